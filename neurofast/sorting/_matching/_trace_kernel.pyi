from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

N_PHASES: int
WEIGHTS: NDArray[np.float32]

def filter_rows(rows: NDArray[np.float32], taps: NDArray[np.float32]) -> NDArray[np.float32]: ...
def cut(
    trace: NDArray[np.float32], starts: IntArray, channels: IntArray, length: int
) -> NDArray[np.float32]: ...
def sum_of_cuts(
    trace: NDArray[np.float32], starts: NDArray[np.int64], sizes: NDArray[np.float64], length: int
) -> NDArray[np.float32]: ...
def add_templates(
    trace: NDArray[np.float32],
    templates: NDArray[Any],
    starts: IntArray,
    units: IntArray,
    sizes: FloatArray,
) -> None: ...
