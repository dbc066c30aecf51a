"""The size of a synapse: the spikes that it adds to a correlogram."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from blas cimport gemm, solve_symmetric

import numpy as np

cdef double SHAPE_ERROR = 0.07  # of an effect, from the choice of atom
cdef double STRONG_Z = 8
cdef double CORE = 0.2  # of the atom's peak

cdef enum:
    N_FORMS = 5  # of a strong synapse
    N_OTHERS = 3  # columns: two more atoms, and the network's prediction
    MAX_COLUMNS = N_FORMS + N_OTHERS


cdef class Effects:
    """Regressions on a baseline, for the `Shapes` and `Baselines` given.

    `roots` and `means` tabulate what the root of a Poisson count averages to, for small means.
    """

    cdef const double[:, ::1] atoms, mode_atoms, modes, kept
    cdef const double[::1] seen, roots, means
    cdef double network_precision
    cdef int n_lags, n_modes, n_forward
    cdef double[:, ::1] columns, weighted, forms
    cdef double sizes[MAX_COLUMNS]

    def __init__(self, shapes, model, roots, means, double network_precision):
        self.atoms, self.mode_atoms = np.ascontiguousarray(shapes.atoms), model.atoms
        self.modes, self.kept, self.seen = model.modes, model.kept, model.seen.astype(float)
        self.roots, self.means, self.network_precision = roots, means, network_precision
        self.n_lags, self.n_modes = model.modes.shape
        self.n_forward = shapes.n_forward
        self.columns, self.weighted = np.empty((2, MAX_COLUMNS, self.n_modes))
        self.forms = np.empty((N_FORMS, self.n_lags))

    def fit(
        self, const double[:, ::1] observed, const double[:, ::1] observed_roots,
        const double[:, ::1] inflation, const double[:, ::1] r, const double[:, ::1] u,
        const int64_t[:, ::1] chosen,
    ):
        """Baseline, fit, and excess count with its standard deviation, under each explanation.

        `r` is the residual and `u` the network's prediction, in the baselines' modes. `chosen`
        is as `Search.run` returns it.
        """
        cdef int64_t pair, n_pairs = observed.shape[0]
        by_lag, by_mode = (n_pairs, self.n_lags), (n_pairs, self.n_modes)
        if (
            (np.shape(observed), np.shape(observed_roots)) != (by_lag, by_lag)
            or (np.shape(r), np.shape(u)) != (by_mode, by_mode)
            or np.shape(inflation) != (n_pairs, self.n_forward)
            or np.shape(chosen) != (n_pairs, 1 + N_OTHERS)
        ):
            raise ValueError("The arrays' shapes do not match.")
        results = np.empty(by_lag), np.array(observed_roots), np.empty(n_pairs), np.empty(n_pairs)
        cdef double[:, ::1] baseline = results[0], fitted = results[1], left = np.empty(by_mode)
        cdef double[::1] excess = results[2], spread = results[3]
        with nogil:
            # Until they are counted, `baseline` holds the synapse and `spread` its variance.
            for pair in range(n_pairs):
                spread[pair] = inflation[pair, chosen[pair, 1]] * self.explain(
                    &chosen[pair, 0], &r[pair, 0], &u[pair, 0], &left[pair, 0], &baseline[pair, 0]
                )
            gemm(
                False, True, n_pairs, self.n_lags, self.n_modes, -1, &left[0, 0], self.n_modes,
                &self.modes[0, 0], self.n_modes, 1, &fitted[0, 0], self.n_lags,
            )
            for pair in range(n_pairs):
                excess[pair] = self.count(
                    chosen[pair, 1], &observed[pair, 0], &baseline[pair, 0], &fitted[pair, 0],
                    &spread[pair],
                )
        return results

    cdef double explain(
        self, const int64_t* chosen, const double* r, const double* u, double* left, double* added
    ) noexcept nogil:
        """Fill in the residual and the roots that the synapse adds; return its size's variance."""
        cdef int k, lag, n_forms = 1
        cdef size_t row = self.n_modes * sizeof(double)
        for k in range(N_OTHERS - 1):
            if chosen[2 + k] < 0:
                memset(&self.columns[N_FORMS + k, 0], 0, row)
            else:
                memcpy(&self.columns[N_FORMS + k, 0], &self.mode_atoms[chosen[2 + k], 0], row)
        memcpy(&self.columns[MAX_COLUMNS - 1, 0], u, row)
        memcpy(&self.columns[N_FORMS - 1, 0], &self.mode_atoms[chosen[1], 0], row)
        for lag in range(self.n_lags):
            self.forms[0, lag] = self.atoms[chosen[1], lag] * self.seen[lag]
        cdef double variance = self.regress(1, 1e-6, chosen[0], r, left)
        # Where no atom matches a strong synapse, a soft baseline takes part of it. Free its shape.
        if self.sizes[0] * self.sizes[0] > STRONG_Z * STRONG_Z * variance:
            n_forms = N_FORMS
            self.vary_form()
            self.regress(N_FORMS, 1e-3, min(chosen[0], self.kept.shape[0] // 2), r, left)
        for lag in range(self.n_lags):
            added[lag] = 0
            for k in range(n_forms):
                added[lag] += self.sizes[k] * self.forms[k, lag] * self.seen[lag]
        return variance

    cdef void vary_form(self) noexcept nogil:
        """From the first form: the same moved either way, a sharper one, and one drawn out."""
        cdef int k, lag, n = self.n_lags
        cdef double tail = 0
        for lag in range(n):
            self.forms[1, lag] = self.forms[0, lag + 1 if lag < n - 1 else 0]
            self.forms[2, lag] = self.forms[0, lag - 1 if lag else n - 1]
            self.forms[3, lag] = self.forms[0, lag] * self.forms[0, lag]
            self.forms[4, lag] = tail
            tail = 0.5 * (tail + self.forms[0, lag])
        for k in range(N_FORMS):
            memset(&self.forms[k, 0], 0, n // 2 * sizeof(double))
        gemm(
            False, False, N_FORMS, self.n_modes, n, 1, &self.forms[0, 0], n, &self.modes[0, 0],
            self.n_modes, 0, &self.columns[0, 0], self.n_modes,
        )

    cdef double regress(
        self, int n_forms, double precision, int64_t stiffness, const double* r, double* left
    ) noexcept nogil:
        """`sizes` of the last `n_forms` forms and of the other columns; the first's variance."""
        cdef int i, m, size = n_forms + N_OTHERS, n = self.n_modes
        cdef const double* kept = &self.kept[stiffness, 0]
        cdef const double* columns = &self.columns[N_FORMS - n_forms, 0]
        cdef double* weighted = &self.weighted[0, 0]
        cdef double gram[MAX_COLUMNS * MAX_COLUMNS]
        cdef double right[2 * MAX_COLUMNS]  # for the sizes, and for the inverse's first column
        cdef int pivots[MAX_COLUMNS]
        for i in range(size):
            for m in range(n):
                weighted[i * n + m] = columns[i * n + m] * kept[m]
        gemm(False, True, size, size, n, 1, weighted, n, columns, n, 0, gram, size)
        gemm(False, True, 1, size, n, 1, r, n, weighted, n, 0, right, size)
        for i in range(size - 1):
            gram[i * size + i] += precision if i < n_forms else 1e-6
        gram[size * size - 1] += self.network_precision
        for i in range(size):
            right[size + i] = i == 0
        solve_symmetric(size, gram, pivots, right, 2)
        for m in range(n):
            left[m] = kept[m] * r[m]
        for i in range(size):
            self.sizes[i] = right[i]
            for m in range(n):
                left[m] -= right[i] * weighted[i * n + m]
        return right[size]

    cdef double count(
        self, int64_t atom, const double* observed, double* baseline, double* fitted, double* spread
    ) noexcept nogil:
        """Turn roots into counts, and return the excess."""
        cdef int lag, place = 0
        cdef double shape, peak = 0, excess = 0, counted = 1
        for lag in range(self.n_lags):
            baseline[lag] = self.mean_count(fitted[lag] - baseline[lag], &place)
            fitted[lag] = self.mean_count(fitted[lag], &place)
            peak = max(peak, self.atoms[atom, lag] * self.seen[lag])
        # The core is counted, as the atom is only near the synapse in shape; the tails are fitted.
        for lag in range(self.n_lags):
            shape = self.atoms[atom, lag] * self.seen[lag]
            if shape > CORE * peak:
                excess += observed[lag] - baseline[lag]
                counted += max(observed[lag], baseline[lag])
            elif shape > 0:
                excess += fitted[lag] - baseline[lag]
        spread[0] = sqrt(counted * spread[0] + (SHAPE_ERROR * excess) ** 2)
        return excess

    cdef inline double mean_count(self, double root, int* place) noexcept nogil:
        """The Poisson mean whose root averages to `root`. The search starts from the last place."""
        cdef int k = place[0]
        if not root < self.roots[self.roots.shape[0] - 1]:
            return (root * root - 1) / 4
        if root <= self.roots[0]:
            return 0
        while root < self.roots[k]:
            k -= 1
        while root >= self.roots[k + 1]:
            k += 1
        place[0] = k
        root = (root - self.roots[k]) / (self.roots[k + 1] - self.roots[k])
        return self.means[k] + root * (self.means[k + 1] - self.means[k])
