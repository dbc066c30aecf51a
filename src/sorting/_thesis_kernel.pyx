"""Metropolis-Hastings for the thesis's likelihood (2.15-2.18).

A spike's peak is normal, with mean (1 - delta exp(-lambda dt)) times the last peak of its unit
and a deviation of a tenth of that mean. A unit's first spike adds no term.
"""
from libc.math cimport INFINITY, NAN, exp, log, pi, sqrt
from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t

from sorting.chains cimport bit_generator, check_labels, link_spikes

import numpy as np

from neurofast import _simd


cdef extern from "sorting/thesis_sweep.h" nogil:
    ctypedef struct thesis_unit:
        double peak, faded, seen, next_time, next_peak, delta, rate

    ctypedef struct thesis_state:
        int64_t n, n_free
        const double* times
        const double* peaks
        const int32_t* free_units
        const int64_t* rank
        const int64_t* successor
        thesis_unit* units
        int32_t* labels
        bitgen_t* bits

    int64_t thesis_sweep(const thesis_state* state, int simd)


cdef class Likelihood:
    """Spikes with ascending `times` and positive `peaks`."""

    cdef const double[::1] times, peaks
    cdef int64_t[::1] successor  # scratch, so one object serves one thread
    cdef int64_t n

    def __init__(self, times, peaks):
        self.times, self.peaks, self.n = times, peaks, len(times)
        if len(peaks) != self.n:
            raise ValueError("Each spike needs a time and a peak.")
        self.successor = np.empty(self.n, np.int64)

    def sweep(
        self,
        int32_t[::1] labels,
        const double[::1] delta,
        const double[::1] rate,
        const int32_t[::1] free_units,
        rng,
    ):
        """Offer each spike of a free unit another free unit. Returns the number of moves."""
        cdef int64_t n_units = delta.shape[0], n_free = free_units.shape[0]
        check_labels(labels, self.n, min(n_units, rate.shape[0]))
        check_labels(free_units, n_free, min(n_units, rate.shape[0]))
        if n_free < 2 or self.n == 0:
            return 0
        ranks = np.full(n_units, -1, np.int64)
        ranks[free_units] = np.arange(n_free)
        cdef const int64_t[::1] rank = ranks
        cdef int64_t[::1] successor = self.successor
        cdef int64_t[::1] first = np.empty(n_units, np.int64)
        cdef double[:, ::1] units = np.empty((n_units, sizeof(thesis_unit) // sizeof(double)))
        cdef thesis_state state
        state.n, state.n_free, state.bits = self.n, n_free, bit_generator(rng)
        state.times, state.peaks, state.labels = &self.times[0], &self.peaks[0], &labels[0]
        state.free_units, state.rank = &free_units[0], &rank[0]
        state.successor, state.units = &successor[0], <thesis_unit*>&units[0, 0]
        cdef int simd = _simd.level()
        cdef int64_t moves, k, i
        with rng.bit_generator.lock, nogil:
            link_spikes(labels, successor, first)
            for i in range(n_free):
                k = free_units[i]
                state.units[k] = thesis_unit(
                    peak=NAN, faded=NAN, seen=self.times[0], delta=delta[k], rate=rate[k],
                    next_time=INFINITY if first[k] < 0 else self.times[first[k]],
                    next_peak=NAN if first[k] < 0 else self.peaks[first[k]],
                )
            moves = thesis_sweep(&state, simd)
        return moves

    def by_unit(self, const int32_t[::1] labels, const double[::1] delta, const double[::1] rate):
        """Each unit's log likelihood (2.17)."""
        check_labels(labels, self.n, min(delta.shape[0], rate.shape[0]))
        result = np.zeros(delta.shape[0])
        cdef double[::1] totals = result
        cdef int64_t[::1] before = np.full(delta.shape[0], -1, np.int64)
        cdef int64_t i, k
        cdef double mean, interval
        with nogil:
            for i in range(self.n):
                k = labels[i]
                if before[k] >= 0:
                    interval = self.times[i] - self.times[before[k]]
                    mean = 1 - delta[k] * exp(-min(rate[k] * interval, 50))
                    mean *= self.peaks[before[k]]
                    totals[k] -= 50 * (self.peaks[i] / mean - 1) ** 2
                    totals[k] -= log(0.1 * sqrt(2 * pi) * mean)
                before[k] = i
        return result
