from libc.stdint cimport int64_t


cdef extern from "connectivity/fit/blocks.h" nogil:
    enum:
        NF_PAD
        NF_LOWEST_RESPONSE
        NF_HIGHEST_RESPONSE

    ctypedef struct nf_lag_grid:
        int n_lags
        const double* widths
        const double* basis
        const double* products

    ctypedef struct nf_columns:
        const double* values
        int stride
        int width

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
        void (*ideal)(int64_t, int, const nf_lag_grid*, const double*, double*) noexcept nogil
        void (*follow)(
            int64_t, int, const double*, const double*, double*, double*, double*
        ) noexcept nogil
        void (*eliminate)(
            int64_t, int, double, const double*, const double*, const nf_columns*, double*,
            double*, double*, double*,
        ) noexcept nogil
        void (*substitute)(
            int64_t, int, const double*, const double*, const double*, double*
        ) noexcept nogil
        void (*combine)(int64_t, const nf_columns*, const double*, double*) noexcept nogil
        void (*project)(int64_t, const nf_columns*, const double*, double*) noexcept nogil

    const nf_block_kernel* nf_choose_blocks(int simd)
