"""What the compiled kernels run on."""

from neurofast import _simd


def describe() -> str:
    """The instruction set in use, such as "AVX2", and why if it is not this CPU's fastest."""
    try:
        name = _simd.NAMES[_simd.level()]
    except ValueError as error:
        return str(error)
    return {"generic": "portable", "avx2": "AVX2", "avx512": "AVX-512"}[name]
