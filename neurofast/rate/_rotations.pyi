import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

def rotated_scans(
    bins: IntArray,
    first_spike: IntArray,
    spans: IntArray,
    turns: FloatArray,
    windows: NDArray[np.float32],
    first: int,
    event: int,
    stop: int,
) -> NDArray[np.float32]: ...
