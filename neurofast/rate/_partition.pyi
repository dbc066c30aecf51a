from neurofast._core.checks import FloatArray, IntArray

class Partition:
    log_evidence: float
    change_probability: FloatArray
    starts: IntArray
    def __init__(
        self,
        counts: FloatArray,
        exposure: FloatArray,
        bank: FloatArray,
        hazard: FloatArray,
        n_slots: int,
        negligible: float,
    ) -> None: ...
    def smooth(self) -> tuple[FloatArray, FloatArray]: ...
