"""The phase model d(phase)/dt = rate + Z(phase) stimulus(t), run from each spike.

Times count samples; sample j lasts from j to j + 1. Z is linear between equally spaced nodes on
[0, 1], and constant beyond. The midpoint rule takes steps of at most `max_step` cycles.
"""

import numpy as np

from libc.math cimport fabs

cdef double MAX_SUBSTEPS = 1000  # of one sample, however strong it is


cdef struct Model:
    const double* stimulus
    Py_ssize_t n_samples
    const double* z
    Py_ssize_t n_cells  # nodes - 1
    double z_max
    double max_step


cdef struct Place:
    Py_ssize_t node
    double beyond  # share of the way to the next node
    double z
    double slope


cdef inline Place locate(const Model* m, double phase) noexcept nogil:
    cdef Place at
    cdef double x = (min(phase, 1.0) if phase > 0 else 0) * m.n_cells
    at.node = min(<Py_ssize_t>x, m.n_cells - 1)
    at.beyond = x - at.node
    cdef double rise = m.z[at.node + 1] - m.z[at.node]
    at.z = m.z[at.node] + at.beyond * rise
    at.slope = rise * m.n_cells if 0 < phase < 1 else 0
    return at


cdef inline void deposit(double* nodes, Place at, double amount) noexcept nogil:
    nodes[at.node] += amount * (1 - at.beyond)
    nodes[at.node + 1] += amount * at.beyond


cdef inline double run(
    const Model* m, double start, double stop, double rate, double* gradient,
) noexcept nogil:
    # With a gradient to fill: the phase at `stop`. Without: the time it takes to reach phase 1.
    cdef Py_ssize_t j, k, n_steps
    cdef double t = start, phase = 0, gain = 1, span, h, charge, change, amount
    cdef Place first, middle
    for j in range(<Py_ssize_t>start, m.n_samples):
        span = min(j + 1.0, stop) - t
        if span <= 0:
            break
        change = span * (rate + m.z_max * fabs(m.stimulus[j])) / m.max_step
        n_steps = 1 + <Py_ssize_t>(change if 0 <= change < MAX_SUBSTEPS else MAX_SUBSTEPS)
        h = span / n_steps
        charge = h * m.stimulus[j]
        for k in range(n_steps):
            first = locate(m, phase)
            middle = locate(m, phase + 0.5 * (rate * h + charge * first.z))
            change = rate * h + charge * middle.z
            if gradient != NULL:
                # A kick is magnified by the gain of the later steps: the whole over that so far.
                gain *= max(1 + charge * middle.slope * (1 + 0.5 * charge * first.slope), 0.01)
                amount = charge / gain
                deposit(gradient, middle, amount)
                deposit(gradient, first, 0.5 * amount * charge * middle.slope)
            elif phase + change >= 1:
                return t + h * (k + (1 - phase) / change) - start
            phase += change
        t = min(j + 1.0, stop)
    if gradient == NULL:
        return t - start + (1 - phase) / rate
    for k in range(m.n_cells + 1):
        gradient[k] *= gain
    return phase


cdef Model model(stimulus, starts, stops, rates, z, double max_step) except *:
    cdef const double[::1] samples = stimulus, nodes = z
    if not len(starts) == len(stops) == len(rates) or len(z) < 2 or len(stimulus) == 0:
        raise ValueError("Give a stimulus, two nodes or more, and a stop and rate for each start.")
    if not np.all((np.asarray(starts) >= 0) & (np.asarray(starts) <= len(stimulus))):
        raise ValueError("starts must lie within the stimulus.")
    return Model(&samples[0], len(stimulus), &nodes[0], len(z) - 1, np.abs(z).max(), max_step)


def final_phase(
    const double[::1] stimulus, const double[::1] starts, const double[::1] stops,
    const double[::1] rates, const double[::1] z, double max_step,
):
    """The phase at each stop, and its gradient [interval, node] with respect to Z's nodes."""
    cdef Model m = model(stimulus, starts, stops, rates, z, max_step)
    phases, gradients = np.empty(starts.shape[0]), np.zeros((starts.shape[0], z.shape[0]))
    cdef double[::1] phase = phases
    cdef double[:, ::1] gradient = gradients
    cdef Py_ssize_t i
    with nogil:
        for i in range(starts.shape[0]):
            phase[i] = run(&m, starts[i], stops[i], rates[i], &gradient[i, 0])
    return phases, gradients


def time_to_spike(
    const double[::1] stimulus, const double[::1] starts, const double[::1] stops,
    const double[::1] rates, const double[::1] z, double max_step,
):
    """The time from each start until the phase reaches 1, with no stimulus after its stop."""
    cdef Model m = model(stimulus, starts, stops, rates, z, max_step)
    times = np.empty(starts.shape[0])
    cdef double[::1] time = times
    cdef Py_ssize_t i
    with nogil:
        for i in range(starts.shape[0]):
            time[i] = run(&m, starts[i], stops[i], rates[i], NULL)
    return times
