cdef extern from "lanes.h" nogil:
    enum:
        NF_LANES
        NF_FIELDS

    ctypedef struct nf_bank:
        pass

    ctypedef struct nf_filter:
        float l[NF_LANES]
        float pll[NF_LANES]

    ctypedef struct nf_tape:
        pass

    ctypedef struct nf_adjoint:
        float w[NF_LANES]

    ctypedef struct nf_lane_kernels:
        double (*step)(const nf_bank*, nf_filter*, int, float, float, float) noexcept nogil
        double (*record)(
            const nf_bank*, nf_filter*, nf_tape*, int, float, float, float
        ) noexcept nogil
        void (*score)(const nf_bank*, nf_filter*, int, float, float, float, double*) noexcept nogil
        void (*back)(
            const nf_bank*, const nf_tape*, nf_adjoint*, int, float, float, double*
        ) noexcept nogil
        void (*mix)(const nf_bank*, nf_filter*, int, const float*) noexcept nogil

    const nf_lane_kernels* nf_lane_kernels_for(int simd_level)
    void nf_bank_pack(const double* fields, nf_bank*)
    void nf_filter_start(const nf_bank*, nf_filter*)
    float nf_best(double y, double e)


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
    if bank.shape[0] != counts.shape[0] or bank.shape[1] != NF_FIELDS or bank.shape[2] != NF_LANES:
        raise ValueError("bank must be [unit, field, lane].")
    return 0


cdef inline object packed(const double[:, :, ::1] bank):
    """Memory that, once `aligned`, holds an nf_bank for each unit."""
    memory = bytearray(bank.shape[0] * sizeof(nf_bank) + 64)
    cdef nf_bank* banks = <nf_bank*>aligned(memory)
    cdef Py_ssize_t unit
    for unit in range(bank.shape[0]):
        nf_bank_pack(&bank[unit, 0, 0], banks + unit)
    return memory
