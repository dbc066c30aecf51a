"""Labels under the joint model of shape, attenuation and intervals.

Spike i of unit k, an interval in bin b after that unit's last spike, has the density

    table[k, b, 1] * (r + (p - table[k, b, 0] * m)**2) ** -power,   (r, p, m) = terms[i, k],

which is the interval's density times a Student-t density of the shape. The labels' posterior is
proportional to the product over spikes. r = inf bars a spike from a unit.
"""
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from numpy.random cimport bitgen_t

from chains cimport bit_generator, check_labels, link_spikes

import numpy as np

cdef enum:
    BINS = 1024
    BIN_SHIFT = 47  # keeps a double's exponent and five bits: 32 bins an octave
    FIRST_BIN = (1023 - 16) * 32  # 2**-16 s

N_BINS = BINS
BIN_EDGES = ((FIRST_BIN + np.arange(BINS + 1, dtype=np.int64)) << BIN_SHIFT).view(np.float64)


cdef inline int64_t bin_of(double interval) noexcept nogil:
    """A near-logarithmic bin, read off the bits. A unit's first spike falls in the last."""
    cdef int64_t bits
    memcpy(&bits, &interval, 8)
    return min(max((bits >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1)


cdef inline double misfit(const float* term, const double* entry) noexcept nogil:
    cdef double residual = term[1] - entry[0] * term[2]
    return term[0] + residual * residual


cdef inline double log_term(const float* term, const double* entry, int power) noexcept nogil:
    return log(entry[1]) - power * log(misfit(term, entry))


cdef inline double whole_power(double base, int power) noexcept nogil:
    cdef double result = base if power & 1 else 1
    while power > 1:
        power >>= 1
        base *= base
        if power & 1:
            result *= base
    return result


cdef inline double weight(
    const double* row,
    const float* terms,
    const float* next_terms,
    double before,
    double time,
    double after,
    int power,
) noexcept nogil:
    """The factor by which a unit's density grows when it gains a spike between two others."""
    cdef const double* own = row + 2 * bin_of(time - before)
    cdef const double* near = row + 2 * bin_of(after - time)
    cdef const double* far = row + 2 * bin_of(after - before)
    return own[1] * near[1] / far[1] * whole_power(
        misfit(next_terms, far) / (misfit(terms, own) * misfit(next_terms, near)), power
    )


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
        cdef int64_t[::1] after = np.empty(self.n_units, np.int64)
        cdef double[::1] before = np.full(self.n_units, -INFINITY)
        cdef double[::1] weights = np.empty(self.n_units)
        cdef bitgen_t* bits = bit_generator(rng)
        cdef const double* times = &self.times[0]
        cdef const double* table = &self.table[0, 0, 0]
        cdef const float* terms = &self.terms[0, 0, 0]
        cdef const double* own
        cdef int64_t i, j, k, drawn, n_units = self.n_units
        cdef int power = self.power
        cdef double total, running, threshold, chance = 1, log_chance = 0
        with rng.bit_generator.lock, nogil:
            link_spikes(labels, successor, after)
            for i in range(self.n):
                after[labels[i]] = successor[i]
                total = 0
                for k in range(n_units):
                    j = after[k]
                    if j >= 0:
                        weights[k] = weight(
                            table + 2 * BINS * k,
                            terms + 3 * (i * n_units + k),
                            terms + 3 * (j * n_units + k),
                            before[k],
                            times[i],
                            times[j],
                            power,
                        )
                    else:
                        own = table + 2 * (BINS * k + bin_of(times[i] - before[k]))
                        weights[k] = 1 / misfit(terms + 3 * (i * n_units + k), own)
                        weights[k] = own[1] * whole_power(weights[k], power)
                    total += weights[k]
                if beta != 1:
                    total = 0
                    for k in range(n_units):
                        weights[k] = exp(beta * log(weights[k]))
                        total += weights[k]
                threshold = bits.next_double(bits.state) * total
                if not 1e-290 < total < INFINITY:  # out of range: the label stays
                    weights[:] = 0
                    weights[labels[i]] = total = 1
                    threshold = 0
                drawn, running = 0, 0
                for k in range(n_units - 1):
                    running += weights[k]
                    drawn += running <= threshold
                # Most labels stay, so a branch lets the CPU start on the next spike early.
                if drawn != labels[i]:
                    labels[i] = <int32_t> drawn
                before[(<volatile int32_t*> &labels[i])[0]] = times[i]
                total = 1 / total
                chance *= weights[drawn] * total
                if chance < 1e-200:
                    log_chance += log(chance)
                    chance = 1
                if record:
                    for k in range(n_units):
                        probability[i, k] += weights[k] * total
        return log_chance + log(chance)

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
