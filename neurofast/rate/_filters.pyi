from neurofast._core.checks import FloatArray, IntArray

def segment_evidence(
    counts: FloatArray, exposure: FloatArray, bank: FloatArray, starts: IntArray
) -> FloatArray: ...
def state_emissions(
    counts: FloatArray,
    exposure: FloatArray,
    bank: FloatArray,
    initial: FloatArray,
    transition: FloatArray,
) -> FloatArray: ...
