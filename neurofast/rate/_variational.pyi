from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray

class Variational:
    labels: ArrayLike
    pairs: ArrayLike
    mu: ArrayLike
    beta: ArrayLike
    mean: ArrayLike
    variance: ArrayLike
    stays: ArrayLike
    def __init__(
        self,
        counts: FloatArray,
        slots: FloatArray,
        labels: FloatArray,
        mu: FloatArray,
        beta: FloatArray,
    ) -> None: ...
    def run(self, temperatures: FloatArray, tol: float) -> FloatArray: ...
