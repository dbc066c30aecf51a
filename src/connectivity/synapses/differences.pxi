# The differences between two trains that lie within reach, a batch at a time.
#
# How many spikes of one train lie around a spike of the other is a coin toss to the branch
# predictor. So candidates are taken in blocks, and only their number depends on the comparisons.

from libc.stdint cimport uint64_t

cdef enum:
    BATCH = 1024
    BLOCK = 4
    SKIP = 8


cdef class Walk:
    """Visits each spike of the sparser train, and the other's spikes around it."""

    cdef const int64_t[::1] sparse, dense
    cdef int64_t[::1] firsts  # for each sparse spike, a dense one at or before its reach begins
    cdef int64_t reach, k
    cdef int64_t sign  # that turns dense - sparse into post - pre
    cdef int64_t batch[BATCH + BLOCK]

    def __init__(self, const int64_t[::1] pre, const int64_t[::1] post, int64_t reach):
        self.sparse, self.dense, self.reach, self.sign = pre, post, reach, 1
        if pre.shape[0] > post.shape[0]:
            self.sparse, self.dense, self.sign = post, pre, -1
        self.firsts = np.empty(self.sparse.shape[0] + 1, np.int64)
        with nogil:
            self.search()

    cdef void search(self) noexcept nogil:
        cdef const int64_t* dense = &self.dense[0]
        cdef int64_t j, k, low, passed, first = 0, n = self.dense.shape[0]
        for k in range(self.sparse.shape[0]):
            low, passed = self.sparse[k] - self.reach, 0
            while first + SKIP < n and dense[first + SKIP] < low:
                first += SKIP
            if first + SKIP < n:
                for j in range(SKIP):
                    passed += dense[first + j] < low
            first += passed
            self.firsts[k] = first

    cdef int64_t advance(self) noexcept nogil:
        """Fill `batch` with values of dense - sparse + reach. Returns how many; 0 at the end."""
        cdef const int64_t* dense = &self.dense[0]
        cdef const int64_t* sparse = &self.sparse[0]
        cdef int64_t* firsts = &self.firsts[0]
        cdef int64_t* out = self.batch
        cdef int64_t k = self.k, n = self.dense.shape[0], n_sparse = self.sparse.shape[0]
        cdef int64_t j, s, low, lag = 0, size = 0, reach = self.reach
        cdef uint64_t widest = 2 * reach
        while k < n_sparse and size < BATCH:
            s, low = firsts[k], sparse[k] - reach
            if s + BLOCK <= n:
                for j in range(BLOCK):
                    lag = out[size] = dense[s + j] - low
                    size += <uint64_t>lag <= widest
                if lag <= <int64_t>widest:
                    firsts[k] = s + BLOCK
                    continue
            else:
                for j in range(s, n):
                    lag = out[size] = dense[j] - low
                    size += <uint64_t>lag <= widest
            k += 1
        self.k = k
        return size
