"""The spike response model of equations (1) and (2), integrated exactly.

With time in units of tau_alpha, the kernel t exp(-t) is two leaky stages in a row:
x' = I - x and v' = x - v. Both restart from 0 at each spike.
"""

import numpy as np

from libc.math cimport exp


cdef inline double voltage(double x, double v, double current, double t) noexcept nogil:
    return current + (v - current + (x - current) * t) * exp(-t)


cdef double crossing(
    double x, double v, double current, double span, double threshold,
) noexcept nogil:
    # Newton's method inside a bracket; v is below the threshold at 0, and not at `span`.
    cdef double low = 0, high = span, t = span, excess, guess
    cdef int _
    for _ in range(60):
        excess = voltage(x, v, current, t) - threshold
        if excess < 0:
            low = t
        else:
            high = t
        guess = t - excess * exp(t) / (x - v - (x - current) * t)
        if abs(guess - t) < 1e-12 * span:
            break
        t = guess if low < guess < high else 0.5 * (low + high)
    return t


def threshold_crossings(const double[::1] current, double dt, double threshold, double[::1] state):
    """Spike times, in samples, under a current that holds each value for dt.

    `state` is (x, v) and is updated, so that a long input can come in pieces. The threshold is
    tested at the end of each sample, and a sample holds at most one spike.
    """
    if state.shape[0] != 2:
        raise ValueError("state must hold x and v.")
    times = np.empty(current.shape[0])
    cdef double[::1] out = times
    cdef double x = state[0], v = state[1], decay = exp(-dt), drive, next_v, t
    cdef Py_ssize_t j, count = 0
    with nogil:
        for j in range(current.shape[0]):
            drive = current[j]
            next_v = drive + (v - drive + (x - drive) * dt) * decay
            if next_v < threshold:
                x, v = drive + (x - drive) * decay, next_v
                if abs(x) + abs(v) < 1e-200:  # subnormal numbers are slow
                    x = v = 0
                continue
            t = crossing(x, v, drive, dt, threshold) if v < threshold else 0
            out[count] = j + t / dt
            count += 1
            x, v = drive * (1 - exp(t - dt)), voltage(0, 0, drive, dt - t)
    state[0], state[1] = x, v
    return times[:count].copy()
