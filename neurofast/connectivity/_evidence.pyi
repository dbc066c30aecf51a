from neurofast._checks import FloatArray, IntArray

TYPICAL_Z: float

class Search:
    def __init__(self, gram: FloatArray, weights: FloatArray, n_forward: int) -> None: ...
    def run(
        self,
        log_evidence: FloatArray,
        scores: FloatArray,
        directions: FloatArray,
        inflation: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, IntArray]: ...
