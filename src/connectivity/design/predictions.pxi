# What the model predicts: counts in each bin, and correlograms.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

import numpy as np


cdef class ExpectedCounts(Collector):
    """Copies mu, from a sweep in double precision, into out[bin, post]."""

    cdef double[:, :] out

    def __init__(self, Sweep sweep, double[:, :] out):
        if sweep.single or (out.shape[0], out.shape[1]) != (sweep.events.n_bins, sweep.n_post):
            raise ValueError("out must be [bin, post], and the sweep in double precision.")
        self.out = out

    cdef void collect(self, Sweep sweep) noexcept nogil:
        cdef const double* values = <double*>sweep.values
        cdef int64_t n, lane
        for n in range(sweep.chunk.n_bins):
            for lane in range(sweep.n_post):
                self.out[sweep.chunk.start + n, lane] = values[n * sweep.lanes + lane]


cdef class ExpectedCorrelograms(Collector):
    """The sum of mu at each lag from -reach to reach around each unit's spikes, within epochs.

    It caps the sweep's mu, so it must be the last collector. Real neurons saturate, whereas the
    exponential of a few coincident inputs can outweigh all the rest of a correlogram.
    """

    cdef Sweep sweep
    cdef float[::1] cap
    cdef int64_t reach
    cdef double[:, :, ::1] totals  # [unit, lag, lane]
    cdef char* sums
    cdef int64_t[::1] windows, first_window

    def __init__(self, Sweep sweep, int64_t reach):
        if not sweep.single:
            raise ValueError("Correlograms need a sweep in single precision.")
        self.sweep, self.reach = sweep, reach
        cap, lanes = np.ones(sweep.lanes, np.float32), np.asarray(sweep.lane_of)
        mean_count = sweep.events.counts[lanes >= 0] / sweep.events.n_bins
        cap[lanes[lanes >= 0]] = np.maximum(20 * mean_count, 1)
        self.cap = cap
        shape = (sweep.n_units, 2 * reach + 1, sweep.lanes)
        self.totals, self.sums = np.zeros(shape), sweep.keep(sweep.vectors(shape))
        bins, edges = sweep.events.bins, sweep.events.chunk_bins
        nearby = np.searchsorted(bins, edges[1:] + reach) - np.searchsorted(
            bins, edges[:len(edges) - 1] - reach
        )
        self.windows = np.empty(nearby.max() + 1, np.int64)
        self.first_window = np.empty(sweep.n_units + 2, np.int64)

    cdef void collect(self, Sweep sweep) noexcept nogil:
        cdef int64_t epoch = sweep.chunk_epochs[sweep.index], start = sweep.chunk.start
        cdef int64_t low = max(start - self.reach, sweep.epoch_bins[epoch])
        cdef int64_t stop = start + sweep.chunk.n_bins
        cdef int64_t high = min(stop + self.reach, sweep.epoch_bins[epoch + 1])
        cdef int64_t begin = sweep.chunk_spikes[sweep.index], end = begin + sweep.chunk.n_spikes
        cdef int64_t s, unit, n_lags = 2 * self.reach + 1
        cdef int64_t* first = &self.first_window[0]
        cdef float* values = <float*>sweep.values
        cdef const float* cap = &self.cap[0]
        cdef int64_t lane, lanes = sweep.lanes
        for s in range(sweep.chunk.n_bins):
            for lane in range(lanes):
                values[s * lanes + lane] = min(values[s * lanes + lane], cap[lane])
        while begin > 0 and sweep.bins[begin - 1] >= low:
            begin -= 1
        while end < sweep.bins.shape[0] and sweep.bins[end] < high:
            end += 1
        # A counting sort by unit, so that each unit's sums are loaded once for the chunk.
        memset(first, 0, (sweep.n_units + 2) * sizeof(int64_t))
        for s in range(begin, end):
            first[sweep.units[s] + 2] += 1
        for unit in range(sweep.n_units):
            first[unit + 2] += first[unit + 1]
        for s in range(begin, end):
            self.windows[first[sweep.units[s] + 1]] = sweep.bins[s] - start - self.reach
            first[sweep.units[s] + 1] += 1
        for unit in range(sweep.n_units):
            sweep.kernel.add_windows(
                first[unit + 1] - first[unit], &self.windows[first[unit]], n_lags,
                sweep.chunk.n_bins, sweep.values, self.sums + unit * n_lags * sweep.vector_bytes,
            )

    cdef void flush(self) noexcept nogil:
        move_sums(
            self.sums, &self.totals[0, 0, 0],
            self.totals.shape[0] * self.totals.shape[1] * self.totals.shape[2], self.sweep.single,
        )

    def result(self):
        """[post, pre, lag]"""
        return np.ascontiguousarray(np.asarray(self.totals).transpose(2, 0, 1)[:self.sweep.n_post])


def observed_correlograms(events, int64_t post, int64_t reach):
    """[pre, lag] counts of the spikes of `post` around each unit's spikes, within epochs."""
    cdef const int64_t[::1] bins = events.bins, epoch_bins = events.epoch_bins
    cdef const int32_t[::1] units = events.units
    cdef double[:, ::1] counts = np.zeros((events.n_units, 2 * reach + 1))
    cdef int64_t spike, s, low, high, epoch = 0, n_spikes = bins.shape[0]
    cdef const int64_t[::1] own = np.flatnonzero(events.units == post)
    cdef int64_t k, at
    with nogil:
        for k in range(own.shape[0]):
            spike = own[k]
            at = bins[spike]
            while epoch_bins[epoch + 1] <= at:
                epoch += 1
            low = max(at - reach, epoch_bins[epoch])
            high = min(at + reach + 1, epoch_bins[epoch + 1])
            s = spike
            while s >= 0 and bins[s] >= low:
                counts[units[s], reach + at - bins[s]] += 1
                s -= 1
            s = spike + 1
            while s < n_spikes and bins[s] < high:
                counts[units[s], reach + at - bins[s]] += 1
                s += 1
    return np.asarray(counts)


def autocorrelograms(events, int64_t reach):
    """[unit, lag] counts of each unit's spikes around its own, itself included, within epochs."""
    cdef const int64_t[::1] bins = events.bins, epoch_bins = events.epoch_bins
    cdef const int32_t[::1] units = events.units
    cdef double[:, ::1] counts = np.zeros((events.n_units, 2 * reach + 1))
    # A ring of each unit's latest occupied bins, as (bin, count).
    cdef int64_t depth = reach + 2
    cdef int64_t[:, :, ::1] recent = np.full((events.n_units, depth, 2), -1, np.int64)
    cdef int64_t[::1] newest = np.zeros(events.n_units, np.int64)
    cdef int64_t s, k, unit, lag, epoch = 0
    with nogil:
        for s in range(bins.shape[0]):
            while epoch_bins[epoch + 1] <= bins[s]:
                epoch += 1
            unit = units[s]
            k = newest[unit]
            if recent[unit, k, 0] != bins[s]:
                k = newest[unit] = k + 1 if k + 1 < depth else 0
                recent[unit, k, 0], recent[unit, k, 1] = bins[s], 0
            while recent[unit, k, 0] >= max(bins[s] - reach, epoch_bins[epoch]):
                lag = bins[s] - recent[unit, k, 0]
                counts[unit, reach - lag] += recent[unit, k, 1]
                counts[unit, reach + lag] += recent[unit, k, 1]
                k = k - 1 if k else depth - 1
            counts[unit, reach] += 1
            recent[unit, newest[unit], 1] += 1
    return np.asarray(counts)
