"""The MAT network of equations (3) and (5), run forwards."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_exponential

from subnormals cimport nf_flush_subnormals, nf_restore_subnormals

import numpy as np


cdef class Network:
    """Counts are Poisson with mean mu = min(exp(bias + sum of weights times traces), max_count).

    A unit fires each time its summed mu passes an exponential threshold, which costs one random
    number for each spike rather than for each bin, and places the spike within its bin.
    """

    cdef const double[::1] bias, decay
    cdef const int64_t[::1] first_synapse, post
    cdef const double[:, ::1] weights
    cdef double[:, ::1] state  # [tau, unit]
    cdef double[::1] remaining, log_count
    cdef double max_count
    cdef object generator
    cdef bitgen_t* bits
    cdef readonly int64_t bin
    cdef readonly int64_t[::1] capped  # [unit] bins spent at max_count

    def __init__(self, coef, bias, decay, double max_count, generator):
        n_units = len(bias)
        if coef.shape != (n_units, n_units, len(decay)):
            raise ValueError("coef must be [post, pre, tau].")
        pre, post = np.nonzero(coef.any(axis=2).T)
        self.first_synapse = np.searchsorted(pre, np.arange(n_units + 1))
        self.post, self.weights = np.ascontiguousarray(post), np.ascontiguousarray(coef[post, pre])
        self.bias, self.decay, self.max_count = bias, decay, max_count
        self.state = np.zeros((len(decay), n_units))
        self.remaining = generator.standard_exponential(n_units)
        self.log_count, self.capped = np.empty(n_units), np.zeros(n_units, np.int64)
        self.generator = generator
        self.bits = <bitgen_t*>PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")

    def advance(self, int64_t n_bins, const double[:, ::1] offsets=None):
        """Run up to n_bins more bins, and return the spikes' times (in bins) and units.

        offsets[bin, unit] are added to the log rates of those bins.
        """
        cdef const double* offset = NULL
        if offsets is not None:
            if offsets.shape[0] < n_bins or offsets.shape[1] != self.bias.shape[0]:
                raise ValueError("offsets must be [bin, unit].")
            offset = &offsets[0, 0]
        cdef int64_t n_units = self.bias.shape[0], n_spikes = 0, end = self.bin + n_bins
        cdef int64_t room = n_units * <int64_t>(2 * self.max_count + 64)  # for any one bin
        cdef double[::1] times = np.empty(room + (1 << 18))
        cdef int32_t[::1] units = np.empty(times.shape[0], np.int32)
        cdef unsigned mode
        with self.generator.bit_generator.lock, nogil:
            mode = nf_flush_subnormals()
            while self.bin < end and n_spikes + room <= times.shape[0]:
                n_spikes += self.step(&times[n_spikes], &units[n_spikes], room, offset)
                if offset:
                    offset += n_units
            nf_restore_subnormals(mode)
        return np.array(times[:n_spikes]), np.array(units[:n_spikes])

    cdef int64_t step(
        self, double* times, int32_t* units, int64_t room, const double* offset
    ) noexcept nogil:
        cdef int64_t i, m, s, synapse, n_spikes = 0
        cdef int64_t n_units = self.bias.shape[0], n_taus = self.decay.shape[0]
        cdef double* log_count = &self.log_count[0]
        cdef double* remaining = &self.remaining[0]
        cdef double* state
        cdef double count, decay
        for i in range(n_units):
            log_count[i] = self.bias[i] + (offset[i] if offset else 0)
        for m in range(n_taus):
            state, decay = &self.state[m, 0], self.decay[m]
            for i in range(n_units):
                state[i] *= decay
                log_count[i] += state[i]
        for i in range(n_units):
            count = exp(log_count[i])
            if not count < self.max_count:
                count = self.max_count
                self.capped[i] += 1
            while remaining[i] < count and n_spikes < room:
                times[n_spikes], units[n_spikes] = self.bin + max(remaining[i], 0) / count, i
                n_spikes += 1
                remaining[i] += random_standard_exponential(self.bits)
            remaining[i] -= count
        for s in range(n_spikes):
            for synapse in range(self.first_synapse[units[s]], self.first_synapse[units[s] + 1]):
                for m in range(n_taus):
                    self.state[m, self.post[synapse]] += self.weights[synapse, m]
        self.bin += 1
        return n_spikes
