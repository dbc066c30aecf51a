import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

def match(
    scores: NDArray[np.float32],
    gram: NDArray[np.float32],
    energy: FloatArray,
    likeness: FloatArray,
    touch: NDArray[np.int64],
    priors: FloatArray,
    dead: int,
    millisecond: int,
    n_rounds: int,
) -> tuple[IntArray, IntArray, FloatArray]: ...
