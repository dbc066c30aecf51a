import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

def shape_terms(
    features: FloatArray,
    position: FloatArray,
    templates: FloatArray,
    whiteners: FloatArray,
    floors: FloatArray,
) -> NDArray[np.float32]: ...
def shape_moments(
    features: FloatArray,
    position: FloatArray,
    labels: NDArray[np.int32],
    weights: FloatArray,
    amplitudes: FloatArray,
    n_units: int,
    n_knots: int,
) -> tuple[FloatArray, FloatArray, FloatArray]: ...
