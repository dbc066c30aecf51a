"""Inverse Cholesky factors of many small matrices, without the GIL."""

from libc.math cimport fabs
from libc.stdint cimport int64_t

from blas cimport factor_lower, invert_lower

import numpy as np


def inverse_roots(const double[:, :, ::1] hessian, const double[:, :] precision):
    """[unit] a lower-triangular W, such that W'W is the inverse of hessian + diag(precision)."""
    cdef int64_t unit, i, k, n = hessian.shape[1]
    if hessian.shape[2] != n or np.shape(precision) != (hessian.shape[0], n):
        raise ValueError("Expected square matrices, and a diagonal for each.")
    result = np.zeros((hessian.shape[0], n, n))
    cdef double[:, :, ::1] out = result
    cdef double jitter, largest
    with nogil:
        for unit in range(hessian.shape[0] if n else 0):
            jitter, largest = 1e-12, 0
            for i in range(n):
                largest = max(largest, fabs(hessian[unit, i, i]))
            while jitter < 1e3:  # rounding can make a singular Hessian indefinite
                for i in range(n):
                    for k in range(i + 1):
                        out[unit, i, k] = hessian[unit, i, k]
                    out[unit, i, i] += precision[unit, i] + jitter * largest
                if factor_lower(n, &out[unit, 0, 0]):
                    break
                jitter *= 100
            invert_lower(n, &out[unit, 0, 0])
    return result
