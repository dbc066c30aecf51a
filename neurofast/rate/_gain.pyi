import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

def gain_posterior(
    counts: FloatArray,
    expected: FloatArray,
    gains: FloatArray,
    initial: FloatArray,
    transition: FloatArray,
    marginals: NDArray[np.float32],
) -> tuple[FloatArray, float]: ...
