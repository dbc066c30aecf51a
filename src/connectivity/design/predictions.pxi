# What the model predicts: counts in each bin.

from libc.stdint cimport int64_t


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
