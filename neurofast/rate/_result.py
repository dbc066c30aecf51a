"""What either method hands to the estimator."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.rate._grid import Grid


@dataclass(frozen=True)
class Fit:
    grid: Grid
    bin_size: float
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
    burst_gap: FloatArray | float = 0.0  # [unit] seconds
    clustering: FloatArray | float = 0.0  # [unit] the weight of a quick gain in the rate
    slow_rate: FloatArray | None = None  # the rate without that gain

    def on(self, grid: Grid, bin_size: float) -> "Fit":
        """The same fit in other bins."""
        if grid is self.grid:
            return self

        def moved(rows: FloatArray) -> FloatArray:
            return np.array([np.interp(grid.centres, self.grid.centres, row) for row in rows])

        changes = np.interp(grid.edges, self.grid.edges, np.append(0, np.cumsum(1 - self.stays)))
        return replace(
            self,
            grid=grid,
            bin_size=bin_size,
            rate=moved(self.rate),
            band=np.array([moved(limits) for limits in self.band]),
            probability=moved(self.probability.T).T,
            stays=1 - np.diff(changes),
        )
