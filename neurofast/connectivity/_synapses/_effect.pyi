from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses.baselines import Baselines
from neurofast.connectivity._synapses.shapes import Shapes

class Effects:
    def __init__(
        self,
        shapes: Shapes,
        model: Baselines,
        roots: FloatArray,
        means: FloatArray,
        network_precision: float,
    ) -> None: ...
    def fit(
        self,
        observed: FloatArray,
        observed_roots: FloatArray,
        inflation: FloatArray,
        r: FloatArray,
        u: FloatArray,
        chosen: IntArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]: ...
