"""Labels under the joint model of shape, attenuation and intervals.

Spike i of unit k, an interval in bin b after that unit's last spike, has the density

    table[k, b, 1] * (r + (p - table[k, b, 0] * m)**2) ** -power,   (r, p, m) = terms[i, k],

which is the interval's density times a Student-t density of the shape. The labels' posterior is
proportional to the product over spikes. r = inf bars a spike from a unit.
"""
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t
from numpy.random cimport bitgen_t

from sorting.chains cimport bit_generator, check_labels, link_spikes

import numpy as np

from neurofast import _simd


cdef extern from "sorting/model/joint_sweep.h" nogil:
    enum: BINS, BIN_SHIFT, FIRST_BIN

    ctypedef struct neighbours:
        pass

    ctypedef struct joint_state:
        int64_t n, n_units
        int power
        double beta
        const double* times
        const double* table
        const float* terms
        const int64_t* successor
        const int64_t* first
        neighbours* near
        double* weights
        double* probability
        int32_t* labels
        bitgen_t* bits

    int64_t bin_of(double interval)
    double joint_sweep(const joint_state* state, int simd)

N_BINS = BINS
BIN_EDGES = ((FIRST_BIN + np.arange(BINS + 1, dtype=np.int64)) << BIN_SHIFT).view(np.float64)


cdef inline double misfit(const float* term, const double* entry) noexcept nogil:
    cdef double residual = term[1] - entry[0] * term[2]
    return term[0] + residual * residual


cdef inline double log_term(const float* term, const double* entry, int power) noexcept nogil:
    return log(entry[1]) - power * log(misfit(term, entry))


cdef class Posterior:
    """The labels' posterior for fixed parameters; `times` ascend."""

    cdef const double[::1] times
    cdef const float[:, :, ::1] terms
    cdef const double[:, :, ::1] table
    cdef int power
    cdef int64_t n, n_units

    def __init__(self, times, terms, table, power):
        self.times, self.terms, self.table, self.power = times, terms, table, power
        self.n, self.n_units = len(times), len(table)
        if terms.shape != (self.n, self.n_units, 3) or table.shape[1:] != (BINS, 2) or power < 1:
            raise ValueError("The shapes of times, terms and table do not agree.")

    def sweep(self, int32_t[::1] labels, rng, double beta=1, double[:, ::1] probability=None):
        """Redraw each label in turn from its conditional, raised to the power `beta`.

        The conditionals are added to `probability`. Returns the log probability of the draws.
        """
        check_labels(labels, self.n, self.n_units)
        cdef bint record = probability is not None
        if record and (probability.shape[0] != self.n or probability.shape[1] != self.n_units):
            raise ValueError("probability must be [spike, unit].")
        cdef int64_t[::1] successor = np.empty(self.n, np.int64)
        cdef int64_t[::1] first = np.empty(self.n_units, np.int64)
        cdef double[::1] near = np.zeros((self.n_units + 3) // 4 * sizeof(neighbours) // 8)
        cdef double[::1] weights = np.empty(self.n_units + 3)
        cdef joint_state state
        state.n, state.n_units, state.power, state.beta = self.n, self.n_units, self.power, beta
        state.times, state.table = &self.times[0], &self.table[0, 0, 0]
        state.terms, state.labels, state.bits = &self.terms[0, 0, 0], &labels[0], bit_generator(rng)
        state.successor, state.first, state.near = &successor[0], &first[0], <neighbours*> &near[0]
        state.weights, state.probability = &weights[0], &probability[0, 0] if record else NULL
        cdef int simd = _simd.level()
        cdef double log_chance
        with rng.bit_generator.lock, nogil:
            link_spikes(labels, successor, first)
            log_chance = joint_sweep(&state, simd)
        return log_chance

    def exchange(self, int32_t[::1] cold, int32_t[::1] hot, rng, double beta_gap):
        """Replica exchange, stretch by stretch. Returns (swaps made, swaps offered).

        Where two replicas agree on every unit's last spike, the past and the future are
        independent in both, so the labels between two such points can be swapped on their own.
        Swaps are then accepted at a rate that does not fall with the number of spikes.
        """
        check_labels(cold, self.n, self.n_units)
        check_labels(hot, self.n, self.n_units)
        cdef int64_t[:, ::1] last = np.full((2, self.n_units), -1, np.int64)
        cdef bitgen_t* bits = bit_generator(rng)
        cdef int64_t i, j, a, b, start = 0, disagreeing = 0, made = 0, offered = 0
        cdef double gain = 0
        with rng.bit_generator.lock, nogil:
            for i in range(self.n):
                a, b = cold[i], hot[i]
                if disagreeing == 0:
                    start, gain = i, 0
                if a != b or last[0, a] != last[1, a]:
                    gain += self.log_link(i, b, last[1, b]) - self.log_link(i, a, last[0, a])
                    if a == b:
                        disagreeing -= 1
                    else:
                        disagreeing += (last[0, a] == last[1, a]) + (last[0, b] == last[1, b])
                last[0, a] = last[1, b] = i
                if (disagreeing == 0 and start < i) or (disagreeing and i == self.n - 1):
                    offered += 1
                    if bits.next_double(bits.state) < exp(beta_gap * gain):
                        made += 1
                        for j in range(start, i + 1):
                            cold[j], hot[j] = hot[j], cold[j]
        return made, offered

    cdef inline double log_link(self, int64_t i, int64_t k, int64_t last) noexcept nogil:
        cdef int64_t b = BINS - 1 if last < 0 else bin_of(self.times[i] - self.times[last])
        return log_term(&self.terms[i, k, 0], &self.table[k, b, 0], self.power)

    def inspect(self, const int32_t[::1] labels):
        """Each spike's interval bin and misfit, r + (p - a m)**2, and the log density of all."""
        check_labels(labels, self.n, self.n_units)
        bins_array, misfits_array = np.empty(self.n, np.int64), np.empty(self.n)
        cdef int64_t[::1] bins = bins_array
        cdef double[::1] misfits = misfits_array
        cdef double[::1] before = np.full(self.n_units, -INFINITY)
        cdef const double* entry
        cdef int64_t i, k
        cdef double total = 0
        with nogil:
            for i in range(self.n):
                k = labels[i]
                bins[i] = bin_of(self.times[i] - before[k])
                before[k] = self.times[i]
                entry = &self.table[k, bins[i], 0]
                misfits[i] = misfit(&self.terms[i, k, 0], entry)
                total += log_term(&self.terms[i, k, 0], entry, self.power)
        return bins_array, misfits_array, total
