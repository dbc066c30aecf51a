"""Coordinate descent on the columns of X themselves, dense or sparse.

Minimises |P(y - Xw)|^2 / 2 + sum(penalties |w|), where P projects out the orthonormal rows of
`basis`. X is never projected: the residual is kept raw, beside its part along the basis.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from blas cimport add_multiple, dot

# Of a column's square. With less left after the projection, cancellation would spoil its steps.
cdef double LEAST_LEFT = 1e-6
cdef double WORTH_DROPPING = 0.7  # with a greater share of all columns in use, all are swept


cdef class Descent:
    """The columns are `scale` times `data`, cut at `edges`; `rows` are their rows, if sparse.

    `state` holds w, the residual y - Xw and its part along the basis, end to end, and is updated
    in place. Columns that the projection all but removes are left where they are.
    """

    cdef const double[::1] data, penalties
    cdef const Py_ssize_t[::1] rows, edges
    cdef const double[:, ::1] basis
    cdef double[::1] state, w, residual, along, squares, last
    cdef double[:, ::1] overlaps
    cdef double scale
    cdef bint is_sparse

    def __init__(self, data, rows, edges, double scale, basis, penalties, state):
        n, p, sizes = basis.shape[1], len(penalties), edges[1:] - edges[:len(edges) - 1]
        self.is_sparse = rows is not None
        if len(sizes) != p or len(state) != p + n + len(basis):
            raise ValueError("edges, penalties, basis and state must agree in their sizes.")
        if edges[0] != 0 or edges[p] > len(data) or (sizes < 0).any():
            raise ValueError("edges must rise from 0, within data.")
        if self.is_sparse:
            if len(rows) != len(data) or not 0 <= rows.min(initial=0) <= rows.max(initial=0) < n:
                raise ValueError("rows must hold a row of X for each value.")
            self.rows = rows
        elif (sizes != n).any():
            raise ValueError("A dense column must be as long as the residual.")
        self.data, self.edges, self.scale, self.basis = data, edges, scale, basis
        self.penalties, self.state = penalties, state
        self.w, self.residual, self.along = state[:p], state[p:p + n], state[p + n:]
        self.squares, self.overlaps = np.full(p, -1.0), np.empty((p, len(basis)))
        self.last = np.zeros(p)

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

    cdef Py_ssize_t sweep(
        self, const Py_ssize_t* columns, Py_ssize_t size, Py_ssize_t most, double* gap
    ) noexcept nogil:
        # Estimates the duality gap before the sweep, and returns the count that are not zero.
        cdef Py_ssize_t i, j, k, count = 0
        cdef double c, z, lam, old, new, excess = 0, penalty = 0, slack = 0
        for i in range(size):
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
        gap[0] = slack + penalty * excess / (1 + excess)
        return count

    def run(self, chosen, double[:, ::1] trail, double near, double tol, Py_ssize_t most):
        """Sweep the columns `chosen` once for each row of `trail`, which records the states.

        A column at zero is dropped once its product is below `near` times its penalty. The run
        ends early if the duality gap seems to be within `tol`, or over `most` columns are in use.
        Returns the columns that are left, the number of sweeps, the visits to columns, the
        estimate of the gap, the share of it that the last sweep left, and the count in use.
        """
        kept = np.array(chosen, np.intp)
        cdef Py_ssize_t[::1] columns = kept
        cdef Py_ssize_t i, j, left, size = len(kept), sweeps = 0, visits = 0, count = 0
        cdef double gap = 0, before = INFINITY, rate = 1
        if trail.shape[1] != self.state.shape[0]:
            raise ValueError("Each row of trail must be as long as the state.")
        for i in range(size):
            if not 0 <= columns[i] < self.w.shape[0]:
                raise ValueError("chosen must be columns of X.")
        with nogil:
            while sweeps < trail.shape[0]:
                count = self.sweep(&columns[0], size, most, &gap)
                memcpy(&trail[sweeps, 0], &self.state[0], trail.shape[1] * sizeof(double))
                sweeps, visits, left = sweeps + 1, visits + size, 0
                if count < WORTH_DROPPING * self.w.shape[0]:
                    for i in range(size):
                        j = columns[left] = columns[i]
                        left += self.w[j] != 0 or fabs(self.last[j]) > near * self.penalties[j]
                    size = left
                rate = gap / before if gap < before < INFINITY else 1
                before = gap
                if gap * rate <= tol or count > most:
                    break
        return kept[:size], sweeps, visits, gap * rate, rate, count
