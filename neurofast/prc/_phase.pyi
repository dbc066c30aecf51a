from neurofast._core.checks import FloatArray

def final_phase(
    stimulus: FloatArray,
    starts: FloatArray,
    stops: FloatArray,
    rates: FloatArray,
    z: FloatArray,
    max_step: float,
) -> tuple[FloatArray, FloatArray]: ...
def time_to_spike(
    stimulus: FloatArray,
    starts: FloatArray,
    stops: FloatArray,
    rates: FloatArray,
    z: FloatArray,
    max_step: float,
) -> FloatArray: ...
