# A family of shapes with its prior, scored against a fit.

cdef struct Pick:
    double log_factor  # of the whole family
    double sum_of_terms
    int64_t atom  # the best
    double deviance
    double inflation


cdef class Atoms:
    """atoms[atom, cell], and weights[atom, sign]: prior probabilities for the signs + and -.

    Sizes have normal priors of these `precisions`. A score's variance is inflated by `roughness`
    times the root of the atom's count.
    """

    cdef const nf_score_kernel* kernel
    cdef int64_t size, n_cells, n_blocks
    cdef const double[:, :, ::1] blocks
    cdef const int64_t[:, ::1] spans
    cdef double[:, ::1] weights, buffers
    cdef double[::1] inflation
    cdef const double[::1] precisions
    cdef nf_sums sums
    cdef nf_prior prior

    def __init__(self, atoms, weights, const double[::1] precisions, double roughness):
        self.kernel = nf_choose_scores(_simd.level())
        self.size, self.n_cells = np.shape(atoms)
        if np.shape(weights) != (self.size, 2) or precisions.shape[0] != self.size:
            raise ValueError("weights must be [atom, sign], and precisions [atom].")
        self.precisions = precisions
        self.n_blocks = (self.size + NF_ATOM_BLOCK - 1) // NF_ATOM_BLOCK
        cdef int64_t room = self.n_blocks * NF_ATOM_BLOCK
        padded = np.zeros((room, self.n_cells))
        padded[:self.size] = atoms
        blocks = padded.reshape(self.n_blocks, NF_ATOM_BLOCK, self.n_cells).transpose(0, 2, 1)
        self.blocks, used, cells = blocks.copy(), padded != 0, np.arange(self.n_cells)
        first, end = np.where(used, cells, self.n_cells), np.where(used, cells + 1, 0)
        self.spans = np.column_stack([first.min(axis=1), end.max(axis=1)]).astype(np.int64)
        signs = np.zeros((2, room))
        signs[:, :self.size] = np.transpose(weights)
        self.weights, self.buffers, self.inflation = signs, np.zeros((7, room)), np.ones(room)
        cdef double* b = &self.buffers[0, 0]
        self.sums = nf_sums(
            b, b + room, b + 2 * room, b + 3 * room, b + 4 * room, b + 5 * room, b + 6 * room
        )
        self.prior = nf_prior(
            SPREAD, roughness, &self.weights[0, 0], &self.weights[1, 0], &self.inflation[0]
        )

    cdef const double* column(self, int64_t atom) noexcept nogil:
        return &self.blocks[atom // NF_ATOM_BLOCK, 0, atom % NF_ATOM_BLOCK]

    cdef Pick scan(self, PairFit fit) noexcept nogil:
        cdef nf_fit fitted = nf_fit(
            fit.n, fit.n_extras, &fit.mean[0], &fit.residual[0], &fit.band1[0], &fit.band2[0],
            &fit.inverse_pivot[0], &fit.whitened[0, 0],
        )
        cdef int64_t a
        self.kernel.project(
            &fitted, self.n_blocks, &self.blocks[0, 0, 0], &self.spans[0, 0], &self.sums
        )
        for a in range(self.size):
            self.sums.variance[a] += self.precisions[a]
        return self.weigh()

    cdef Pick weigh(self) noexcept nogil:
        cdef Pick pick = Pick(-INFINITY, 0, 0, 0, 1)
        cdef double largest
        cdef int64_t a
        pick.sum_of_terms = self.kernel.weigh(
            &self.prior, self.n_blocks * NF_ATOM_BLOCK, &self.sums, &largest
        )
        if pick.sum_of_terms > 0:
            for a in range(self.size):
                if self.sums.terms[a] > self.sums.terms[pick.atom]:
                    pick.atom = a
            a = pick.atom
            pick.log_factor = LOG_NORMALISER + 0.5 * largest + log(pick.sum_of_terms)
            pick.deviance = self.sums.deviance[a]
            pick.inflation = self.inflation[a] + self.prior.roughness * sqrt(self.sums.second[a])
        return pick

    def screen(
        self, const float[:, ::1] scores, const float[:, ::1] levels, const double[:, ::1] moments,
        const int64_t[::1] kinds, const double[:, ::1] inflation,
    ):
        """Weigh [pair, atom] scores that were taken against a baseline of these `levels`.

        moments[4, atom] are, at a level of 1, the scores' variance and the sums of the atoms'
        first three powers. inflation[pair, kind] applies to the atoms of each kind.
        Returns [quantity, pair]: the log Bayes factor, the best atom, and the mean and the
        variance of the counts that a synapse would have added.
        """
        cdef int64_t pair, a, n_pairs = scores.shape[0]
        if (
            min(scores.shape[1], levels.shape[1]) < self.size or np.shape(moments) != (4, self.size)
            or not levels.shape[0] == inflation.shape[0] == n_pairs or kinds.shape[0] != self.size
            or np.min(kinds) < 0 or np.max(kinds) >= inflation.shape[1]
        ):
            raise ValueError("The arrays' shapes do not match.")
        result = np.zeros((4, n_pairs))
        cdef double[:, ::1] out = result
        cdef const double[::1] to_counts = np.divide(moments[1], moments[0])
        cdef nf_sums s = self.sums
        cdef Pick pick
        cdef double level, excess, mean, square, total, weight
        with nogil:
            for pair in range(n_pairs):
                for a in range(self.size):
                    level, s.score[a] = levels[pair, a], scores[pair, a]
                    s.variance[a], s.second[a] = level * moments[0, a], level * moments[2, a]
                    s.third[a] = level * moments[3, a]
                    self.inflation[a] = inflation[pair, kinds[a]]
                pick = self.weigh()
                mean = square = total = 0
                for a in range(self.size):
                    # Where nothing stands out, the prior alone says which shapes to average.
                    weight = s.terms[a] + 1e-12 * self.weights[0, a]
                    excess = s.score[a] * to_counts[a]
                    total += weight
                    mean += weight * excess
                    square += weight * (
                        excess * excess + max(excess, 0) + 1
                        + s.variance[a] * self.inflation[a] * to_counts[a] * to_counts[a]
                    )
                mean /= total
                out[0, pair], out[1, pair] = pick.log_factor, pick.atom
                out[2, pair], out[3, pair] = mean, square / total - mean * mean
        return result
