"""Passes over the spikes' features, for templates that are linear in time between knots.

A spike's `position` is its time in units of the knots' spacing, from 0 to n_knots - 1.
"""
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from sorting.chains cimport check_labels

import numpy as np


cdef inline int64_t knot_of(double position, int64_t n_knots) noexcept nogil:
    return min(max(<int64_t> position, 0), n_knots - 2)


def shape_terms(
    const double[:, ::1] features,
    const double[::1] position,
    const double[:, :, ::1] templates,
    const double[:, :, ::1] whiteners,
    const double[::1] floors,
):
    """(r, p, m)[spike, unit] with r + (p - a m)**2 = floor + |W (x - a template)|**2 for all a.

    `templates` is [unit, knot, feature], and each whitener W is lower triangular.
    """
    cdef int64_t n = features.shape[0], d = features.shape[1]
    cdef int64_t n_units = templates.shape[0], n_knots = templates.shape[1]
    if (
        position.shape[0] != n or n_knots < 2 or templates.shape[2] != d
        or np.shape(whiteners) != (n_units, d, d) or floors.shape[0] != n_units
    ):
        raise ValueError("The shapes of features, templates and whiteners do not agree.")
    result = np.empty((n, n_units, 3), np.float32)
    cdef float[:, :, ::1] terms = result
    cdef const double[:, :, ::1] white = np.ascontiguousarray(
        np.asarray(templates) @ np.swapaxes(whiteners, 1, 2)
    )
    cdef int64_t i, k, row, column, knot
    cdef double x, mean, xx, xm, mm, share
    with nogil:
        for i in range(n):
            knot = knot_of(position[i], n_knots)
            share = position[i] - knot
            for k in range(n_units):
                xx, xm, mm = 0, 0, 1e-60
                for row in range(d):
                    x = 0
                    for column in range(row + 1):
                        x += whiteners[k, row, column] * features[i, column]
                    mean = (1 - share) * white[k, knot, row] + share * white[k, knot + 1, row]
                    xx += x * x
                    xm += x * mean
                    mm += mean * mean
                mm = sqrt(mm)
                xm /= mm
                terms[i, k, 0] = <float> (floors[k] + max(xx - xm * xm, 0))
                terms[i, k, 1] = <float> xm
                terms[i, k, 2] = <float> mm
    return result


def shape_moments(
    const double[:, ::1] features,
    const double[::1] position,
    const int32_t[::1] labels,
    const double[::1] weights,
    const double[::1] amplitudes,
    int64_t n_units,
    int64_t n_knots,
):
    """Each unit's weighted B'B, B'X and X'X; a row of B is the amplitude times the hat basis."""
    cdef int64_t n = features.shape[0], d = features.shape[1]
    check_labels(labels, n, n_units)
    if not position.shape[0] == weights.shape[0] == amplitudes.shape[0] == n or n_knots < 2:
        raise ValueError("Each spike needs a position, a weight and an amplitude.")
    result = (
        np.zeros((n_units, n_knots, n_knots)),
        np.zeros((n_units, n_knots, d)),
        np.zeros((n_units, d, d)),
    )
    cdef double[:, :, ::1] gram = result[0], cross = result[1], square = result[2]
    cdef int64_t i, k, row, column, knot
    cdef double left, right, x
    with nogil:
        for i in range(n):
            k, knot = labels[i], knot_of(position[i], n_knots)
            right = amplitudes[i] * (position[i] - knot)
            left = amplitudes[i] - right
            gram[k, knot, knot] += weights[i] * left * left
            gram[k, knot, knot + 1] += weights[i] * left * right
            gram[k, knot + 1, knot] += weights[i] * left * right
            gram[k, knot + 1, knot + 1] += weights[i] * right * right
            for row in range(d):
                x = weights[i] * features[i, row]
                cross[k, knot, row] += left * x
                cross[k, knot + 1, row] += right * x
                for column in range(d):
                    square[k, row, column] += x * features[i, column]
    return result
