from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._design.binning import BinnedSpikes

def lane_count(single: bool) -> int: ...
def runs_by_unit(events: BinnedSpikes) -> tuple[NDArray[np.uint16], IntArray]: ...

class Collector: ...

class Sweep:
    n_post: int
    def __init__(
        self,
        events: BinnedSpikes,
        decay: FloatArray,
        post: IntArray,
        coef: FloatArray | None,
        bias: FloatArray | None,
        single: bool = ...,
    ) -> None: ...
    def limit(self, counts: FloatArray) -> None: ...
    def peaks(self) -> FloatArray: ...
    def run(
        self,
        of_expected: Sequence[Collector] = ...,
        of_residual: Sequence[Collector] = ...,
        poll: Callable[[], None] | None = ...,
    ) -> tuple[FloatArray, FloatArray]: ...

class TraceSums(Collector):
    def __init__(self, sweep: Sweep) -> None: ...
    def result(self) -> FloatArray: ...

class HessianBlocks(Collector):
    def __init__(self, sweep: Sweep) -> None: ...
    def result(self) -> FloatArray: ...

class Hessian(Collector):
    def __init__(self, sweep: Sweep) -> None: ...
    def result(self, lane: int) -> FloatArray: ...

class ExpectedCounts(Collector):
    def __init__(self, sweep: Sweep, out: FloatArray) -> None: ...
