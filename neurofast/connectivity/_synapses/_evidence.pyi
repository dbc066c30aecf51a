import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

TYPICAL_Z: float

class PairFit:
    def __init__(self, widths: FloatArray, penalty: FloatArray) -> None: ...
    def without(
        self,
        counts: FloatArray,
        seen: NDArray[np.bool_],
        drive: FloatArray,
        atoms: FloatArray,
        precisions: FloatArray,
        bending: float,
        window: FloatArray,
    ) -> tuple[FloatArray, float]: ...

class Atoms:
    def __init__(
        self, atoms: FloatArray, weights: FloatArray, precisions: FloatArray, roughness: float
    ) -> None: ...
    def screen(
        self,
        scores: NDArray[np.float32],
        levels: NDArray[np.float32],
        moments: FloatArray,
        kinds: IntArray,
        inflation: FloatArray,
    ) -> FloatArray: ...

class Search:
    def __init__(
        self,
        fit: PairFit,
        forward: Atoms,
        reverse: Atoms,
        shared: Atoms,
        bending: FloatArray,
        weights: FloatArray,
    ) -> None: ...
    def run(
        self, counts: FloatArray, seen: NDArray[np.bool_], drive: FloatArray, inflation: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, IntArray]: ...
