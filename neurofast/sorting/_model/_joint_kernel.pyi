import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

N_BINS: int
BIN_EDGES: FloatArray

class Posterior:
    def __init__(
        self, times: FloatArray, terms: NDArray[np.float32], table: FloatArray, power: int
    ) -> None: ...
    def sweep(
        self,
        labels: NDArray[np.int32],
        rng: np.random.Generator,
        beta: float = 1,
        probability: FloatArray | None = None,
    ) -> float: ...
    def exchange(
        self,
        cold: NDArray[np.int32],
        hot: NDArray[np.int32],
        rng: np.random.Generator,
        beta_gap: float,
    ) -> tuple[int, int]: ...
    def inspect(self, labels: NDArray[np.int32]) -> tuple[IntArray, FloatArray, float]: ...
