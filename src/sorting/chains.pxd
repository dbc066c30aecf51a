# What both label samplers share: NumPy's bit generators and each unit's chain of spikes.
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t


cdef inline bitgen_t* bit_generator(object rng) except NULL:
    return <bitgen_t*> PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")


cdef inline int check_labels(const int32_t[::1] labels, int64_t n, int64_t n_units) except -1:
    cdef int64_t i
    cdef bint wrong = labels.shape[0] != n
    with nogil:
        for i in range(labels.shape[0]):
            wrong |= (labels[i] < 0) | (labels[i] >= n_units)
    if wrong:
        raise ValueError(f"labels must be {n} numbers below {n_units}.")
    return 0


cdef inline void link_spikes(
    const int32_t[::1] labels, int64_t[::1] successor, int64_t[::1] first
) noexcept nogil:
    """Each spike's successor in its unit, and each unit's first spike; -1 where there is none."""
    cdef int64_t i
    first[:] = -1
    for i in range(labels.shape[0] - 1, -1, -1):
        successor[i] = first[labels[i]]
        first[labels[i]] = i
