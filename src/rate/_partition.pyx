"""The posterior over all ways to cut a recording into segments, in O(bins).

A new segment starts in bin t with probability hazard[t], and each unit then draws its model
afresh from its bank. The forward pass holds one chain of filters for each possible start of the
present segment. Past `n_slots` chains, the one that matters least is merged into a neighbour;
the backward pass splits its probability off again. With a slot for every bin nothing is merged.
"""

import numpy as np

from neurofast import _simd

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from lanes cimport (
    NF_LANES,
    aligned,
    check_bank,
    nf_adjoint,
    nf_bank,
    nf_best,
    nf_filter,
    nf_filter_start,
    nf_lane_kernels,
    nf_lane_kernels_for,
    nf_tape,
    packed,
)
from subnormals cimport nf_flush_subnormals, nf_restore_subnormals

cdef enum:
    CHUNK = 256  # bins on the smoother's tape; longer chains are rerun from checkpoints
    STEPS_BETWEEN_SIGNALS = 100_000
    MAX_SLOTS = 64


cdef inline double merge_cost(const double* a, const double* b) noexcept nogil:
    """How much is lost by merging two Gaussians given as (weight, mean, variance)."""
    cdef double gap = a[1] - b[1]
    return a[0] * b[0] * gap * gap / (a[0] + b[0])


cdef inline void merge(double* a, const double* b) noexcept nogil:
    cdef double share = b[0] / (a[0] + b[0]), gap = b[1] - a[1]
    a[2] += share * (b[2] - a[2] + (1 - share) * gap * gap)
    a[1] += share * gap
    a[0] += b[0]


cdef inline void add_component(double* pair, const double* new) noexcept nogil:
    """Add a Gaussian to a mixture of two: near a jump the log rate has two modes."""
    if pair[3] == 0:
        memcpy(pair + (3 if pair[0] else 0), new, 3 * sizeof(double))
        return
    cdef double first = merge_cost(pair, new), second = merge_cost(pair + 3, new)
    if merge_cost(pair, pair + 3) < min(first, second):
        merge(pair, pair + 3)
        memcpy(pair + 3, new, 3 * sizeof(double))
    else:
        merge(pair + (0 if first < second else 3), new)


cdef class Partition:
    """Partition(counts, exposure, bank, hazard, n_slots, negligible) runs both passes.

    `log_evidence` leaves out the terms that hold no rate. `change_probability[t]` is the
    probability that a segment starts in bin t, and `starts` is one typical segmentation.
    `smooth` skips the chains whose probability stays below `negligible`.
    """

    cdef readonly double log_evidence
    cdef readonly object change_probability, starts
    cdef const double[:, ::1] counts, exposure
    cdef float[:, ::1] best
    cdef const nf_lane_kernels* kernels
    cdef nf_bank* banks
    cdef object bank_memory
    cdef int64_t n_units, n_bins, steps
    cdef int n_slots, n_lanes
    # [bin, slot]: the chain's filtered probability, and later the probability that it ends here.
    cdef float[:, ::1] table
    # For each bin: the slot of the chain born in it, and that chain's last bin of any weight.
    cdef unsigned char[::1] slot
    cdef int64_t[::1] last
    # For each bin: the start of the chain it displaced, the slot that took that chain's
    # probability over, and which share of that slot's probability this was.
    cdef int64_t[::1] displaced
    cdef unsigned char[::1] heir
    cdef double[::1] share
    cdef int64_t start[MAX_SLOTS]

    def __init__(
        self,
        const double[:, ::1] counts,
        const double[:, ::1] exposure,
        const double[:, :, ::1] bank,
        const double[::1] hazard,
        int n_slots,
        double negligible,
    ):
        check_bank(counts, exposure, bank)
        if hazard.shape[0] != counts.shape[1] or not 2 <= n_slots <= MAX_SLOTS:
            raise ValueError(f"Give one hazard for each bin, and 2 to {MAX_SLOTS} slots.")
        self.counts, self.exposure, self.n_slots = counts, exposure, n_slots
        self.n_units, self.n_bins = counts.shape[0], counts.shape[1]
        self.kernels = nf_lane_kernels_for(_simd.level())
        self.bank_memory = packed(bank)
        self.banks = <nf_bank*>aligned(self.bank_memory)
        self.n_lanes = np.asarray(bank)[:, -1].nonzero()[1].max() // 8 * 8 + 8
        self.best = np.empty((self.n_units, self.n_bins), np.float32)
        self.table = np.zeros((self.n_bins, n_slots), np.float32)
        self.slot, self.heir = np.zeros((2, self.n_bins), np.uint8)
        self.last, self.displaced = np.full((2, self.n_bins), -1, np.int64)
        self.share = np.zeros(self.n_bins)
        cdef unsigned mode = nf_flush_subnormals()
        try:
            self.forward(hazard)
        finally:
            nf_restore_subnormals(mode)
        self.backward(negligible)

    cdef inline int allow_interrupt(self, int64_t steps) except -1 nogil:
        self.steps += steps
        if self.steps > STEPS_BETWEEN_SIGNALS:
            self.steps = 0
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef int free_slot(self, int64_t t, int* by_age, double* weight) noexcept nogil:
        """Merge the two chains, adjacent in age, that are lightest and most alike."""
        cdef int i, older, younger, best = 0
        cdef double cost, least = INFINITY
        for i in range(self.n_slots - 1):
            older, younger = by_age[i], by_age[i + 1]
            cost = min(weight[older], weight[younger]) * (self.start[younger] - self.start[older])
            cost /= t - self.start[older]
            if cost < least:
                best, least = i, cost
        cdef int gone = best + (weight[by_age[best + 1]] <= weight[by_age[best]])
        cdef int freed = by_age[gone], heir = by_age[2 * best + 1 - gone]
        weight[heir] += weight[freed]
        self.heir[t], self.displaced[t] = heir, self.start[freed]
        self.share[t] = weight[freed] / weight[heir] if weight[heir] > 0 else 0
        memmove(by_age + gone, by_age + gone + 1, (self.n_slots - 1 - gone) * sizeof(int))
        return freed

    cdef int forward(self, const double[::1] hazard) except -1:
        memory = np.empty(self.n_slots * self.n_units * sizeof(nf_filter) + 64, np.uint8)
        cdef nf_filter* filters = <nf_filter*>aligned(memory)
        cdef double weight[MAX_SLOTS]
        cdef int by_age[MAX_SLOTS]
        cdef int64_t t, unit
        cdef int k, born, active
        cdef float best
        cdef double y, e, total, scale, birth
        with nogil:
            for t in range(self.n_bins):
                active = min(t + 1, self.n_slots)
                born = t if t < self.n_slots else self.free_slot(t, by_age, weight)
                by_age[active - 1], self.slot[t], self.start[born] = born, born, t
                birth = hazard[t] if t else 1
                weight[born] = 0
                for k in range(active):
                    weight[k] *= 1 - birth
                weight[born] = birth
                for unit in range(self.n_units):
                    nf_filter_start(self.banks + unit, filters + unit * self.n_slots + born)
                    y, e = self.counts[unit, t], self.exposure[unit, t]
                    self.best[unit, t] = best = nf_best(y, e)
                    total = 0
                    for k in range(active):
                        weight[k] *= self.kernels.step(
                            self.banks + unit,
                            filters + unit * self.n_slots + k,
                            self.n_lanes, y, e, best,
                        )
                        total += weight[k]
                    self.log_evidence += log(total) + y * (best - 1.)
                    scale = 1 / total
                    for k in range(active):
                        weight[k] = weight[k] * scale if weight[k] > 1e-150 * total else 0
                for k in range(active):
                    self.table[t, k] = weight[k] if weight[k] > 1e-30 else 0
                self.allow_interrupt(active * self.n_units)
        return 0

    cdef int64_t median_start(self, int64_t t) noexcept nogil:
        """Of a segment that ends in bin t."""
        cdef int j, k, active = min(t + 1, self.n_slots)
        cdef int64_t median = t
        cdef double earlier
        for k in range(active):
            earlier = 0
            for j in range(active):
                if self.start[j] <= self.start[k]:
                    earlier += self.table[t, j]
            if earlier >= 0.5:
                median = min(median, self.start[k])
        return median

    cdef int backward(self, double negligible) except -1:
        self.change_probability = np.empty(self.n_bins)
        is_start = np.zeros(self.n_bins, np.uint8)
        cdef double[::1] change = self.change_probability
        cdef unsigned char[::1] chosen = is_start
        cdef double mass[MAX_SLOTS]
        cdef int64_t last[MAX_SLOTS]
        cdef int64_t t
        cdef int k, born
        cdef double ends, ending = 1
        with nogil:
            for k in range(self.n_slots):
                mass[k], last[k] = 0, -1
            for t in range(self.n_bins - 1, -1, -1):
                if t == self.n_bins - 1 or chosen[t + 1]:
                    chosen[self.median_start(t)] = True
                for k in range(min(t + 1, self.n_slots)):
                    ends = ending * self.table[t, k]
                    mass[k] += ends
                    if last[k] < 0 and mass[k] > negligible:
                        last[k], ends = t, mass[k]
                    self.table[t, k] = ends if ends > 1e-30 else 0
                born = self.slot[t]
                change[t] = ending = mass[born]
                self.last[t], last[born] = last[born], -1
                if self.displaced[t] >= 0:
                    self.start[born] = self.displaced[t]
                    mass[born] = mass[self.heir[t]] * self.share[t]
                    mass[self.heir[t]] -= mass[born]
        self.starts = np.flatnonzero(is_start)
        return 0

    def smooth(self):
        """The log rate as two Gaussians [unit, bin, 2, (weight, mean, variance)], and the expected
        number of segments that follow each model [unit, lane]."""
        mixture = np.zeros((self.n_units, self.n_bins, 2, 3))
        usage = np.zeros((self.n_units, NF_LANES))
        cdef double[:, :, :, ::1] pairs = mixture
        cdef double[:, ::1] used = usage
        filter_memory = np.empty((self.n_bins // CHUNK + 1) * sizeof(nf_filter) + 64, np.uint8)
        tape_memory = np.empty(CHUNK * sizeof(nf_tape) + sizeof(nf_adjoint) + 64, np.uint8)
        cdef nf_filter* checkpoints = <nf_filter*>aligned(filter_memory)
        cdef nf_tape* tape = <nf_tape*>aligned(tape_memory)
        cdef nf_adjoint* adjoint = <nf_adjoint*>(tape + <int>CHUNK)
        cdef int64_t unit, first
        cdef int lane
        cdef unsigned mode = nf_flush_subnormals()
        try:
            with nogil:
                for unit in range(self.n_units):
                    for first in range(self.n_bins):
                        if self.last[first] < 0:
                            continue
                        self.smooth_chain(
                            unit, first, checkpoints, tape, adjoint, &pairs[unit, 0, 0, 0]
                        )
                        for lane in range(self.n_lanes):
                            used[unit, lane] += adjoint.w[lane]
        finally:
            nf_restore_subnormals(mode)
        mixture[..., 0] /= mixture[..., :1, 0] + mixture[..., 1:, 0]
        return mixture, usage

    cdef int smooth_chain(
        self,
        int64_t unit,
        int64_t first,
        nf_filter* checkpoints,
        nf_tape* tape,
        nf_adjoint* adjoint,
        double* pairs,
    ) except -1 nogil:
        cdef const nf_bank* bank = self.banks + unit
        cdef const double* y = &self.counts[unit, 0]
        cdef const double* e = &self.exposure[unit, 0]
        cdef const float* best = &self.best[unit, 0]
        cdef int64_t last = self.last[first], final = (last - first) // CHUNK, chunk, t, low, high
        cdef int slot = self.slot[first], n = self.n_lanes
        cdef double moments[3]
        cdef double keep
        nf_filter_start(bank, checkpoints)
        for chunk in range(1, final + 1):
            memcpy(checkpoints + chunk, checkpoints + chunk - 1, sizeof(nf_filter))
            for t in range(first + (chunk - 1) * CHUNK, first + chunk * CHUNK):
                self.kernels.step(bank, checkpoints + chunk, n, y[t], e[t], best[t])
        memset(adjoint, 0, sizeof(nf_adjoint))
        for chunk in range(final, -1, -1):
            low = first + chunk * CHUNK
            high = min(low + CHUNK - 1, last)
            for t in range(low, high + 1):
                self.kernels.record(
                    bank, checkpoints + chunk, tape + t - low, n, y[t], e[t], best[t]
                )
            for t in range(high, low - 1, -1):
                keep = 1 - self.share[t + 1] if t < last and self.heir[t + 1] == slot else 1
                self.kernels.back(
                    bank, tape + t - low, adjoint, n, keep, self.table[t, slot], moments
                )
                add_component(pairs + 6 * t, moments)
            self.allow_interrupt(3 * (high - low + 1))
        return 0
