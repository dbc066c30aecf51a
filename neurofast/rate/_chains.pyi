from neurofast._core.checks import FloatArray

def forward_backward(
    log_emission: FloatArray, initial: FloatArray, transition: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, float]: ...
def tridiagonal_posterior(
    diagonal: FloatArray, off_diagonal: FloatArray, rhs: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, float]: ...
