# Derivatives of the Poisson log-likelihood, as backward filters read at the spikes.
#
# Each result has the postsynaptic unit first. A chunk's own spikes are summed directly, and all
# earlier ones through their traces at the chunk's start, so one forward pass is enough.

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memcpy, memset

from blas cimport gemm
from lanes cimport NF_STRETCH, nf_chunk, nf_pairs

import numpy as np


cdef class Filters(Collector):
    """A bank of backward filters, summed at each presynaptic unit's spikes."""

    cdef Sweep sweep
    cdef int width
    cdef int64_t n_filters
    cdef double[:, ::1] decay
    cdef int32_t[:, ::1] m
    cdef double[:, :, :, ::1] totals  # [group, unit, filter, lane]
    cdef char* sums
    cdef char* head
    cdef char* rows  # scratch for runs, or NULL

    cdef prepare(self, Sweep sweep, decay, m):
        self.sweep, self.n_filters = sweep, len(decay)
        self.width = sweep.group_width(len(decay))
        self.decay, self.m = in_groups(decay, self.width), in_groups(m, self.width)
        shape = (len(self.decay), sweep.n_units, self.width, sweep.lanes)
        self.totals = np.zeros(shape)
        self.sums = sweep.keep(sweep.vectors(shape))
        self.head = sweep.keep(sweep.vectors(shape[2:]))

    cdef void filter(self, int64_t group, const int32_t* q, const double* own) noexcept nogil:
        cdef char* sums = self.sums + (
            group * self.sweep.n_units * self.width * self.sweep.vector_bytes
        )
        cdef nf_pairs pairs = nf_pairs(self.sweep.n_taus, &self.m[group, 0], q)
        cdef const uint16_t* runs = self.sweep.runs_of_chunk()
        if runs and self.rows:
            self.sweep.kernel.gather_runs(
                self.sweep.chunk.n_bins, runs, self.width, &self.decay[group, 0],
                self.sweep.values, self.rows, sums, self.head,
            )
        else:
            self.sweep.kernel.gather(
                &self.sweep.chunk, self.width, &self.decay[group, 0], self.sweep.values,
                &pairs if q else NULL, own, sums, self.head,
            )
        self.sweep.kernel.carry(
            self.sweep.n_units, self.width, &pairs, &self.sweep.traces[0, 0], self.head, sums
        )

    cdef void flush(self) noexcept nogil:
        move_sums(
            self.sums, &self.totals[0, 0, 0, 0],
            self.decay.shape[0] * self.sweep.n_units * self.width * self.sweep.lanes,
            self.sweep.single,
        )

    def result(self):
        """[post, pre, filter]"""
        totals = np.asarray(self.totals).transpose(3, 1, 0, 2)[:self.sweep.n_post] * self.decay
        flat = totals.reshape(self.sweep.n_post, self.sweep.n_units, -1)
        return np.ascontiguousarray(flat[:, :, :self.n_filters])


cdef class TraceSums(Filters):
    """The sum over bins of a value times each trace: of mu - z, the gradient."""

    def __init__(self, Sweep sweep):
        self.prepare(sweep, sweep.decay, np.arange(sweep.n_taus, dtype=np.int32))
        if sweep.runs.shape[0] > 1:
            self.rows = sweep.keep(sweep.vectors((NF_STRETCH, self.width, sweep.lanes)))

    cdef void collect(self, Sweep sweep) noexcept nogil:
        cdef int64_t group
        for group in range(self.decay.shape[0]):
            self.filter(group, NULL, NULL)


cdef class HessianBlocks(Filters):
    """The Hessian's block for each presynaptic unit, as a lower triangle packed by rows."""

    cdef int32_t[:, ::1] q
    cdef double[:, ::1] running, own
    cdef int64_t[::1] last_bin

    def __init__(self, Sweep sweep):
        m, q = np.array(np.tril_indices(sweep.n_taus), np.int32)
        self.prepare(sweep, sweep.decay[m] * sweep.decay[q], m)
        self.q = in_groups(q, self.width)
        self.running = np.empty((sweep.n_units, sweep.n_taus))
        self.own = np.empty((sweep.max_spikes + 1, sweep.n_taus))
        self.last_bin = np.empty(sweep.n_units, np.int64)

    cdef void collect(self, Sweep sweep) noexcept nogil:
        cdef int64_t s, m, unit, group, n_taus = sweep.n_taus
        cdef double* trace
        cdef double* own
        memcpy(&self.running[0, 0], &sweep.traces[0, 0], sweep.n_units * n_taus * sizeof(double))
        for unit in range(sweep.n_units):
            self.last_bin[unit] = sweep.chunk.start - 1
        for s in range(sweep.chunk.n_spikes):
            unit = sweep.chunk.units[s]
            trace, own = &self.running[unit, 0], &self.own[s, 0]
            sweep.decay_by(trace, sweep.chunk.bins[s] - self.last_bin[unit])
            self.last_bin[unit] = sweep.chunk.bins[s]
            for m in range(n_taus):
                own[m] = trace[m] + 0.5
                trace[m] += 1
        for group in range(self.decay.shape[0]):
            self.filter(group, &self.q[group, 0], &self.own[0, 0])


cdef class Hessian(Collector):
    """The exact Hessian in the weights, A + A', in double precision.

    A[jm, kq] sums, over the spikes of j, the filter with decay a_m a_q times x_kq (plus a half
    for the spike itself). That sum is a matrix product, with a row for each spike of j and one
    for the chunk's start.
    """

    cdef Sweep sweep
    cdef int width
    cdef double[:, :, ::1] decay  # [q, group, m]
    cdef double[:, :, :, :, ::1] half  # [q, group, j, k, (m, lane)]
    cdef double[:, :, ::1] traces  # [q, row, k]
    cdef double[:, ::1] filtered  # [row, (m, lane)]
    cdef double[:, ::1] running
    cdef double* head
    cdef int64_t[::1] first_row, next_row
    cdef int32_t[::1] rows

    def __init__(self, Sweep sweep):
        if sweep.single:
            raise ValueError("The exact Hessian needs a sweep in double precision.")
        self.sweep, self.width = sweep, sweep.group_width(sweep.n_taus)
        self.decay = sweep.decay[:, None, None] * in_groups(sweep.decay, self.width)
        n_rows, size = sweep.max_spikes + sweep.n_units, self.width * sweep.lanes
        self.half = np.zeros(
            (sweep.n_taus, self.decay.shape[1], sweep.n_units, sweep.n_units, size)
        )
        self.traces = np.empty((sweep.n_taus, n_rows, sweep.n_units))
        self.filtered = sweep.vectors((n_rows, size))
        self.running = np.empty((sweep.n_units, sweep.n_taus))
        self.head = <double*>sweep.keep(sweep.vectors((size,)))
        self.first_row = np.empty(sweep.n_units + 1, np.int64)
        self.next_row = np.empty(sweep.n_units, np.int64)
        self.rows = np.empty(sweep.max_spikes + 1, np.int32)

    cdef void fill_traces(self, Sweep sweep) noexcept nogil:
        cdef int64_t s, j, k, q, row, last_bin = sweep.chunk.start - 1
        cdef int64_t n_units = sweep.n_units, n_taus = sweep.n_taus
        memset(&self.next_row[0], 0, n_units * sizeof(int64_t))
        for s in range(sweep.chunk.n_spikes):
            self.next_row[sweep.chunk.units[s]] += 1
        self.first_row[0] = 0
        for j in range(n_units):
            self.first_row[j + 1] = self.first_row[j] + 1 + self.next_row[j]
            self.next_row[j] = self.first_row[j] + 1
            for q in range(n_taus):
                for k in range(n_units):
                    self.traces[q, self.first_row[j], k] = sweep.traces[k, q]

        memcpy(&self.running[0, 0], &sweep.traces[0, 0], n_units * n_taus * sizeof(double))
        for s in range(sweep.chunk.n_spikes):
            j = sweep.chunk.units[s]
            row = self.next_row[j]
            self.rows[s], self.next_row[j] = row, row + 1
            for k in range(n_units):
                sweep.decay_by(&self.running[k, 0], sweep.chunk.bins[s] - last_bin)
            last_bin = sweep.chunk.bins[s]
            for q in range(n_taus):
                for k in range(n_units):
                    self.traces[q, row, k] = self.running[k, q]
                self.traces[q, row, j] += 0.5
                self.running[j, q] += 1

    cdef void collect(self, Sweep sweep) noexcept nogil:
        cdef int64_t q, group, j, row, m, k, n_units = sweep.n_units, lanes = sweep.lanes
        cdef int size = self.width * lanes
        cdef nf_chunk by_row = sweep.chunk
        by_row.units = &self.rows[0]
        self.fill_traces(sweep)
        for q in range(sweep.n_taus):
            for group in range(self.decay.shape[1]):
                memset(&self.filtered[0, 0], 0, self.first_row[n_units] * size * sizeof(double))
                sweep.kernel.gather(
                    &by_row, self.width, &self.decay[q, group, 0], sweep.values, NULL, NULL,
                    &self.filtered[0, 0], self.head,
                )
                for j in range(n_units):
                    row = self.first_row[j]
                    for m in range(min(self.width, sweep.n_taus - group * self.width)):
                        for k in range(m * lanes, (m + 1) * lanes):
                            self.filtered[row, k] = (
                                0.5 * sweep.traces[j, group * self.width + m] * self.head[k]
                            )
                    gemm(
                        True, False, n_units, size, self.first_row[j + 1] - row, 1,
                        &self.traces[q, row, 0], n_units, &self.filtered[row, 0], size, 1,
                        &self.half[q, group, j, 0, 0], size,
                    )

    def result(self, int64_t lane):
        """[(pre, tau), (pre, tau)] of one postsynaptic unit."""
        n_units, n_taus = self.sweep.n_units, self.sweep.n_taus
        half = np.asarray(self.half)[..., lane::self.sweep.lanes]
        half = half * np.asarray(self.decay)[:, :, None, None, :]
        half = half.transpose(2, 1, 4, 3, 0).reshape(n_units, -1, n_units, n_taus)[:, :n_taus]
        half = half.reshape(n_units * n_taus, -1)
        return half + half.T
