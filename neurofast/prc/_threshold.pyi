from neurofast._core.checks import FloatArray

def threshold_crossings(
    current: FloatArray, dt: float, threshold: float, state: FloatArray
) -> FloatArray: ...
