from neurofast._core.checks import FloatArray, IntArray

class Descent:
    products: FloatArray
    def __init__(
        self,
        data: FloatArray,
        rows: IntArray | None,
        edges: IntArray,
        scale: float,
        basis: FloatArray,
        penalties: FloatArray,
        w: FloatArray,
        residual: FloatArray,
    ) -> None: ...
    def sweep(self, columns: IntArray, most: int) -> tuple[float, int]: ...
