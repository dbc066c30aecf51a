# The matrix-free model of one unit's Hessian.

from libc.math cimport sqrt
from libc.string cimport memset

from blas cimport solve_symmetric
from blocks cimport NF_PAD, nf_columns

cdef enum:
    SECANTS = 12


cdef inline int padded(int size) noexcept nogil:
    return (size + NF_PAD - 1) // NF_PAD * NF_PAD


cdef class QuasiNewton:
    """R B R', where R has a block for each presynaptic unit and B is L-BFGS on the shared modes.

    A pair's block changes by orders of magnitude as its response grows, above all in a refractory
    period. R follows that change on the lag grid, at no cost in passes, and B learns the rest.
    In compact form (Byrd, Nocedal and Schnabel 1994), B = scale I + Q core^-1 Q', where Q holds
    the modes U, and (I + UU')s and y of each secant pair.
    """

    cdef const nf_block_kernel* kernel
    cdef LagGrid grid
    cdef int n_units, n_taus, n_modes, n_secants
    cdef double scale
    cdef double[:, :, ::1] factors, correction, ideal  # R = ideal correction
    cdef double[:, ::1] columns  # Q
    cdef double[:, ::1] products  # of each s with the secants' columns that are no newer

    def __init__(self, LagGrid grid, factors, modes):
        self.kernel = nf_choose_blocks(_simd.level())
        self.grid, self.n_modes = grid, modes.shape[1]
        self.n_units, self.n_taus = len(factors), grid.n_taus
        self.columns = np.zeros((self.n_units * self.n_taus, padded(self.n_modes + 2 * SECANTS)))
        np.asarray(self.columns)[:, :self.n_modes] = modes
        self.products = np.zeros((2 * SECANTS, 2 * SECANTS))
        self.ideal = np.empty((self.n_units, self.n_taus, self.n_taus))
        cdef double[::1] zeros = np.zeros(self.n_taus)
        self.kernel.ideal(1, self.n_taus, &grid.arrays, &zeros[0], &self.ideal[0, 0, 0])
        np.asarray(self.ideal)[1:] = np.asarray(self.ideal)[0]
        self.anchor(factors)

    def anchor(self, factors):
        """Start again from measured blocks, given as [pre, tau, tau] Cholesky factors."""
        if np.shape(factors) != (self.n_units, self.n_taus, self.n_taus):
            raise ValueError("Expected factors of shape [pre, tau, tau].")
        self.correction = invert_lower(self.ideal) @ factors
        self.factors, self.n_secants, self.scale = np.array(factors), 0, 1

    def blocks(self):
        factors = np.asarray(self.factors)
        return factors @ factors.mT.copy()  # BLAS is far slower on a matrix and its own transpose

    cdef int check(self, const double[:, ::1] array) except -1:
        if array.shape[0] != self.n_units or array.shape[1] != self.n_taus:
            raise ValueError("Expected an array of shape [pre, tau].")

    cdef nf_columns leading(self, int n_columns) noexcept nogil:
        return nf_columns(&self.columns[0, 0], self.columns.shape[1], padded(n_columns))

    def move(self, const double[:, ::1] weights, step, change):
        """Go to `weights`, which `step` reached while the gradient changed by `change`."""
        cdef double[:, ::1] s = np.array(step), y = np.array(change)
        self.check(weights)
        self.check(s)
        self.check(y)
        cdef double[::1] work = np.empty(self.columns.shape[0] + self.columns.shape[1])
        with nogil:
            self.kernel.ideal(
                self.n_units, self.n_taus, &self.grid.arrays, &weights[0, 0], &self.ideal[0, 0, 0]
            )
            self.kernel.follow(
                self.n_units, self.n_taus, &self.ideal[0, 0, 0], &self.correction[0, 0, 0],
                &self.factors[0, 0, 0], &s[0, 0], &y[0, 0],
            )
            self.remember(&s[0, 0], &y[0, 0], &work[0], &work[self.columns.shape[0]])

    cdef void remember(self, double* s, double* y, double* shared, double* along) noexcept nogil:
        """Keep a secant pair. `shared` has room for a column of Q, and `along` for a row."""
        cdef int i, size = self.columns.shape[0]
        cdef int slot = 2 * (self.n_secants % SECANTS), at = self.n_modes + slot
        cdef double ss = 0, sy = 0, yy = 0, curvature = 1, norm
        cdef nf_columns q = self.leading(self.columns.shape[1])
        for i in range(size):
            ss, sy, yy = ss + s[i] * s[i], sy + s[i] * y[i], yy + y[i] * y[i]
        if not sy > 1e-6 * sqrt(ss * yy):
            return
        norm = 1 / sqrt(ss)
        for i in range(size):
            s[i] *= norm
        self.kernel.project(size, &q, s, along)
        for i in range(self.n_modes):
            curvature += along[i] * along[i]
        for i in range(2 * SECANTS):
            self.products[slot, i] = self.products[i, slot] = along[self.n_modes + i]
        for i in range(0, 2 * SECANTS, 2):
            self.products[i, slot + 1] = self.products[slot + 1, i] = 0
        self.products[slot, slot], self.products[slot + 1, slot + 1] = curvature, sy / ss

        memset(along + self.n_modes, 0, (q.width - self.n_modes) * sizeof(double))
        q = self.leading(self.n_modes)
        self.kernel.combine(size, &q, along, shared)
        for i in range(size):
            self.columns[i, at], self.columns[i, at + 1] = s[i] + shared[i], y[i] * norm
        # Only upwards: bursts make the true curvature larger than the blocks know.
        self.scale = min(max(sy / ss / curvature, 1), 10)
        self.n_secants += 1

    cdef double core_entry(self, int i, int k) noexcept nogil:
        cdef int r = self.n_modes
        if i < r or k < r:
            return (i == k) / self.scale
        if i == k and (i - r) % 2:
            return self.products[i - r, k - r]
        return -self.products[i - r, k - r] / self.scale

    def solve(self, const double[:, ::1] precision, right):
        """(R B R' + diag(precision))^-1 right, by Woodbury's identity."""
        out = np.array(right)
        cdef double[:, ::1] x = out
        self.check(precision)
        self.check(x)
        cdef int n = self.n_taus, size = self.n_units * n, i, k
        cdef int rank = self.n_modes + 2 * min(self.n_secants, SECANTS)
        cdef nf_columns q = self.leading(rank)
        cdef int n_sums = q.width * (q.width + 1)
        cdef double[::1] work = np.empty(n_sums + rank * rank + size + padded(self.n_units) * n * n)
        cdef int[::1] pivots = np.empty(rank + 1, np.intc)
        cdef double* u = &work[0]
        cdef double* sums = u + q.width
        cdef double* core = u + n_sums
        cdef double* v = core + rank * rank
        cdef double* roots = v + size
        cdef const double* factors = &self.factors[0, 0, 0]
        with nogil:
            memset(u, 0, n_sums * sizeof(double))
            self.kernel.eliminate(
                self.n_units, n, self.scale, factors, &precision[0, 0], &q, roots, &x[0, 0], sums, u
            )
            for i in range(rank):
                for k in range(i + 1):
                    core[i * rank + k] = sums[i * q.width + k] + self.core_entry(i, k)
                    core[k * rank + i] = core[i * rank + k]
            if rank and not solve_symmetric(rank, core, &pivots[0], u, 1):
                rank = 0  # the blocks alone still lead downhill
            memset(u + rank, 0, (q.width - rank) * sizeof(double))
            self.kernel.combine(size, &q, u, v)
            self.kernel.substitute(self.n_units, n, factors, roots, v, &x[0, 0])
        return out
