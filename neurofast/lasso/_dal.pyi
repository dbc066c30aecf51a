from neurofast._core.checks import FloatArray, IntArray

SWEEPS_IN_STEP: int

def dal_paths(
    gram: FloatArray,
    b: FloatArray,
    yy: float,
    weights: FloatArray,
    lams: FloatArray,
    start: FloatArray,
    eta: float,
    tol: float,
    max_iter: int,
    sweep: bool = False,
) -> tuple[FloatArray, FloatArray, IntArray, float]: ...
