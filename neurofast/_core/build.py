"""What the compiled kernels run on."""

import os

from neurofast._simd import NAMES, NEON, available, handicap, level

_TITLES = {"generic": "NEON" if NEON else "portable", "avx2": "AVX2", "avx512": "AVX-512"}


def describe() -> str:
    """The instruction set in use, such as "AVX2", and the reason if the kernels are slow."""
    name = fastest = available()[-1]
    if os.environ.get("NEUROFAST_SIMD", "").strip():
        try:
            name = NAMES[level()]
        except ValueError as error:
            return str(error)
    if handicap():
        return f"{_TITLES[name]}, slow: {handicap()}"
    if name != fastest:
        return f"{_TITLES[name]}, set by NEUROFAST_SIMD; this CPU has {_TITLES[fastest]}"
    return _TITLES[name]
