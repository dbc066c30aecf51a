# What the review makes of counts in even cells.

from libc.math cimport INFINITY, floor, log, sqrt


def convolve_into_cells(
    const double[::1] counts, const double[::1] kernel, const double[::1] edges
):
    """The sums of convolve(counts, kernel)[:len(counts)] between `edges`.

    Count k spreads evenly from k to k + 1. Only the cumulative sum at the edges is computed.
    """
    cdef int64_t c, k, at, n = counts.shape[0], size = kernel.shape[0], first = 0
    result = np.empty(edges.shape[0] - 1)
    cdef double[::1] out = result, padded = np.zeros(size + n + 2)
    cdef double* cumulative = &padded[size]
    cdef double position, below, above, value, before = 0
    with nogil:
        for k in range(n):
            cumulative[k + 1] = cumulative[k] + counts[k]
        while first < size and kernel[first] == 0:
            first += 1
        for c in range(edges.shape[0]):
            position = min(max(edges[c], 0), n)
            at, below, above = <int64_t>floor(position), 0, 0
            for k in range(first, size):
                below += kernel[k] * cumulative[at - k]
                above += kernel[k] * cumulative[at + 1 - k]
            value = below + (position - at) * (above - below)
            if c:
                out[c - 1] = value - before
            before = value
    return result


cdef inline double signed_deviance(double observed, double expected) noexcept nogil:
    expected = max(expected, 1e-9)
    cdef double half = expected - observed
    if observed:
        half += observed * log(observed / expected)
    return sqrt(max(2 * half, 0)) * (1 if observed > expected else -1)


def count_z(double observed, double expected):
    """The z-score of one Poisson count."""
    return signed_deviance(observed, expected)


cdef inline double box_sum(const double* cumulative, int64_t at, int64_t size) noexcept nogil:
    return cumulative[at - size // 2 + size] - cumulative[at - size // 2]


def strongest_recurrence(
    const double[::1] counts, int64_t centre, int64_t nearest, int64_t box, int64_t wide, int sign
):
    """Of two boxes equally far from `centre`, the pair whose weaker one stands out most.

    A box is set against the `wide` cells around it. Returns that z-score and the boxes' mean
    excess. Distances run from `nearest` to where the later box is `wide` cells from the end.
    """
    cdef int64_t k, side, at, n = counts.shape[0]
    if not (0 < box < wide and nearest >= 0 and 2 * centre >= n - 1):
        raise ValueError("Expected a box narrower than `wide`, in the later half of the counts.")
    cdef double[::1] sums = np.zeros(n + 1)
    cdef double* cumulative = &sums[0]
    cdef double inside[2]
    cdef double around[2]
    cdef double z, weaker, best = -INFINITY, excess = 0, ratio = <double>box / (wide - box)
    with nogil:
        for k in range(n):
            cumulative[k + 1] = cumulative[k] + counts[k]
        for k in range(nearest, n - 1 - centre - wide):
            for side in range(2):
                at = centre + (2 * side - 1) * k
                inside[side] = box_sum(cumulative, at, box)
                around[side] = (box_sum(cumulative, at, wide) - inside[side] + 1) * ratio
            weaker = min(sign * (inside[0] - around[0]), sign * (inside[1] - around[1]))
            if weaker < 0 <= best:
                continue
            z = min(
                sign * signed_deviance(inside[0], around[0]),
                sign * signed_deviance(inside[1], around[1]),
            )
            if z > best:
                best, excess = z, (inside[0] - around[0] + inside[1] - around[1]) / 2
    return best * sqrt(1 - <double>box / wide), excess
