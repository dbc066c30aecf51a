from neurofast._core.checks import FloatArray

def binned_charge(
    stimulus: FloatArray, starts: FloatArray, stops: FloatArray, n_bins: int
) -> FloatArray: ...
