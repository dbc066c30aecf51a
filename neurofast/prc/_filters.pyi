import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

GAP: int
SWEEP: int
LINE: int
START: int

def leaky_past(
    values: FloatArray,
    events: NDArray[np.uint8],
    initial: FloatArray,
    decay: float,
    state: FloatArray,
) -> FloatArray: ...
def whiten(
    values: FloatArray,
    events: NDArray[np.uint8],
    keep: float,
    fade: float,
    variances: FloatArray,
    mean: FloatArray,
    covariance: FloatArray,
) -> tuple[FloatArray, FloatArray]: ...
