"""What either method hands to the estimator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.rate._grid import Grid


@dataclass(frozen=True)
class Fit:
    grid: Grid
    rate: FloatArray  # [unit, bin]
    band: FloatArray  # [unit, 2, bin]
    probability: FloatArray  # [bin, state]
    stays: FloatArray  # [bin] probability of keeping the state of the bin before
    kind: NDArray[np.str_]  # [unit, state], as is the next
    timescale: FloatArray
    shape: FloatArray  # [unit]
    free_energies: FloatArray  # [number of states - 1]
    trace: FloatArray  # the chosen fit's free energy after each sweep
    converged: bool
