"""Causal filters along a series of intervals. Each carries its state, so input may come in parts.

`events` marks what happens before each interval, as a sum of the flags below.
"""

import numpy as np

from libc.math cimport sqrt

cpdef enum:
    GAP = 1  # the interval before is unknown
    SWEEP = 2  # a sweep begins
    LINE = 4  # the drift starts a new straight line
    START = 8  # nothing is known of the level

cdef enum:
    LEVEL, DRIFT, SLOPE, ONSET, TIMING, N_STATES

cdef double UNKNOWN = 1e9  # variance, against the white noise's 1
cdef double TINY = 1e-100  # keeps decaying states from becoming subnormal


def leaky_past(
    const double[:, :] values, const unsigned char[::1] events, const double[::1] initial,
    double decay, double[::1] state,
):
    """The mean of the rows before each, with weights that fall by `decay` with each step back.

    After a gap, the whole past is taken to equal that row's `initial`.
    """
    cdef Py_ssize_t i, j, n = values.shape[0], width = values.shape[1]
    if not n == events.shape[0] == initial.shape[0] or state.shape[0] != width:
        raise ValueError("Give an event and an initial value for each row, and a state per column.")
    means = np.empty((n, width))
    cdef double[:, ::1] out = means
    with nogil:
        for i in range(n):
            for j in range(width):
                out[i, j] = initial[i] if events[i] & GAP else state[j]
                state[j] = decay * out[i, j] + (1 - decay) * values[i, j] + TINY
    return means


cdef inline void forget(
    double[:, ::1] mean, double* cov, int k, double variance
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(mean.shape[1]):
        mean[k, j] = 0
    for j in range(N_STATES):
        cov[k * N_STATES + j] = cov[j * N_STATES + k] = 0
    cov[k * N_STATES + k] = variance


cdef inline void step(double* x, int stride, double keep, double fade) noexcept nogil:
    x[DRIFT * stride] = keep * x[DRIFT * stride] + x[SLOPE * stride]
    x[SLOPE * stride] *= keep
    x[ONSET * stride] *= fade
    x[TIMING * stride] = 0


cdef inline void filter_row(
    Py_ssize_t width, const double* row, double* out, double* mean, const double* gain,
    double keep, double fade, double scale,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef int k
    cdef double share
    cdef double* x
    for j in range(width):
        out[j] = row[j] - mean[j] - mean[DRIFT * width + j]
    for j in range(width):
        out[j] -= mean[ONSET * width + j] + mean[TIMING * width + j]
    x = mean + DRIFT * width
    for j in range(width):
        x[j] = keep * x[j] + x[width + j]
    for k in range(N_STATES):
        x = mean + k * width
        share = keep if k == SLOPE else fade if k == ONSET else k != TIMING
        for j in range(width):
            x[j] = share * x[j] + gain[k] * out[j] + TINY
    for j in range(width):
        out[j] *= scale


def whiten(
    const double[:, ::1] values, const unsigned char[::1] events, double keep, double fade,
    const double[::1] variances, double[:, ::1] mean, double[:, ::1] covariance,
):
    """Kalman's innovations of each column, over their standard deviation, and their variances.

    Each column is taken for white noise of variance 1, plus four series:
    - a level, which makes a step of variance `creep` at each row and `jump` at each sweep;
    - a drift d' = keep d + slope + `rough` noise, where slope' = keep slope + `smooth` noise;
    - a transient of variance `onset` after each gap, which falls by `fade` at each row;
    - the difference of the errors, of variance `timing`, in the times of the two spikes.
    `variances` is (creep, jump, rough, smooth, onset, timing). `mean` [5, column] and `covariance`
    [5, 5] are the state of (level, drift, slope, transient, last error), and are updated.
    """
    cdef Py_ssize_t i, n = values.shape[0], width = values.shape[1]
    if events.shape[0] != n or variances.shape[0] != 6 or width == 0:
        raise ValueError("Give one column or more, an event for each row, and six variances.")
    if not mean.shape[0] == covariance.shape[0] == covariance.shape[1] == N_STATES:
        raise ValueError("mean and covariance must have five rows.")
    if mean.shape[1] != width:
        raise ValueError("mean must have the columns of values.")
    innovations, spreads = np.empty((n, width)), np.empty(n)
    cdef double[:, ::1] out = innovations
    cdef double[::1] spread = spreads
    cdef double creep = variances[0], jump = variances[1], rough = variances[2]
    cdef double smooth = variances[3], onset = variances[4], timing = variances[5], total
    cdef double gain[N_STATES]
    cdef double link[N_STATES]
    cdef double* cov = &covariance[0, 0]
    cdef double* row
    cdef int j, k
    with nogil:
        for i in range(n):
            if events[i] & START:
                forget(mean, cov, LEVEL, UNKNOWN)
            elif events[i] & SWEEP:
                cov[0] += jump
            if events[i] & LINE:
                forget(mean, cov, DRIFT, UNKNOWN)
                forget(mean, cov, SLOPE, UNKNOWN / 1000)
            if events[i] & GAP:
                forget(mean, cov, ONSET, onset)
                forget(mean, cov, TIMING, timing)
            for k in range(N_STATES):
                row = cov + k * N_STATES
                link[k] = row[LEVEL] + row[DRIFT] + row[ONSET] + row[TIMING]
            total = max(1 + timing + link[LEVEL] + link[DRIFT] + link[ONSET] + link[TIMING], 1)
            step(link, 1, keep, fade)
            link[TIMING] = -timing
            for k in range(N_STATES):
                gain[k] = link[k] / total
                step(cov + k * N_STATES, 1, keep, fade)
            for k in range(N_STATES):
                step(cov + k, N_STATES, keep, fade)
            for k in range(N_STATES):
                for j in range(k + 1):
                    cov[k * N_STATES + j] += TINY - gain[k] * link[j]
                    cov[j * N_STATES + k] = cov[k * N_STATES + j]
            cov[LEVEL * (N_STATES + 1)] += creep
            cov[DRIFT * (N_STATES + 1)] += rough
            cov[SLOPE * (N_STATES + 1)] += smooth
            cov[TIMING * (N_STATES + 1)] += timing
            spread[i] = total
            filter_row(
                width, &values[i, 0], &out[i, 0], &mean[0, 0], gain, keep, fade, 1 / sqrt(total)
            )
    return innovations, spreads
