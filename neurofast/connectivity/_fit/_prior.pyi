from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._design.binning import BinnedSpikes

class Mixture:
    def __init__(
        self,
        scales: FloatArray,
        profiles: FloatArray,
        covariances: FloatArray,
        rotations: FloatArray,
        eigenvalues: FloatArray,
    ) -> None: ...
    def weigh(
        self, n_spikes: float, weights: FloatArray, precision: FloatArray
    ) -> tuple[FloatArray, FloatArray]: ...
    def shrink(
        self, shares: FloatArray, evidence: FloatArray, spikes: FloatArray
    ) -> FloatArray: ...

class Intervals:
    n_spikes: FloatArray
    at_spikes: FloatArray
    def __init__(
        self, events: BinnedSpikes, decay: FloatArray, post: IntArray, size: int
    ) -> None: ...
    def moments(
        self, rows: IntArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]: ...
