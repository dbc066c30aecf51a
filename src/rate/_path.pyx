"""From each bin's state probabilities to one path of states, and the times of its changes."""

import numpy as np

from libc.stdint cimport int64_t

cdef double CLEAR_ODDS = 2


def state_path(const double[:, :] probability):
    """[bin] states. A state is entered only if it becomes twice as likely as any other, so that
    the path does not flicker where two are level."""
    cdef int64_t n_bins = probability.shape[0], t, u, k, best, state = -1, last = -1, turn
    result = np.empty(n_bins, np.int64)
    cdef int64_t[::1] path = result
    cdef double first, second, lead, most
    with nogil:
        for t in range(n_bins):
            best, first, second = 0, 0, 0
            for k in range(probability.shape[1]):
                best = k if probability[t, k] > first else best
                second = max(second, min(first, probability[t, k]))
                first = max(first, probability[t, k])
            if first < CLEAR_ODDS * second:
                continue
            turn, lead, most = last, 0, 0
            if state >= 0 and best != state:  # the old state lasts as long as it gains
                for u in range(last + 1, t):
                    lead += probability[u, state] - probability[u, best]
                    if lead > most:
                        turn, most = u, lead
            for u in range(last + 1, t + 1):
                path[u] = state if u <= turn else best
            state, last = best, t
    result[last + 1 :] = state if state >= 0 else np.sum(probability, axis=0).argmax()
    return result


def change_points(
    const double[:] times, const int64_t[:] path, const double[:, :] probability, double tail
):
    """When the path changes state, and [change, 2] credible intervals.

    Around a change the new state's share of the two states' probability is the distribution
    function of the change's time. An interval ends, at the latest, where its two stretches do.
    """
    if not 0 < times.shape[0] == path.shape[0] == probability.shape[0]:
        raise ValueError("times, path and probability must share one or more bins.")
    if np.min(path) < 0 or np.max(path) >= probability.shape[1]:
        raise ValueError("path must hold columns of probability.")
    cdef int64_t[::1] bounds = np.r_[0, np.flatnonzero(np.diff(path)) + 1, path.shape[0]]
    cdef int64_t n = bounds.shape[0] - 2, k, t, at, old, new, side, step, end
    points, intervals = np.empty(n), np.empty((n, 2))
    cdef double[::1] point = points
    cdef double[:, ::1] limits = intervals
    cdef double share, least, near[2]
    with nogil:
        for k in range(n):
            at = bounds[k + 1]
            for side in range(2):  # outwards, until the other side's state is as good as gone
                t, step, end = at - 1 + side, 2 * side - 1, bounds[k + 2 * side] - 1 + side
                old, new, least = path[at - side], path[t], 2
                while t != end and least > tail:
                    share = probability[t, old] / (probability[t, old] + probability[t, new])
                    if least == 2:
                        near[side] = share
                    if share < least:
                        least, limits[k, side] = share, times[t]
                    t += step
            share = (0.5 - near[0]) / max(1 - near[1] - near[0], 1e-300)
            point[k] = times[at - 1] + min(max(share, 0), 1) * (times[at] - times[at - 1])
            point[k] = min(point[k], times[at])
    return points, intervals
