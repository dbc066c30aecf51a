from libc.stdint cimport int64_t


cdef extern from "connectivity/fit/prior.h" nogil:
    enum:
        NF_SCALES
        NF_CELLS

    ctypedef struct nf_mixture:
        int64_t n_pairs
        int n, n_profiles
        const double* scales
        const double* variances
        const double* covariances
        const double* rotations
        const double* eigenvalues

    ctypedef struct nf_intervals:
        int64_t n_intervals
        int n, n_cells
        const double* traces
        const double* lengths
        const double* starts
        const double* widths
        const double* basis

    ctypedef struct nf_prior_kernel:
        void (*weigh)(
            const nf_mixture*, double, const double*, const double*, double*, double*
        ) noexcept nogil
        void (*shrink)(
            const nf_mixture*, const double*, const double*, const double*, double*
        ) noexcept nogil
        double (*integrate)(const nf_intervals*, const double*, double*, double*) noexcept nogil

    const nf_prior_kernel* nf_choose_prior(int simd)
