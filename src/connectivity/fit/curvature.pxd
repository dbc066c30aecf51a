from libc.stdint cimport int64_t


cdef extern from "connectivity/fit/curvature.h" nogil:
    enum:
        NF_TILE
        NF_LAGS
        NF_LOWEST_RESPONSE
        NF_HIGHEST_RESPONSE

    ctypedef struct nf_lag_grid:
        int n_lags
        const double* widths
        const double* basis
        const double* products

    ctypedef struct nf_curvature:
        int64_t n_pairs
        int n, rank
        double scale
        const nf_lag_grid* grid
        double* factors
        double** columns

    ctypedef struct nf_curvature_kernel:
        void (*correct)(const nf_curvature*, const double*, double*) noexcept nogil
        void (*follow)(
            const nf_curvature*, const double*, const double*, const double*, const double*,
            double*, double*,
        ) noexcept nogil
        void (*multiply_out)(const nf_curvature*, double*) noexcept nogil
        int64_t (*work_size)(const nf_curvature*) noexcept nogil
        void (*eliminate)(
            const nf_curvature*, const double*, const double*, double*, double*
        ) noexcept nogil
        void (*substitute)(const nf_curvature*, const double*, double*, double*) noexcept nogil
        double (*dot)(int64_t, const double*, const double*) noexcept nogil
        void (*add_columns)(int64_t, int, double**, const double*, double*) noexcept nogil

    const nf_curvature_kernel* nf_choose_curvature(int simd)
