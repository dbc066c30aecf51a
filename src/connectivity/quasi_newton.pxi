# The matrix-free model of one unit's Hessian.

from libc.string cimport memcpy

from blas cimport gemm, solve_symmetric

cdef enum:
    SECANTS = 12


cdef class QuasiNewton:
    """R B R', where R has a block for each presynaptic unit and B is L-BFGS on the shared modes.

    A pair's block changes by orders of magnitude as its response grows, above all in a refractory
    period. R follows that change on the lag grid, at no cost in passes, and B learns the rest.
    In compact form (Byrd, Nocedal and Schnabel 1994), B = scale I + Q core^-1 Q', where Q holds
    the modes U, and (I + UU')s and y of each secant pair.
    """

    cdef LagGrid grid
    cdef int n_units, n_taus, n_modes, n_secants
    cdef double scale
    cdef double[:, :, ::1] factors, correction, ideal  # R = ideal correction
    cdef double[:, ::1] columns  # Q
    cdef double[:, ::1] products  # of each s with the secants' columns that are no newer

    def __init__(self, LagGrid grid, factors, modes):
        self.grid, self.n_modes = grid, modes.shape[1]
        self.n_units, self.n_taus = factors.shape[:2]
        self.columns = np.zeros((self.n_units * self.n_taus, self.n_modes + 2 * SECANTS))
        np.asarray(self.columns)[:, :self.n_modes] = modes
        self.products = np.zeros((2 * SECANTS, 2 * SECANTS))
        self.ideal = np.empty_like(factors)
        cdef double[::1] zeros = np.zeros(self.n_taus)
        grid.ideal_factor(&zeros[0], &self.ideal[0, 0, 0])
        np.asarray(self.ideal)[1:] = np.asarray(self.ideal)[0]
        self.anchor(factors)

    def anchor(self, factors):
        """Start again from measured blocks, given as [pre, tau, tau] Cholesky factors."""
        self.correction = invert_lower(self.ideal) @ factors
        self.factors, self.n_secants, self.scale = np.array(factors), 0, 1

    def blocks(self):
        factors = np.asarray(self.factors)
        return factors @ factors.mT

    cdef int check(self, const double[:, ::1] array) except -1:
        if array.shape[0] != self.n_units or array.shape[1] != self.n_taus:
            raise ValueError("Expected an array of shape [pre, tau].")

    def move(
        self, const double[:, ::1] weights, const double[:, ::1] step, const double[:, ::1] change
    ):
        """Go to `weights`, which `step` reached while the gradient changed by `change`."""
        self.check(weights), self.check(step), self.check(change)
        cdef int n = self.n_taus, size = self.n_units * n, j, i, k
        cdef double[::1] work = np.empty(2 * size + n * n + 2 * self.columns.shape[1])
        cdef double* s = &work[0]
        cdef double* y = s + size
        cdef double* midway = y + size
        cdef double* r
        with nogil:
            for j in range(self.n_units):
                r = &self.factors[j, 0, 0]
                memcpy(midway, r, n * n * sizeof(double))
                self.grid.ideal_factor(&weights[j, 0], &self.ideal[j, 0, 0])
                gemm(
                    False, False, n, n, n, 1, &self.ideal[j, 0, 0], n,
                    &self.correction[j, 0, 0], n, 0, r, n,
                )
                for i in range(n * n):
                    midway[i] = 0.5 * (midway[i] + r[i])
                for i in range(n):
                    s[j * n + i], y[j * n + i] = 0, change[j, i]
                    for k in range(i, n):
                        s[j * n + i] += midway[k * n + i] * step[j, k]
                solve_lower(midway, y + j * n, n, 1)
            self.remember(s, y, midway + n * n)

    cdef void remember(self, double* s, double* y, double* work) noexcept nogil:
        cdef int i, size = self.columns.shape[0], stride = self.columns.shape[1]
        cdef int slot = 2 * (self.n_secants % SECANTS), at = self.n_modes + slot
        cdef double ss = 0, sy = 0, yy = 0, norm
        cdef double* q = &self.columns[0, 0]
        for i in range(size):
            ss, sy, yy = ss + s[i] * s[i], sy + s[i] * y[i], yy + y[i] * y[i]
        if not sy > 1e-6 * sqrt(ss * yy):
            return
        norm = 1 / sqrt(ss)
        for i in range(size):
            s[i] *= norm
            self.columns[i, at], self.columns[i, at + 1] = s[i], y[i] * norm
        if self.n_modes:
            gemm(False, False, 1, self.n_modes, size, 1, s, size, q, stride, 0, work, stride)
            gemm(False, False, size, 1, self.n_modes, 1, q, stride, work, 1, 1, q + at, stride)
        q += self.n_modes
        gemm(False, False, 1, 2 * SECANTS, size, 1, s, size, q, stride, 0, work, stride)
        for i in range(0, 2 * SECANTS, 2):
            self.products[slot, i] = self.products[i, slot] = work[i]
            self.products[i, slot + 1] = self.products[slot + 1, i] = 0
        for i in range(1, 2 * SECANTS, 2):
            self.products[slot, i] = self.products[i, slot] = work[i]
        self.products[slot, slot + 1] = self.products[slot + 1, slot] = 0
        self.products[slot + 1, slot + 1] = work[slot + 1]
        # Only upwards: bursts make the true curvature larger than the blocks know.
        self.scale = min(max(work[slot + 1] / work[slot], 1), 10)
        self.n_secants += 1

    cdef void fill_core(self, double* core, int rank) noexcept nogil:
        cdef int i, k, r = self.n_modes
        for i in range(rank):
            for k in range(rank):
                if i < r or k < r:
                    core[i * rank + k] = (i == k) / self.scale
                elif i == k and (i - r) % 2:
                    core[i * rank + k] = self.products[i - r, k - r]
                else:
                    core[i * rank + k] = -self.products[i - r, k - r] / self.scale

    def solve(self, const double[:, ::1] precision, const double[:, ::1] right):
        """(R B R' + diag(precision))^-1 right, by Woodbury's identity."""
        self.check(precision), self.check(right)
        out = np.array(right)
        cdef double[:, ::1] x = out
        cdef int n = self.n_taus, size = self.n_units * n, j, i
        cdef int rank = self.n_modes + 2 * min(self.n_secants, SECANTS)
        cdef double[::1] work = np.empty(size * (n + rank) + n * n + rank * (rank + 1))
        cdef int[::1] pivots = np.empty(rank + 1, np.intc)
        cdef double* roots = &work[0]
        cdef double* z = roots + size * n
        cdef double* mixed = z + size * rank
        cdef double* core = mixed + n * n
        cdef double* u = core + rank * rank
        cdef double* root
        cdef double* r
        with nogil:
            for j in range(self.n_units):
                root, r = roots + j * n * n, &self.factors[j, 0, 0]
                gemm(False, True, n, n, n, self.scale, r, n, r, n, 0, root, n)
                for i in range(n):
                    root[i * n + i] += precision[j, i]
                factor(root, n)
                solve_lower(root, &x[j, 0], n, 1)
                if rank:
                    memcpy(mixed, r, n * n * sizeof(double))
                    solve_lower(root, mixed, n, n)
                    gemm(
                        False, False, n, rank, n, 1, mixed, n, &self.columns[j * n, 0],
                        self.columns.shape[1], 0, z + j * n * rank, rank,
                    )
            if rank:
                self.fill_core(core, rank)
                gemm(True, False, rank, rank, size, 1, z, rank, z, rank, 1, core, rank)
                gemm(False, False, 1, rank, size, 1, &x[0, 0], size, z, rank, 0, u, rank)
                # If this fails, the blocks alone still lead downhill.
                if solve_symmetric(rank, core, &pivots[0], u):
                    gemm(False, False, size, 1, rank, -1, z, rank, u, 1, 1, &x[0, 0], 1)
            for j in range(self.n_units):
                solve_upper(roots + j * n * n, &x[j, 0], n)
        return out
