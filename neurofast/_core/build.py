"""What the compiled kernels run on."""

from neurofast._simd import NAMES, level


def describe() -> str:
    """The instruction set in use, such as "AVX2", and why if it is not this CPU's fastest."""
    try:
        name = NAMES[level()]
    except ValueError as error:
        return str(error)
    return {"generic": "portable", "avx2": "AVX2", "avx512": "AVX-512"}[name]
