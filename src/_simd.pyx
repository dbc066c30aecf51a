"""Run-time choice of the instruction set."""

import os
import warnings

cdef extern from "simd.h":
    int nf_best_simd()
    bint NF_X86, NF_NEON, NF_OPTIMISED

NAMES = ("generic", "avx2", "avx512")
NEON = NF_NEON

cdef int best = nf_best_simd()
cdef bint warned = False


def available():
    """The names of the paths this CPU runs, slowest first."""
    return NAMES[:best + 1]


def handicap():
    """Why even the fastest path here is slow, or an empty text."""
    if not NF_OPTIMISED:
        return "compiled without optimisation"
    if best or NF_NEON:
        return ""
    if NF_X86:
        return "this CPU shows no AVX2 with FMA; on ARM, use a Python built for ARM"
    return "there are no SIMD kernels for this kind of CPU"


def level():
    """The index in NAMES of the path to use: NEUROFAST_SIMD, or the fastest."""
    global warned
    name = os.environ.get("NEUROFAST_SIMD", "").strip().lower()
    if not name:
        if not warned:
            warned = True
            if handicap():
                warnings.warn(f"neurofast's kernels will be slow: {handicap()}.", RuntimeWarning)
        return best
    if name not in available():
        raise ValueError(
            f"NEUROFAST_SIMD={name} does not run on this CPU; "
            f"unset it or choose from {', '.join(available())}."
        )
    return NAMES.index(name)
