import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

TYPICAL_Z: float

def misfit(
    scores: NDArray[np.float32],
    predicted: NDArray[np.float32],
    variance: FloatArray,
    needle: NDArray[np.bool_],
    n: int,
) -> FloatArray: ...

class Search:
    def __init__(self, gram: FloatArray, weights: FloatArray, n_forward: int) -> None: ...
    def run(
        self,
        log_evidence: FloatArray,
        scores: NDArray[np.float32],
        directions: NDArray[np.float32],
        inflation: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, IntArray]: ...
