from libc.stdint cimport int32_t, int64_t, uint16_t

from lanes cimport nf_chunk, nf_kernel


cdef class Collector


cdef class Sweep:
    cdef readonly object events, decay, dtype
    cdef readonly int64_t n_units, n_taus, n_post, lanes, max_bins, max_spikes
    cdef const nf_kernel* kernel
    cdef bint single
    cdef int width, tile
    cdef int64_t n_groups, vector_bytes, n_targets, index, horizon
    cdef list buffers
    cdef Collector offsets
    cdef char* weights
    cdef char* bias
    cdef char* bounds  # the least and the most of log2(mu), or NULL
    cdef char* state
    cdef char* falling
    cdef char* rising
    cdef char* values  # [bin, lane] of the chunk: log2(mu), then mu, then mu - z
    cdef nf_chunk chunk
    cdef const int64_t[::1] bins, chunk_bins, chunk_spikes, chunk_epochs, epoch_bins
    cdef const int32_t[::1] units
    cdef const uint16_t[::1] runs
    cdef const int64_t[::1] chunk_runs
    cdef int64_t[::1] lane_of
    cdef int64_t[::1] targets  # where in `values` the postsynaptic units spiked
    cdef double[::1] expected, log2_at_spikes, largest
    cdef double[:, ::1] traces  # [unit, tau] after the bin before the chunk, with its spikes
    cdef double[:, ::1] low_powers, high_powers

    cdef object vectors(self, shape)
    cdef char* keep(self, array) except NULL
    cdef int group_width(self, int64_t n_filters) except -1
    cdef pack(self, coef, bias)
    cdef void decay_by(self, double* traces, int64_t n_bins) noexcept nogil
    cdef void open_chunk(self) noexcept nogil
    cdef const uint16_t* runs_of_chunk(self) noexcept nogil
    cdef void predict(self) noexcept nogil
    cdef void subtract_spikes(self) noexcept nogil
    cdef void advance_traces(self) noexcept nogil


cdef class Collector:
    cdef Collector next

    cdef void collect(self, Sweep sweep) noexcept nogil
    cdef void flush(self) noexcept nogil
