from libc.stdint cimport int64_t


cdef extern from "connectivity/fit/blocks.h" nogil:
    ctypedef struct nf_ard:
        double a0
        double least_precision
        double tol
        int max_iter

    ctypedef struct nf_block_kernel:
        void (*cholesky)(int64_t, int, double*) noexcept nogil
        void (*invert)(int64_t, int, double*) noexcept nogil
        void (*ard)(
            int64_t, int, const nf_ard*, const double*, const double*, double*
        ) noexcept nogil

    const nf_block_kernel* nf_choose_blocks(int simd)
