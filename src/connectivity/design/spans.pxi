# Covariates: what they add to the log rate, and the sums that are their gradient.

from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from neurofast import _simd


cdef extern from "connectivity/design/spans.h" nogil:
    enum:
        NF_SLIDING
        NF_MIXED
        NF_FILTERED

    ctypedef struct nf_spans:
        int kind
        int64_t n_spans
        int64_t n_taps
        int64_t longest
        const int64_t* first
        const int64_t* stop
        const int64_t* rows
        const double* weights

    ctypedef struct nf_span_kernel:
        void (*add)(const nf_spans*, int64_t, int64_t, const void*, void*) noexcept nogil
        void (*collect)(const nf_spans*, int64_t, int64_t, const void*, void*) noexcept nogil

    const nf_span_kernel* nf_choose_spans(int simd, int single)


cdef enum:
    PRODUCT_BINS = 512  # stay in the first-level cache

SPAN_KINDS = {"sliding": NF_SLIDING, "mixed": NF_MIXED, "filtered": NF_FILTERED}


cdef void* address(array):
    return <void*><size_t>array.__array_interface__["data"][0]


cdef class SpanReader:
    """A `Spans` record, in one precision. Its arrays are [row or bin, lane]."""

    cdef nf_spans spans
    cdef const nf_span_kernel* kernel
    cdef object record, dtype
    cdef int64_t lanes

    def __init__(self, record, bint single):
        self.record, self.kernel = record, nf_choose_spans(_simd.level(), single)
        self.dtype, self.lanes = np.float32 if single else np.float64, lane_count(single)
        self.spans = nf_spans(
            SPAN_KINDS[record.kind], record.first.size, record.n_taps, record.longest,
            <int64_t*>address(record.first), <int64_t*>address(record.stop),
            <int64_t*>address(record.rows), <double*>address(record.weights),
        )

    cdef void* vectors(self, array, int64_t length) except? NULL:
        if (
            array.shape != (length, self.lanes) or array.dtype != self.dtype
            or not array.flags.carray
        ):
            raise ValueError("Expected a contiguous array with a full vector in each row.")
        return address(array)

    def add(self, table, values, int64_t start):
        """Add the covariate to the `values` of the bins from `start` on."""
        cdef int64_t n = len(values)
        cdef void* rows = self.vectors(table, self.record.n_rows)
        cdef void* bins = self.vectors(values, n)
        with nogil:
            self.kernel.add(&self.spans, start, n, rows, bins)

    def collect(self, values, sums, int64_t start):
        """The transpose of `add`."""
        cdef int64_t n = len(values)
        cdef void* rows = self.vectors(sums, self.record.n_rows)
        cdef void* bins = self.vectors(values, n)
        with nogil:
            self.kernel.collect(&self.spans, start, n, bins, rows)

    def collect_spikes(self, const int64_t[::1] bins, const int64_t[::1] columns, int64_t width):
        """[row, column] `collect` of single spikes, each in its column. `bins` ascend."""
        cdef int64_t n = bins.shape[0], s, k, t, low = 0
        if columns.shape[0] != n or (n and not 0 <= np.min(columns) <= np.max(columns) < width):
            raise ValueError("Expected a column below the width for each spike.")
        result = np.zeros((self.record.n_rows, width))
        cdef double[:, ::1] sums = result
        cdef nf_spans* spans = &self.spans
        with nogil:
            for s in range(spans.n_spans):
                while low < n and bins[low] < spans.first[s]:
                    low += 1
                for k in range(low, n):
                    if bins[k] >= spans.stop[s]:
                        break
                    for t in range(spans.n_taps):
                        if spans.kind == NF_FILTERED:
                            sums[t, columns[k]] += spans.weights[spans.rows[s] + t]
                        else:
                            sums[
                                spans.rows[s * spans.n_taps + t] if spans.kind == NF_MIXED
                                else spans.rows[s] + bins[k] - spans.first[s] + t,
                                columns[k],
                            ] += spans.weights[s * spans.n_taps + t]
        return result

    def collect_product(self, SpanReader source, table, sums, const int64_t[:, ::1] stretches):
        """`collect` what `source` adds with `table`, in these [stretch, (first, stop)] bins."""
        cdef int64_t k, start, n
        values = np.empty((PRODUCT_BINS, self.lanes), self.dtype)
        cdef int64_t row_bytes = values.strides[0]
        cdef void* bins = source.vectors(values, PRODUCT_BINS)
        cdef void* source_rows = source.vectors(table, source.record.n_rows)
        cdef void* rows = self.vectors(sums, self.record.n_rows)
        with nogil:
            for k in range(stretches.shape[0]):
                start = stretches[k, 0]
                while start < stretches[k, 1]:
                    n = min(<int64_t>PRODUCT_BINS, stretches[k, 1] - start)
                    memset(bins, 0, n * row_bytes)
                    source.kernel.add(&source.spans, start, n, source_rows, bins)
                    self.kernel.collect(&self.spans, start, n, bins, rows)
                    start += n


cdef class Offset(Collector):
    """Adds a covariate to the log rates; see `Sweep.offset_by`. `table` is [row, lane]."""

    cdef SpanReader reader
    cdef char* table

    def __init__(self, Sweep sweep, spans, table):
        self.reader = SpanReader(spans, sweep.single)
        rows = sweep.vectors((spans.n_rows, sweep.lanes))
        rows[:] = table / np.log(2)
        self.table = sweep.keep(rows)

    cdef void collect(self, Sweep sweep) noexcept nogil:
        self.reader.kernel.add(
            &self.reader.spans, sweep.chunk.start, sweep.chunk.n_bins, self.table, sweep.values
        )


cdef class SpanSums(Collector):
    """The sweep's values, summed into the rows of a covariate's table."""

    cdef SpanReader reader
    cdef Sweep sweep
    cdef char* sums
    cdef double[:, ::1] totals

    def __init__(self, Sweep sweep, spans):
        self.sweep, self.reader = sweep, SpanReader(spans, sweep.single)
        self.totals = np.zeros((spans.n_rows, sweep.lanes))
        self.sums = sweep.keep(sweep.vectors((spans.n_rows, sweep.lanes)))

    cdef void collect(self, Sweep sweep) noexcept nogil:
        self.reader.kernel.collect(
            &self.reader.spans, sweep.chunk.start, sweep.chunk.n_bins, sweep.values, self.sums
        )

    cdef void flush(self) noexcept nogil:
        move_sums(
            self.sums, &self.totals[0, 0], self.totals.shape[0] * self.sweep.lanes,
            self.sweep.single,
        )

    def result(self):
        """[row, lane]"""
        return np.asarray(self.totals)
