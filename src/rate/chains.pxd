from libc.stdint cimport int64_t


cdef extern from "chains.h" nogil:
    enum:
        NF_MAX_STATES

    ctypedef struct nf_chain_kernels:
        double (*forward_backward)(
            int64_t, int, const double*, const double*, const double*, double*, double*, double*
        ) noexcept nogil
        double (*tridiagonal)(
            int64_t, const double*, const double*, const double*, double*, double*, double*
        ) noexcept nogil

    const nf_chain_kernels* nf_chain_kernels_for(int simd_level)
