"""Coordinate descent on the columns of X themselves, dense or sparse.

Minimises |P(y - Xw)|^2 / 2 + sum(penalties |w|), where P projects out the orthonormal rows of
`basis`. X is never projected: the residual is kept raw, beside its part along the basis.
"""

import numpy as np

from libc.math cimport fabs

from blas cimport add_multiple, dot

# Of a column's square. With less left after the projection, cancellation would spoil its steps.
cdef double LEAST_LEFT = 1e-6


cdef class Descent:
    """The columns are `scale` times `data`, cut at `edges`; `rows` are their rows, if sparse.

    `w` and `residual` = y - Xw are updated in place. `products` holds each column's product with
    the projected residual, as its last step found it. Columns that the projection all but removes
    are left where they are.
    """

    cdef const double[::1] data, penalties
    cdef const Py_ssize_t[::1] rows, edges
    cdef const double[:, ::1] basis
    cdef double[::1] w, residual, along, squares, last
    cdef double[:, ::1] overlaps
    cdef double scale
    cdef bint is_sparse
    cdef readonly object products

    def __init__(self, data, rows, edges, double scale, basis, penalties, w, residual):
        n, p, sizes = len(residual), len(w), np.diff(edges)
        self.is_sparse = rows is not None
        if not (len(penalties) == len(sizes) == p and basis.shape[1] == n):
            raise ValueError("edges, penalties, w, basis and residual must agree in their sizes.")
        if edges[0] != 0 or edges[p] > len(data) or (sizes < 0).any():
            raise ValueError("edges must rise from 0, within data.")
        if self.is_sparse:
            if len(rows) != len(data) or not 0 <= rows.min(initial=0) <= rows.max(initial=0) < n:
                raise ValueError("rows must hold a row of X for each value.")
            self.rows = rows
        elif (sizes != n).any():
            raise ValueError("A dense column must be as long as the residual.")
        self.data, self.edges, self.scale, self.basis = data, edges, scale, basis
        self.penalties, self.w, self.residual, self.along = penalties, w, residual, basis @ residual
        self.squares, self.overlaps = np.full(p, -1.0), np.empty((p, len(basis)))
        self.last = self.products = np.zeros(p)

    cdef inline double product(self, Py_ssize_t j, const double* vector) noexcept nogil:
        cdef Py_ssize_t i, first = self.edges[j], stop = self.edges[j + 1]
        cdef double total = 0
        if not self.is_sparse:
            return self.scale * dot(stop - first, &self.data[first], vector)
        for i in range(first, stop):
            total += self.data[i] * vector[self.rows[i]]
        return self.scale * total

    cdef inline void move(self, Py_ssize_t j, double step) noexcept nogil:
        cdef Py_ssize_t i, first = self.edges[j], stop = self.edges[j + 1]
        cdef double factor = -step * self.scale
        for i in range(self.along.shape[0]):
            self.along[i] -= step * self.overlaps[j, i]
        if not self.is_sparse:
            add_multiple(stop - first, factor, &self.data[first], &self.residual[0])
            return
        for i in range(first, stop):
            self.residual[self.rows[i]] += factor * self.data[i]

    cdef inline void measure(self, Py_ssize_t j) noexcept nogil:
        # On a column's first visit, which brings it into the cache anyway.
        cdef Py_ssize_t k
        cdef const double* x = &self.data[self.edges[j]]
        cdef double whole = dot(self.edges[j + 1] - self.edges[j], x, x) * self.scale * self.scale
        cdef double left = whole
        for k in range(self.along.shape[0]):
            self.overlaps[j, k] = self.product(j, &self.basis[k, 0])
            left -= self.overlaps[j, k] * self.overlaps[j, k]
        self.squares[j] = left if left > LEAST_LEFT * whole else 0

    def sweep(self, const Py_ssize_t[::1] columns, Py_ssize_t most):
        """One step in each of `columns`, until over `most` of them are not zero.

        Returns an estimate of the duality gap before the sweep, and the count that are not zero.
        """
        cdef Py_ssize_t i, j, k, count = 0
        cdef double c, z, lam, old, new, excess = 0, penalty = 0, slack = 0
        for i in range(columns.shape[0]):
            if not 0 <= columns[i] < self.w.shape[0]:
                raise ValueError("columns must be columns of X.")
        with nogil:
            for i in range(columns.shape[0]):
                j = columns[i]
                if self.squares[j] < 0:
                    self.measure(j)
                if self.squares[j] == 0:
                    continue
                c, lam, old = self.product(j, &self.residual[0]), self.penalties[j], self.w[j]
                for k in range(self.along.shape[0]):
                    c -= self.overlaps[j, k] * self.along[k]
                self.last[j] = c
                z = c + old * self.squares[j]
                new = (z - min(max(z, -lam), lam)) / self.squares[j]
                if new != old:
                    self.w[j] = new
                    self.move(j, new - old)
                excess = max(excess, fabs(c) / lam - 1)
                penalty += lam * fabs(new)
                slack += fabs(lam * fabs(old) - c * old)
                count += new != 0
                if count > most:
                    break
        return slack + penalty * excess / (1 + excess), count
