"""Run-time choice of the instruction set."""

import os

cdef extern from "simd.h":
    int nf_best_simd()

NAMES = ("generic", "avx2", "avx512")


def available():
    """The names of the paths this CPU runs, slowest first."""
    return NAMES[:nf_best_simd() + 1]


def level():
    """The index in NAMES of the path to use: NEUROFAST_SIMD, or the fastest."""
    name = os.environ.get("NEUROFAST_SIMD", "").strip().lower()
    if not name:
        return nf_best_simd()
    if name not in available():
        raise ValueError(
            f"NEUROFAST_SIMD={name} does not run on this CPU; "
            f"unset it or choose from {', '.join(available())}."
        )
    return NAMES.index(name)
