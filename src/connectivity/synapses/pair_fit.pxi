# One correlogram as Poisson counts: a smooth log baseline, and a few regressors on top.

cdef enum:
    MAX_STEPS = 30

cdef double LARGEST_STEP = 2.0  # in log counts
cdef double DRIVE_PRECISION = 4.0  # of a drive's size, around what was predicted
cdef double SPARE_COUNTS = 0.5  # spread over all lags, so that an empty flank stays finite


cdef class PairFit:
    """Newton's method for log mean = log width + baseline + regressors' * sizes.

    The baseline pays stiffness / 2 times its squared curvature, whose matrix has the three
    bands `penalty`. The first regressors may be drives: shapes that were predicted for the pair.
    """

    cdef int64_t n, n_extras, n_drives
    cdef const double[::1] widths
    cdef const double[:, ::1] penalty
    cdef double[::1] counts, exposure, mean, residual, band1, band2, inverse_pivot, step
    cdef double[::1] baseline, offset
    cdef double[:, ::1] regressors, solved, whitened
    cdef double sizes[NF_MAX_EXTRAS]
    cdef double precisions[NF_MAX_EXTRAS]  # of the sizes' priors
    cdef double root[NF_MAX_EXTRAS][NF_MAX_EXTRAS]
    cdef double density, stiffness, objective, log_determinant

    def __init__(self, const double[::1] widths, const double[:, ::1] penalty):
        self.widths, self.penalty, self.n = widths, penalty, widths.shape[0]
        if np.shape(penalty) != (3, self.n):
            raise ValueError("penalty must be [3, cell].")
        (self.counts, self.exposure, self.mean, self.residual, self.band1, self.band2,
         self.inverse_pivot, self.step, self.baseline, self.offset) = np.zeros((10, self.n))
        self.regressors, self.solved, self.whitened = np.zeros((3, NF_MAX_EXTRAS, self.n))

    cdef void load(
        self, const double* counts, const uint8_t* seen, const double* drive
    ) noexcept nogil:
        """`drive` is the log of the predicted shape, or NULL."""
        cdef int64_t c
        cdef double total = 0, span = 0, largest = 0
        for c in range(self.n):
            self.offset[c] = drive[c] if drive else 0
            self.exposure[c] = seen[c] * self.widths[c] * exp(self.offset[c])
            total += seen[c] * counts[c]
            span += self.exposure[c]
            largest = max(largest, fabs(self.offset[c]))
        self.density = (total + SPARE_COUNTS) / span
        for c in range(self.n):
            self.counts[c] = seen[c] * counts[c] + SPARE_COUNTS * self.exposure[c] / span
            self.baseline[c] = log(self.density)
            self.regressors[0, c] = self.offset[c]
        self.n_extras = self.n_drives = largest > 0
        self.sizes[0], self.precisions[0] = 0, DRIVE_PRECISION

    cdef void add(self, const double* atom, int64_t stride, double precision) noexcept nogil:
        cdef int64_t c
        for c in range(self.n):
            self.regressors[self.n_extras, c] = atom[c * stride]
        self.sizes[self.n_extras], self.precisions[self.n_extras] = 0, precision
        self.n_extras += 1

    cdef void evaluate(self) noexcept nogil:
        """The means, the objective, and in `step` the baseline's gradient."""
        cdef int64_t c, e, n = self.n
        cdef double* mean = &self.mean[0]
        cdef double* step = &self.step[0]
        cdef const double* b = &self.baseline[0]
        cdef const double* q = &self.penalty[0, 0]
        cdef double level = b[n // 2], pull
        memcpy(mean, b, n * sizeof(double))
        self.objective = 0
        for e in range(self.n_extras):
            self.objective -= 0.5 * self.precisions[e] * self.sizes[e] * self.sizes[e]
            for c in range(n):
                mean[c] += self.sizes[e] * self.regressors[e, c]
        for c in range(n):
            self.objective += self.counts[c] * mean[c]
        for c in range(n):
            mean[c] = self.exposure[c] * nf_vector_exp(mean[c])
        for c in range(n):
            pull = q[c] * (b[c] - level)
            if c >= 1:
                pull += q[n + c] * (b[c - 1] - level)
            if c >= 2:
                pull += q[2 * n + c] * (b[c - 2] - level)
            if c + 1 < n:
                pull += q[n + c + 1] * (b[c + 1] - level)
            if c + 2 < n:
                pull += q[2 * n + c + 2] * (b[c + 2] - level)
            pull *= self.stiffness
            self.residual[c] = self.counts[c] - mean[c]
            step[c] = self.residual[c] - pull
            self.objective -= mean[c] + 0.5 * pull * (b[c] - level)

    cdef void factor(self) noexcept nogil:
        cdef int64_t c, n = self.n
        cdef const double* q = &self.penalty[0, 0]
        cdef double last = 0, before_last = 0, near, far, pivot, band = 0, product = 1
        self.log_determinant = 0
        for c in range(n):
            far = self.stiffness * q[2 * n + c]
            near = self.stiffness * q[n + c] - far * band
            self.band2[c], band = far * before_last, near * last
            self.band1[c] = band
            pivot = self.mean[c] + self.stiffness * q[c] - far * far * before_last - near * band
            pivot = max(pivot, 1e-12)
            before_last, last = last, 1 / pivot
            self.inverse_pivot[c] = last
            product *= pivot
            if c % 8 == 7 or c == n - 1:
                self.log_determinant += log(product)
                product = 1

    cdef void solve(self, double* x) noexcept nogil:
        cdef int64_t c, n = self.n
        cdef const double* band1 = &self.band1[0]
        cdef const double* band2 = &self.band2[0]
        x[1] -= band1[1] * x[0]
        for c in range(2, n):
            x[c] = x[c] - band2[c] * x[c - 2] - band1[c] * x[c - 1]
        for c in range(n):
            x[c] *= self.inverse_pivot[c]
        x[n - 2] -= band1[n - 1] * x[n - 1]
        for c in range(n - 3, -1, -1):
            x[c] = x[c] - band2[c + 2] * x[c + 2] - band1[c + 1] * x[c + 1]

    cdef void whiten(self, double* gradient) noexcept nogil:
        """Make the regressors orthonormal beyond the baseline, and their gradient with them."""
        cdef int64_t c, e, f, n = self.n
        cdef double total
        cdef double* x
        cdef double* w
        for e in range(self.n_extras):
            x, w = &self.regressors[e, 0], &self.whitened[e, 0]
            for c in range(n):
                self.solved[e, c] = self.mean[c] * x[c]
            self.solve(&self.solved[e, 0])
            gradient[e] = -self.precisions[e] * self.sizes[e]
            for c in range(n):
                w[c] = self.mean[c] * (x[c] - self.solved[e, c])
                gradient[e] += x[c] * self.residual[c] - self.solved[e, c] * self.step[c]
            total = self.precisions[e] + dot(n, w, x)
            for f in range(e):
                self.root[e][f] = dot(n, &self.whitened[f, 0], x)
                total -= self.root[e][f] * self.root[e][f]
                gradient[e] -= self.root[e][f] * gradient[f]
                for c in range(n):
                    w[c] -= self.root[e][f] * self.whitened[f, c]
            self.root[e][e] = sqrt(max(total, self.precisions[e]))
            total = 1 / self.root[e][e]
            gradient[e] *= total
            for c in range(n):
                w[c] *= total

    cdef double fit(self, double bending) noexcept nogil:
        """Returns the log evidence of the baseline, the regressors' sizes being taken as given."""
        cdef int64_t c, e, f, n = self.n
        cdef double change[NF_MAX_EXTRAS]
        cdef double gain, rise, total
        cdef double* step = &self.step[0]
        cdef double* gradient = &self.offset[0]
        cdef int attempt
        self.stiffness = self.density * bending ** 4
        for attempt in range(MAX_STEPS):
            self.evaluate()
            self.factor()
            self.whiten(change)
            memcpy(gradient, step, n * sizeof(double))
            self.solve(step)
            gain = dot(n, gradient, step) + dot(self.n_extras, change, change)
            if gain < 0.01 or attempt == MAX_STEPS - 1:
                break
            for e in range(self.n_extras - 1, -1, -1):
                for f in range(e + 1, self.n_extras):
                    change[e] -= self.root[f][e] * change[f]
                change[e] /= self.root[e][e]
                for c in range(n):
                    step[c] -= change[e] * self.solved[e, c]
            rise = LARGEST_STEP
            for c in range(n):
                total = step[c]
                for e in range(self.n_extras):
                    total += change[e] * self.regressors[e, c]
                if self.exposure[c] > 0:
                    rise = max(rise, fabs(total))
            rise = LARGEST_STEP / rise
            for c in range(n):
                self.baseline[c] += rise * step[c]
            for e in range(self.n_extras):
                self.sizes[e] += rise * change[e]
        total = self.objective + 0.5 * ((n - 2) * log(self.stiffness) - self.log_determinant)
        return total - (log(self.root[0][0]) if self.n_drives else 0)

    def without(
        self, const double[::1] counts, const uint8_t[::1] seen, const double[::1] drive,
        const double[:, ::1] atoms, const double[::1] precisions, double bending,
        const double[::1] window,
    ):
        """Fit the cells `seen`, with the regressors atoms[extra, cell].

        Returns the expected counts in all cells, and the variance of their sum over `window`.
        """
        cdef int64_t c, e, n = self.n
        if not (
            counts.shape[0] == seen.shape[0] == drive.shape[0] == window.shape[0] == n
            and atoms.shape[1] == n and precisions.shape[0] == atoms.shape[0] < NF_MAX_EXTRAS
        ):
            raise ValueError("The arrays' shapes do not match.")
        result = np.empty(n)
        cdef double[::1] expected = result
        cdef double variance, total
        cdef double spread[NF_MAX_EXTRAS]
        with nogil:
            self.load(&counts[0], &seen[0], &drive[0])
            for e in range(atoms.shape[0]):
                self.add(&atoms[e, 0], 1, precisions[e])
            self.fit(bending)
            for c in range(n):
                total = self.baseline[c] + drive[c]
                for e in range(self.n_extras):
                    total += self.sizes[e] * self.regressors[e, c]
                expected[c] = self.widths[c] * nf_vector_exp(total)
                self.step[c] = self.offset[c] = window[c] * expected[c]
            self.solve(&self.step[0])
            variance = dot(n, &self.offset[0], &self.step[0])
            for e in range(self.n_extras):
                spread[e] = dot(n, &self.offset[0], &self.regressors[e, 0])
                spread[e] -= dot(n, &self.offset[0], &self.solved[e, 0])
                spread[e] = (spread[e] - dot(e, self.root[e], spread)) / self.root[e][e]
                variance += spread[e] * spread[e]
        return result, variance
