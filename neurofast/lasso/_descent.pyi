from neurofast._core.checks import FloatArray, IntArray

class Descent:
    def __init__(
        self,
        data: FloatArray,
        rows: IntArray | None,
        edges: IntArray,
        scale: float,
        basis: FloatArray,
        penalties: FloatArray,
        state: FloatArray,
    ) -> None: ...
    def run(
        self, chosen: IntArray, trail: FloatArray, near: float, tol: float, most: int
    ) -> tuple[IntArray, int, int, float, float, int]: ...
