import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

class Likelihood:
    def __init__(self, times: FloatArray, peaks: FloatArray) -> None: ...
    def sweep(
        self,
        labels: NDArray[np.int32],
        delta: FloatArray,
        rate: FloatArray,
        free_units: NDArray[np.int32],
        rng: np.random.Generator,
    ) -> int: ...
    def by_unit(
        self, labels: NDArray[np.int32], delta: FloatArray, rate: FloatArray
    ) -> FloatArray: ...
