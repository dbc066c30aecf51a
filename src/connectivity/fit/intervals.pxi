# The likelihood of a unit's own history alone, from a sample of its intervals.

from libc.math cimport exp, log
from libc.stdint cimport int32_t, uint32_t

from prior cimport NF_CELLS, nf_intervals

cdef uint32_t GOLDEN = 2654435769U  # 2^32 over the golden ratio


cdef class Intervals:
    """About `size` intervals of each of the units `post`, spread evenly over their spikes.

    An interval runs from a bin with spikes, or an epoch's start, to the next such bin, or the
    epoch's end. Within it the unit's own traces only decay, so a few cells stand for all its bins.
    """

    cdef const nf_prior_kernel* kernel
    cdef int n_taus, n_cells
    cdef const double[::1] starts, widths
    cdef const double[:, ::1] basis
    cdef double[:, :, ::1] traces  # [unit, interval, tau]
    cdef double[:, ::1] lengths, ends  # [unit, interval]: its bins, and the spikes in the last
    cdef int64_t[::1] n_kept
    cdef readonly object n_spikes, at_spikes  # of the sample: [unit], and [unit, tau] X'z

    def __init__(self, events, decay, post, int64_t size):
        self.kernel, self.n_taus = nf_choose_prior(_simd.level()), len(decay)
        self.cut(decay)
        n_intervals = events.counts[post] + len(events.epoch_bins) - 1
        room = min(n_intervals.max(), size) + 16
        self.traces = np.zeros((len(post), room, self.n_taus))
        self.lengths, self.ends = np.zeros((2, len(post), room))
        self.n_kept = np.zeros(len(post), np.int64)
        self.sample(events, np.log(decay), post, np.minimum(size / n_intervals, 1) * 2.0 ** 32)

        traces, lengths, ends = map(np.asarray, (self.traces, self.lengths, self.ends))
        self.n_spikes, self.at_spikes = ends.sum(axis=1), np.empty((len(post), self.n_taus))
        basis = np.asarray(self.basis).T
        for k, kept in enumerate(np.asarray(self.n_kept)):
            cells = np.searchsorted(np.asarray(self.starts)[:self.n_cells], lengths[k, :kept]) - 1
            self.at_spikes[k] = ends[k, :kept] @ (traces[k, :kept] * basis[cells])
            order = np.argsort(lengths[k, :kept], kind="stable")
            traces[k, :kept], lengths[k, :kept] = traces[k, order], lengths[k, order]

    cdef cut(self, decay):
        """Every bin at first, then ever wider cells, and one for the rest, where traces are 0."""
        reach = max(6 / -np.log(decay.max()), 12)
        edges = np.unique(np.round([*range(8), *np.geomspace(8, reach, 20)]))
        self.n_cells = n = len(edges)
        starts, widths = np.zeros((2, NF_CELLS))
        basis = np.zeros((len(decay), NF_CELLS))
        starts[:n], widths[:n] = edges, np.diff(edges, append=1e18)
        basis[:, :n - 1] = decay[:, None] ** (starts + (widths + 1) / 2)[:n - 1]
        self.starts, self.widths, self.basis = starts, widths, basis

    cdef sample(self, events, const double[::1] log_decay, post, const double[::1] limit):
        cdef const int64_t[::1] bins = events.bins, epoch_bins = events.epoch_bins
        cdef const int32_t[::1] units = events.units
        rows = np.full(events.n_units, -1, np.int64)
        rows[post] = np.arange(len(post))
        cdef const int64_t[::1] row_of = rows
        cdef int64_t[::1] last = np.empty(len(post), np.int64)
        cdef uint32_t[::1] phase = np.zeros(len(post), np.uint32)
        cdef int64_t[::1] ending = np.empty(len(post), np.int64)  # the interval just kept, or -1
        cdef double[:, ::1] traces = np.empty((len(post), self.n_taus))
        cdef int64_t epoch, k, m, length, s = 0
        with nogil:
            for epoch in range(epoch_bins.shape[0] - 1):
                traces[:, :] = 0
                last[:] = epoch_bins[epoch] - 1
                while s < bins.shape[0] and bins[s] < epoch_bins[epoch + 1]:
                    k = row_of[units[s]]
                    if k >= 0:
                        length, last[k] = bins[s] - last[k], bins[s]
                        if length:
                            ending[k] = self.offer(k, &traces[k, 0], length, &phase[k], limit[k])
                        if ending[k] >= 0:
                            self.ends[k, ending[k]] += 1
                        for m in range(self.n_taus):
                            traces[k, m] = traces[k, m] * exp(length * log_decay[m]) + 1
                    s += 1
                for k in range(last.shape[0]):
                    length = epoch_bins[epoch + 1] - 1 - last[k]
                    if length:
                        self.offer(k, &traces[k, 0], length, &phase[k], limit[k])

    cdef int64_t offer(
        self, int64_t k, const double* traces, int64_t length, uint32_t* phase, double limit
    ) noexcept nogil:
        """Where the interval is kept, or -1. Unlike a stride, the ratio has no period to alias."""
        cdef int64_t m, at = self.n_kept[k]
        phase[0] += GOLDEN
        if phase[0] >= limit or at == self.lengths.shape[1]:
            return -1
        for m in range(self.n_taus):
            self.traces[k, at, m] = traces[m]
        self.lengths[k, at], self.n_kept[k] = length, at + 1
        return at

    def moments(self, const int64_t[::1] rows, const double[:, ::1] weights):
        """log Σ exp(weights x), and the mean and covariance of x under that rate, by row."""
        cdef int64_t k, m, q, n = self.n_taus, size = rows.shape[0]
        if weights.shape[0] != size or weights.shape[1] != n:
            raise ValueError("Expected weights of shape [row, tau].")
        out = np.empty(size), np.empty((size, n)), np.empty((size, n, n))
        cdef double[::1] log_total = out[0]
        cdef double[:, ::1] mean = out[1]
        cdef double[:, :, ::1] covariance = out[2]
        cdef nf_intervals one
        cdef double total
        with nogil:
            one.n, one.n_cells, one.basis = n, self.n_cells, &self.basis[0, 0]
            one.starts, one.widths = &self.starts[0], &self.widths[0]
            for k in range(size):
                one.n_intervals = self.n_kept[rows[k]]
                one.traces, one.lengths = &self.traces[rows[k], 0, 0], &self.lengths[rows[k], 0]
                total = 1e-300 + self.kernel.integrate(
                    &one, &weights[k, 0], &mean[k, 0], &covariance[k, 0, 0]
                )
                log_total[k] = log(total)
                for m in range(n):
                    mean[k, m] /= total
                for m in range(n):
                    for q in range(n):
                        covariance[k, m, q] = covariance[k, m, q] / total - mean[k, m] * mean[k, q]
        return out
