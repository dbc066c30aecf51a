"""Template matching on the scores of a whitened trace; spikes.h states the objective."""
from libc.stdint cimport int64_t

import numpy as np

from neurofast import _simd
from neurofast.sorting._matching._trace_kernel import WEIGHTS

cdef extern from "sorting/matching/pursuit.h" nogil:
    enum: PHASES, TAPS

    ctypedef struct unit_prior:
        pass

    ctypedef struct spike:
        pass

    ctypedef struct matching:
        int64_t n_units, n_samples, n_slots, span, dead, millisecond
        int simd
        float* scores
        const float* gram
        const double* energy
        const float* weights
        const double* likeness
        const int64_t* touch
        const unit_prior* priors
        int64_t* positions
        double* sizes
        double* means
        spike* trials

    void pursue(matching*, int)
    double mean_size(const matching*, int64_t, int64_t)
    double score_at(const matching*, int64_t, int64_t)
    double energy_at(const matching*, int64_t, int64_t)


def match(
    float[:, ::1] scores,
    const float[:, :, ::1] gram,
    const double[:, ::1] energy,
    const double[:, ::1] likeness,
    const int64_t[:, ::1] touch,
    const double[:, ::1] priors,
    int64_t dead,
    int64_t millisecond,
    int n_rounds,
):
    """The spikes' positions, units, and (size, expected size, size without the prior).

    They come in order of time, and `scores` is left as the residual's. A row of `priors` is
    (drift, δ, λ per sample, precision, cost, smallest, floor).
    """
    cdef int64_t n_units = scores.shape[0], i, slot
    if (
        np.shape(gram)[:2] != (n_units, n_units) or np.shape(likeness) != (n_units, n_units)
        or np.shape(energy) != (n_units, PHASES) or np.shape(priors) != (n_units, 7)
        or np.shape(touch) != (n_units, n_units)
        or gram.shape[2] % 2 == 0 or gram.shape[2] <= 4 * TAPS
        or min(dead, millisecond, n_units, scores.shape[1]) < 1
    ):
        raise ValueError("The scores, gram, energy, likeness, touch and priors do not agree.")
    slots = np.full((n_units, scores.shape[1] // dead + 1), -1, np.int64)
    cdef int64_t[:, ::1] positions = slots
    cdef double[:, ::1] sizes = np.zeros(slots.shape)
    cdef double[::1] means = np.zeros(n_units)
    cdef double[::1] trials = np.zeros(n_units * sizeof(spike) // sizeof(double))
    cdef const float[:, ::1] weights = WEIGHTS
    cdef matching m
    m.n_units, m.n_samples, m.n_slots = n_units, scores.shape[1], positions.shape[1]
    m.span, m.dead, m.millisecond = gram.shape[2] // 2, dead, millisecond
    m.simd = _simd.level()
    m.scores, m.gram, m.energy = &scores[0, 0], &gram[0, 0, 0], &energy[0, 0]
    m.weights, m.likeness = &weights[0, 0], &likeness[0, 0]
    m.touch, m.means, m.trials = &touch[0, 0], &means[0], <spike*> &trials[0]
    m.priors = <const unit_prior*> &priors[0, 0]
    m.positions, m.sizes = &positions[0, 0], &sizes[0, 0]
    with nogil:
        pursue(&m, n_rounds)

    filled = np.flatnonzero(slots >= 0).astype(np.int64)
    filled = filled[np.argsort(slots.ravel()[filled], kind="stable")]
    result = slots.ravel()[filled], filled // m.n_slots, np.empty((len(filled), 3))
    cdef const int64_t[::1] found = filled, at = result[0], units = result[1]
    cdef double[:, ::1] out = result[2]
    with nogil:
        for i in range(found.shape[0]):
            slot = found[i]
            m.positions[slot] = -1  # or it would be in its own dead time
            out[i, 0], out[i, 1] = m.sizes[slot], mean_size(&m, units[i], at[i])
            out[i, 2] = out[i, 0] + score_at(&m, units[i], at[i]) / energy_at(&m, units[i], at[i])
            m.positions[slot] = at[i]
    return result
