import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

class Network:
    bin: int
    capped: IntArray
    def __init__(
        self,
        coef: FloatArray,
        bias: FloatArray,
        decay: FloatArray,
        max_count: float,
        generator: np.random.Generator,
    ) -> None: ...
    def advance(
        self, n_bins: int, offsets: FloatArray | None = ...
    ) -> tuple[FloatArray, NDArray[np.int32]]: ...
