# The differences between two trains that lie within reach, a batch at a time.
#
# How many spikes of one train lie around a spike of the other is a coin toss to the branch
# predictor. So candidates are taken in blocks, and only their number depends on the comparisons.

cdef enum:
    BATCH = 1024
    SKIP = 8
    BLOCK = 4


cdef struct Walk:
    const int64_t* sparse
    const int64_t* dense
    int64_t n_sparse, n_dense, reach
    int64_t sign  # that turns dense - sparse into post - pre
    int64_t k, first, s  # the sparse spike; the first dense one in its reach; the next, or -1


cdef Walk start_walk(const int64_t[::1] pre, const int64_t[::1] post, int64_t reach) noexcept:
    if pre.shape[0] > post.shape[0]:
        return Walk(&post[0], &pre[0], post.shape[0], pre.shape[0], reach, -1, 0, 0, -1)
    return Walk(&pre[0], &post[0], pre.shape[0], post.shape[0], reach, 1, 0, 0, -1)


cdef int64_t next_batch(Walk* walk, int64_t* out) noexcept nogil:
    """Write up to BATCH + BLOCK values of dense - sparse. Returns how many; 0 at the end."""
    cdef const int64_t* dense = walk.dense
    cdef int64_t k = walk.k, first = walk.first, s = walk.s, n = walk.n_dense, reach = walk.reach
    cdef int64_t j, at, low, inside, size = 0
    while k < walk.n_sparse and size < BATCH:
        at = walk.sparse[k]
        if s < 0:
            low = at - reach
            while first + SKIP < n and dense[first + SKIP] < low:
                first += SKIP
            if first + SKIP < n:
                inside = 0
                for j in range(SKIP):
                    inside += dense[first + j] < low
                first += inside
            else:
                while first < n and dense[first] < low:
                    first += 1
            s = first
        if s + BLOCK <= n:
            inside = 0
            for j in range(BLOCK):
                out[size + j] = dense[s + j] - at
                inside += dense[s + j] - at <= reach
            size += inside
            if inside == BLOCK:
                s += BLOCK
                continue
        else:
            while s < n and dense[s] - at <= reach:
                out[size] = dense[s] - at
                size, s = size + 1, s + 1
        k, s = k + 1, -1
    walk.k, walk.first, walk.s = k, first, s
    return size
