"""One pass through a recording, chunk by chunk, for a vector of postsynaptic units.

The design matrix never exists. A `Sweep` runs the model forwards through a chunk, and
`Collector`s turn the chunk's expected counts into derivatives or predictions, so memory is
that of one chunk. A lane's result does not depend on its neighbours in the vector.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from lanes cimport NF_SPLIT, nf_choose_kernel, nf_powers
from subnormals cimport nf_flush_subnormals, nf_restore_subnormals

import math

import numpy as np

from neurofast import _simd

cdef enum:
    MAX_TILE = 64
    FLUSH_BINS = 1 << 17  # single-precision sums move into double precision this often
    POLL_MILLISECONDS = 100
    CACHE_BYTES = 600_000  # what one group's weights or sums may take of the second-level cache


def lane_count(bint single):
    """How many postsynaptic units one sweep serves."""
    return nf_choose_kernel(_simd.level(), single).lanes


cdef object in_groups(values, int64_t width):
    """[group, width] from a flat array, filled up with zeros."""
    out = np.zeros(((len(values) + width - 1) // width, width), values.dtype)
    out.flat[:len(values)] = values
    return out


cdef void move_sums(char* source, double* target, int64_t size, bint single) noexcept nogil:
    """Add a kernel's sums to double-precision ones, and clear them."""
    cdef int64_t k
    if single:
        for k in range(size):
            target[k] += (<float*>source)[k]
    else:
        for k in range(size):
            target[k] += (<double*>source)[k]
    memset(source, 0, size * (sizeof(float) if single else sizeof(double)))


cdef int64_t milliseconds() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec * 1000 + now.tv_nsec // 1_000_000


cdef class Collector:
    """Sees each chunk of a sweep."""

    cdef void collect(self, Sweep sweep) noexcept nogil:
        pass

    cdef void flush(self) noexcept nogil:
        pass


cdef Collector chain(collectors):
    cdef Collector collector, first = None
    for collector in reversed(collectors):
        collector.next, first = first, collector
    return first


cdef void collect_all(Collector first, Sweep sweep, bint flush) noexcept nogil:
    if first is not None:
        first.collect(sweep)
        if flush:
            first.flush()
        collect_all(first.next, sweep, flush)


cdef class Sweep:
    """The model of the units `post`: coef[post, pre, tau], and log expected counts `bias`.

    `events` is a BinnedSpikes, and `decay` holds exp(-bin_size / tau). A sweep runs once.
    With `coef` and `bias` None, it has only its offsets; without those it expects no spikes at all.
    """

    def __init__(self, events, decay, post, coef, bias, bint single=False):
        self.kernel = nf_choose_kernel(_simd.level(), single)
        self.events, self.decay, self.single = events, decay, single
        self.dtype = np.dtype(np.float32 if single else np.float64)
        self.n_units, self.n_taus, self.n_post = events.n_units, len(decay), len(post)
        self.lanes = self.kernel.lanes
        self.vector_bytes = self.lanes * self.dtype.itemsize
        shape = (self.n_post, self.n_units, self.n_taus)
        if self.n_post > self.lanes or (coef is not None and np.shape(coef) != shape):
            raise ValueError("coef must be [post, pre, tau], for at most one vector of units.")
        self.bins, self.units, self.epoch_bins = events.bins, events.units, events.epoch_bins
        self.chunk_bins, self.chunk_spikes = events.chunk_bins, events.chunk_spikes
        self.chunk_epochs = events.chunk_epochs
        self.max_bins, self.max_spikes = events.max_chunk_bins, events.max_chunk_spikes
        self.runs, self.chunk_runs = events.runs
        self.horizon = min((21 if single else 42) / -math.log(decay.max()), self.max_bins) + 1

        lane_of = np.full(self.n_units, -1, np.int64)
        lane_of[post] = np.arange(self.n_post)
        self.lane_of = lane_of
        self.targets = np.empty(self.max_spikes + 1, np.int64)
        self.expected, self.log2_at_spikes = np.zeros(self.lanes), np.zeros(self.lanes)
        self.largest = np.zeros(self.lanes)
        self.traces = np.zeros((self.n_units, self.n_taus))
        self.buffers = []
        with np.errstate(over="ignore", under="ignore"):
            self.low_powers = decay ** np.arange(NF_SPLIT)[:, None]
            self.high_powers = decay ** np.arange(0, self.max_bins + 1, NF_SPLIT)[:, None]
            if coef is not None:
                self.pack(coef, bias)
        self.values = self.keep(self.vectors((self.max_bins, self.lanes)))

    cdef object vectors(self, shape):
        """Zeros of this shape in the kernel's precision, aligned to a cache line."""
        size = math.prod(shape) * self.dtype.itemsize
        raw = np.zeros(size + 64, np.uint8)
        offset = -raw.__array_interface__["data"][0] % 64
        return raw[offset:offset + size].view(self.dtype).reshape(shape)

    cdef char* keep(self, array) except NULL:
        """The address of `array`, which then lives as long as the sweep."""
        self.buffers.append(array)
        return <char*><size_t>array.__array_interface__["data"][0]

    cdef int group_width(self, int64_t n_filters) except -1:
        """The widest group that pads least, and whose rows for all units stay in cache."""
        cdef int width, best = 4
        for width in (8, 12):
            if (
                width * self.n_units * self.vector_bytes <= CACHE_BYTES
                and (n_filters + width - 1) // width * width < n_filters + 4
            ):
                best = width
        return best

    cdef pack(self, coef, bias):
        self.width = self.group_width(self.n_taus)
        decay = in_groups(self.decay, self.width)
        self.n_groups = len(decay)
        weights = self.vectors((self.n_groups, self.n_units, self.width, self.lanes))
        # In base 2, which is what the vector exponential takes.
        for group in range(self.n_groups):
            part = coef[:, :, group * self.width:(group + 1) * self.width] / math.log(2)
            weights[group, :, :part.shape[2], :self.n_post] = part.transpose(1, 2, 0)
        intercept = self.vectors((self.lanes,))
        intercept[:self.n_post] = bias / math.log(2)
        self.weights, self.bias = self.keep(weights), self.keep(intercept)
        self.state = self.keep(self.vectors((decay.size, self.lanes)))

        # a^-k stays below e^64, which leaves room for the weights in single precision.
        steepest = -math.log(max(self.decay.min(), 1e-300))
        self.tile = MAX_TILE if steepest <= 1.001 else max(1, int(MAX_TILE / steepest))
        falling = decay[:, None, :] ** np.arange(self.tile + 1)[:, None]
        rising = np.divide(1, falling, out=np.zeros_like(falling), where=falling > 1e-30)
        self.falling = self.keep(falling.astype(self.dtype))
        self.rising = self.keep(rising.astype(self.dtype))

    def limit(self, counts):
        """Keep mu between these counts, [least or most, unit]."""
        bounds = self.vectors((2, self.lanes))
        with np.errstate(divide="ignore"):
            bounds[:, :self.n_post] = np.log2(counts)
        self.bounds = self.keep(bounds)

    def offset_by(self, offsets):
        """Let these `Offset`s add to the log rates."""
        self.offsets = chain(offsets)

    def peaks(self):
        """Each unit's largest mu, once the sweep has run."""
        return np.asarray(self.largest)[:self.n_post]

    def run(self, of_expected=(), of_residual=(), poll=None):
        """Feed collectors mu, or mu - z; return each unit's sums of z log(mu) and of mu.

        `poll` is called every tenth of a second, and may raise to stop the sweep.
        """
        cdef Collector before = chain(of_expected), after = chain(of_residual)
        cdef int64_t deadline, unflushed = 0, n_chunks = self.chunk_epochs.shape[0]
        cdef bint flush
        cdef unsigned mode
        while self.index < n_chunks:
            if poll is not None:
                poll()
            with nogil:
                mode = nf_flush_subnormals()
                deadline = milliseconds() + POLL_MILLISECONDS
                while self.index < n_chunks and milliseconds() < deadline:
                    self.open_chunk()
                    unflushed += self.chunk.n_bins
                    flush = unflushed >= FLUSH_BINS or self.index == n_chunks - 1
                    if flush:
                        unflushed = 0
                    self.predict()
                    collect_all(before, self, flush)
                    self.subtract_spikes()
                    collect_all(after, self, flush)
                    self.advance_traces()
                    self.index += 1
                nf_restore_subnormals(mode)
        used = slice(self.n_post)
        return np.asarray(self.log2_at_spikes)[used] * math.log(2), np.asarray(self.expected)[used]

    cdef void decay_by(self, double* traces, int64_t n_bins) noexcept nogil:
        cdef const double* high = &self.high_powers[n_bins // NF_SPLIT, 0]
        cdef const double* low = &self.low_powers[n_bins % NF_SPLIT, 0]
        cdef int64_t m
        for m in range(self.n_taus):
            traces[m] *= high[m] * low[m]

    cdef void open_chunk(self) noexcept nogil:
        cdef int64_t s, k, n_targets = 0, first = self.chunk_spikes[self.index]
        cdef int64_t start = self.chunk_bins[self.index], lanes = self.lanes
        cdef int64_t n_spikes = self.chunk_spikes[self.index + 1] - first
        cdef int64_t* targets = &self.targets[0]
        cdef const int64_t* lane_of = &self.lane_of[0]
        cdef const int32_t* units = &self.units[0] + first
        self.chunk.start, self.chunk.n_bins = start, self.chunk_bins[self.index + 1] - start
        self.chunk.n_spikes = n_spikes
        self.chunk.bins, self.chunk.units = &self.bins[0] + first, units
        self.chunk.counts = NULL
        if self.chunk_runs[self.index + 1] > self.chunk_runs[self.index]:
            self.chunk.counts = &self.runs[self.chunk_runs[self.index]]
        if start == self.epoch_bins[self.chunk_epochs[self.index]]:
            if self.state:
                memset(self.state, 0, self.n_groups * self.width * self.vector_bytes)
            memset(&self.traces[0, 0], 0, self.n_units * self.n_taus * sizeof(double))
        for s in range(n_spikes):  # without a branch, which would often be mispredicted
            targets[n_targets] = s
            n_targets += lane_of[units[s]] >= 0
        for k in range(n_targets):
            s = targets[k]
            targets[k] = (self.chunk.bins[s] - start) * lanes + lane_of[units[s]]
        self.n_targets = n_targets

    cdef const uint16_t* runs_of_chunk(self) noexcept nogil:
        """NULL unless they pay. The wider the vectors, the more each bin's filters cost to keep."""
        cdef bint dense = 80 * self.chunk.n_spikes >= self.vector_bytes * self.chunk.n_bins
        return self.chunk.counts + self.chunk.n_bins if dense and self.chunk.counts else NULL

    cdef void predict(self) noexcept nogil:
        cdef int64_t group, k, at
        cdef int64_t row = self.width * self.vector_bytes
        cdef int64_t table = (self.tile + 1) * row // self.lanes
        cdef nf_powers powers
        if not self.weights:
            memset(self.values, 0, self.chunk.n_bins * self.vector_bytes)
            if self.offsets is None:
                return
        powers.width, powers.tile = self.width, self.tile
        for group in range(self.n_groups):
            powers.falling = self.falling + group * table
            powers.rising = self.rising + group * table
            self.kernel.predict(
                &self.chunk, &powers, self.weights + group * self.n_units * row,
                self.bias if group == 0 else NULL, self.state + group * row, self.values,
            )
        collect_all(self.offsets, self, False)
        if self.bounds:
            self.kernel.limit(self.chunk.n_bins, self.bounds, self.values)
        for k in range(self.n_targets):
            at = self.targets[k]
            self.log2_at_spikes[at & (self.lanes - 1)] += (
                (<float*>self.values)[at] if self.single else (<double*>self.values)[at]
            )
        self.kernel.exponentiate(
            self.chunk.n_bins, self.values, &self.expected[0], &self.largest[0]
        )

    cdef void subtract_spikes(self) noexcept nogil:
        cdef int64_t k
        for k in range(self.n_targets):
            if self.single:
                (<float*>self.values)[self.targets[k]] -= 1
            else:
                (<double*>self.values)[self.targets[k]] -= 1

    cdef void advance_traces(self) noexcept nogil:
        self.kernel.advance_traces(
            &self.chunk, self.horizon, self.n_units, self.n_taus, &self.high_powers[0, 0],
            &self.low_powers[0, 0], &self.traces[0, 0],
        )


include "derivatives.pxi"
include "predictions.pxi"
include "runs.pxi"
include "spans.pxi"
