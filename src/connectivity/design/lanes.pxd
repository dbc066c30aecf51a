from libc.stdint cimport int32_t, int64_t, uint16_t


cdef extern from "connectivity/design/lanes.h" nogil:
    enum:
        NF_SPLIT
        NF_STRETCH

    ctypedef struct nf_chunk:
        int64_t start, n_bins, n_spikes
        const int64_t* bins
        const int32_t* units
        const uint16_t* counts

    ctypedef struct nf_powers:
        int width, tile
        const void* falling
        const void* rising

    ctypedef struct nf_pairs:
        int64_t n_taus
        const int32_t* m
        const int32_t* q

    ctypedef struct nf_kernel:
        int lanes
        void (*predict)(
            const nf_chunk*, const nf_powers*, const void*, const void*, void*, void*
        ) noexcept nogil
        void (*limit)(int64_t, const void*, void*) noexcept nogil
        void (*exponentiate)(int64_t, void*, double*, double*) noexcept nogil
        void (*gather)(
            const nf_chunk*, int, const double*, const void*, const nf_pairs*, const double*,
            void*, void*
        ) noexcept nogil
        void (*gather_runs)(
            int64_t, const uint16_t*, int, const double*, const void*, void*, void*, void*
        ) noexcept nogil
        void (*carry)(
            int64_t, int, const nf_pairs*, const double*, const void*, void*
        ) noexcept nogil
        void (*advance_traces)(
            const nf_chunk*, int64_t, int64_t, int64_t, const double*, const double*, double*
        ) noexcept nogil

    const nf_kernel* nf_choose_kernel(int simd, bint single)
