# The matrix-free model of one unit's Hessian.

from libc.math cimport sqrt
from libc.string cimport memset

from blas cimport solve_symmetric
from curvature cimport NF_TILE, nf_choose_curvature, nf_curvature, nf_curvature_kernel

cdef enum:
    SECANTS = 12
    MAX_RANK = 64


def in_tiles(array):
    """[..., tile, entry, pair in the tile] from [..., pair, entry], filled up with zeros."""
    *leading, n_pairs, size = array.shape
    n_tiles = (n_pairs + NF_TILE - 1) // NF_TILE
    padded = np.zeros((*leading, n_tiles * NF_TILE, size))
    padded[..., :n_pairs, :] = array
    return padded.reshape(*leading, n_tiles, NF_TILE, size).swapaxes(-1, -2).copy()


def tiled_triangles(factors):
    """[pair, n, n] lower-triangular matrices, packed by rows and in tiles."""
    rows, columns = np.tril_indices(factors.shape[1])
    return in_tiles(factors[:, rows, columns])


cdef class QuasiNewton:
    """R B R', where R has a block for each presynaptic unit and B is L-BFGS on the shared modes.

    A pair's block changes by orders of magnitude as its response grows, above all in a refractory
    period. R follows that change on the lag grid, at no cost in passes, and B learns the rest.
    In compact form (Byrd, Nocedal and Schnabel 1994), B = scale I + Q core^-1 Q', where Q holds
    the modes U, and (I + UU')s and y of each secant pair.

    `factors` are R's blocks from `tiled_triangles`, and `modes` are [mode, pre, tau] `in_tiles`.
    """

    cdef const nf_curvature_kernel* kernel
    cdef nf_curvature arrays
    cdef LagGrid grid
    cdef int n_modes, n_secants
    cdef int64_t size  # of a column of Q
    cdef bint anchored  # R was measured at `weights`, and `correction` is not yet known
    cdef double[:, :, ::1] factors, correction  # R = ideal(weights) correction
    cdef const double[:, ::1] weights
    cdef const double[:, :, :, ::1] modes
    cdef list secants
    cdef double* columns[MAX_RANK]  # Q
    cdef double products[2 * SECANTS][2 * SECANTS]  # of each s with columns that are no newer

    def __init__(self, LagGrid grid, int64_t n_units, factors, modes):
        self.kernel = nf_choose_curvature(_simd.level())
        self.grid, self.n_modes, self.modes = grid, len(modes), modes
        self.arrays.n_pairs, self.arrays.n = n_units, grid.n_taus
        self.arrays.grid, self.arrays.columns = &grid.arrays, self.columns
        shape = ((n_units + NF_TILE - 1) // NF_TILE, grid.n_taus, NF_TILE)
        if modes.shape[1:] != shape or self.n_modes + 2 * SECANTS > MAX_RANK:
            raise ValueError("Expected a few modes of shape [pre, tau], in tiles.")
        self.size, self.weights, self.secants = shape[0] * shape[1] * shape[2], None, []
        for k in range(self.n_modes):
            self.columns[k] = <double*>&self.modes[k, 0, 0, 0]
        self.anchor(factors)

    def anchor(self, factors):
        """Start again from measured blocks. Later moves overwrite `factors`."""
        n = self.arrays.n
        if factors.shape != (self.modes.shape[1], n * (n + 1) // 2, NF_TILE):
            raise ValueError("Expected factors of shape [pre, tau, tau], as tiled triangles.")
        self.factors, self.anchored, self.n_secants = factors, True, 0
        self.arrays.factors, self.arrays.scale = &self.factors[0, 0, 0], 1
        self.arrays.rank = self.n_modes

    def blocks(self):
        """[pre, tau, tau] of R R'"""
        out = np.empty((self.arrays.n_pairs, self.arrays.n, self.arrays.n))
        cdef double[:, :, ::1] squares = out
        with nogil:
            self.kernel.multiply_out(&self.arrays, &squares[0, 0, 0])
        return out

    cdef int check(self, const double[:, ::1] array) except -1:
        if array.shape[0] != self.arrays.n_pairs or array.shape[1] != self.arrays.n:
            raise ValueError("Expected an array of shape [pre, tau].")

    def move(
        self, const double[:, ::1] weights, const double[:, ::1] step, const double[:, ::1] change
    ):
        """Go to `weights`, which `step` reached while the gradient changed by `change`."""
        self.check(weights)
        self.check(step)
        self.check(change)
        if self.anchored:
            self.correction = np.empty_like(self.factors)
        cdef double[:, ::1] secant = np.empty((2, self.size))
        cdef const double* before = NULL if self.weights is None else &self.weights[0, 0]
        cdef int slot = self.n_secants % SECANTS
        cdef bint kept
        with nogil:
            if self.anchored:
                self.kernel.correct(&self.arrays, before, &self.correction[0, 0, 0])
            self.kernel.follow(
                &self.arrays, &self.correction[0, 0, 0], &weights[0, 0], &step[0, 0],
                &change[0, 0], &secant[0, 0], &secant[1, 0],
            )
            kept = self.remember(2 * slot, &secant[0, 0], &secant[1, 0])
        self.weights, self.anchored = weights, False
        if kept:
            self.secants[slot:slot + 1] = [secant]

    cdef bint remember(self, int slot, double* s, double* y) noexcept nogil:
        """Turn a secant pair into two columns of Q, unless it shows no curvature."""
        cdef double ss = self.kernel.dot(self.size, s, s), sy = self.kernel.dot(self.size, s, y)
        cdef double curvature = 1, norm
        cdef double along[MAX_RANK]
        cdef int64_t i
        if not sy > 1e-6 * sqrt(ss * self.kernel.dot(self.size, y, y)):
            return False
        norm = 1 / sqrt(ss)
        for i in range(self.size):
            s[i], y[i] = s[i] * norm, y[i] * norm
        memset(along, 0, sizeof(along))
        for i in range(self.arrays.rank):
            along[i] = self.kernel.dot(self.size, self.columns[i], s)
        for i in range(self.n_modes):
            curvature += along[i] * along[i]
        for i in range(2 * SECANTS):
            self.products[slot][i] = self.products[i][slot] = along[self.n_modes + i]
        for i in range(0, 2 * SECANTS, 2):
            self.products[i][slot + 1] = self.products[slot + 1][i] = 0
        self.products[slot][slot], self.products[slot + 1][slot + 1] = curvature, sy / ss

        self.kernel.add_columns(self.size, self.n_modes, self.columns, along, s)
        self.columns[self.n_modes + slot], self.columns[self.n_modes + slot + 1] = s, y
        # Only upwards: bursts make the true curvature larger than the blocks know.
        self.arrays.scale = min(max(sy / ss / curvature, 1), 10)
        self.n_secants += 1
        self.arrays.rank = self.n_modes + 2 * min(self.n_secants, SECANTS)
        return True

    cdef double core_entry(self, int i, int k) noexcept nogil:
        cdef int r = self.n_modes
        if i < r or k < r:
            return (i == k) / self.arrays.scale
        if i == k and (i - r) % 2:
            return self.products[i - r][k - r]
        return -self.products[i - r][k - r] / self.arrays.scale

    def solve(self, const double[:, ::1] precision, const double[:, ::1] right):
        """(R B R' + diag(precision))^-1 right, by Woodbury's identity."""
        self.check(precision)
        self.check(right)
        out = np.empty((self.arrays.n_pairs, self.arrays.n))
        cdef double[:, ::1] x = out
        cdef int i, k, rank = self.arrays.rank, width = rank + 1
        cdef double[::1] work = np.empty(self.kernel.work_size(&self.arrays))
        cdef double[::1] small = np.empty(2 * width * width)
        cdef int pivots[MAX_RANK]
        cdef double* sums = &small[0]
        cdef double* core = sums + width * width
        cdef double* u = sums + rank * width
        with nogil:
            self.kernel.eliminate(&self.arrays, &precision[0, 0], &right[0, 0], &work[0], sums)
            for i in range(rank):
                for k in range(i + 1):
                    core[i * rank + k] = sums[i * width + k] + self.core_entry(i, k)
                    core[k * rank + i] = core[i * rank + k]
            if rank and not solve_symmetric(rank, core, pivots, u, 1):
                memset(u, 0, rank * sizeof(double))  # the blocks alone still lead downhill
            self.kernel.substitute(&self.arrays, u, &work[0], &x[0, 0])
        return out
