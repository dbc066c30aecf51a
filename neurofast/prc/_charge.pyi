from neurofast._checks import FloatArray

def binned_charge(
    stimulus: FloatArray, starts: FloatArray, stops: FloatArray, n_bins: int
) -> FloatArray: ...
