cdef extern from "lanes.h" nogil:
    enum:
        NF_LANES

    ctypedef struct nf_bank:
        double weight[NF_LANES]

    ctypedef struct nf_filter:
        double l[NF_LANES]
        double x[NF_LANES]
        double pll[NF_LANES]
        double log_likelihood[NF_LANES]

    ctypedef struct nf_tape:
        pass

    ctypedef struct nf_adjoint:
        double w[NF_LANES]

    ctypedef struct nf_lane_kernels:
        double (*step)(const nf_bank*, nf_filter*, int, double, double, double) noexcept nogil
        double (*record)(
            const nf_bank*, nf_filter*, nf_tape*, int, double, double, double
        ) noexcept nogil
        void (*back)(
            const nf_bank*, const nf_tape*, nf_adjoint*, int, double, double, double*
        ) noexcept nogil
        void (*mix)(const nf_bank*, nf_filter*, int, const double*) noexcept nogil

    const nf_lane_kernels* nf_lane_kernels_for(int simd_level)
    void nf_filter_start(const nf_bank*, nf_filter*)
    double nf_saturated(double y, double e)


cdef inline void* aligned(unsigned char[::1] memory) noexcept:
    """The first cache line of a buffer that has 64 bytes to spare."""
    return <void*>((<size_t>&memory[0] + 63) // 64 * 64)


cdef inline int check_bank(
    const double[:, ::1] counts, const double[:, ::1] exposure, const double[:, :, ::1] bank
) except -1:
    if counts.shape[0] < 1 or counts.shape[1] < 1:
        raise ValueError("counts must be [unit, bin], with at least one of each.")
    if exposure.shape[0] != counts.shape[0] or exposure.shape[1] != counts.shape[1]:
        raise ValueError("exposure must have the shape of counts.")
    if (
        bank.shape[0] != counts.shape[0]
        or bank.shape[2] != NF_LANES
        or <size_t>bank.shape[1] * NF_LANES * sizeof(double) != sizeof(nf_bank)
    ):
        raise ValueError("bank must be [unit, field, lane].")
    return 0
