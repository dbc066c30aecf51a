"""The evidence for a synapse in a correlogram, summed over what else could have shaped it.

Residuals have unit variance. An explanation is a smooth baseline of some stiffness, a multiple
of the network's prediction, and up to two "atoms": fixed shapes that stand for shared input or
for a synapse the other way. Atoms are added greedily, each by a rank-one update of all scores.
Against each explanation every forward atom is scored, with either sign.

Atoms are ordered forward, reverse, shared. An atom whose score is z has the Bayes factor
f(z) / phi(z), where f(z) is proportional to z^2 / (z^2 + TYPICAL_Z^2)^2 on its side of zero.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from neurofast import _simd


cdef extern from "connectivity/synapses/scores.h" nogil:
    enum:
        NF_SPARE_ATOMS

    ctypedef struct nf_atoms:
        double spread
        double least_variance
        const double* positive
        const double* negative
        const double* inflation
        double* squared
        double* terms

    ctypedef struct nf_score_kernel:
        double (*largest)(const nf_atoms*, int64_t, const double*, const double*) noexcept nogil
        double (*scan)(
            const nf_atoms*, int64_t, int64_t, const double*, const double*, double*, int64_t*
        ) noexcept nogil

    const nf_score_kernel* nf_choose_scores(int simd)


TYPICAL_Z = 4.0

cdef double SPREAD = TYPICAL_Z ** 2
cdef double LOG_NORMALISER = log(4 * sqrt(SPREAD) / M_PI * sqrt(2 * M_PI))
cdef double LEAST_VARIANCE = 1e-3  # below it, the explanation already spans the atom
cdef double LOG_NEGLIGIBLE = log(0.03)

cdef enum:
    FORWARD, REVERSE, SHARED
    MAX_ATOMS = 2


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log(1 + exp(b - a))


def misfit(
    const float[:, ::1] scores, const float[:, ::1] predicted, variance, needle, int64_t n
):
    """The variance that inexact shapes add to each of the `n` forward scores.

    Without it strong synapses would cast false shadows. An effect no larger than the network
    predicts stays below z = 2.5, and one in the other direction leaks 4% of its size. Events that
    both units share bring their autocorrelogram to both sides, so there an effect must also
    exceed its mirror image.
    """
    cdef int64_t pair, a, n_pairs = scores.shape[0]
    cdef const double[::1] scale = np.maximum(variance, LEAST_VARIANCE) ** -0.5
    cdef const double[::1] mirrored = 0.4 * needle
    if (
        np.shape(predicted) != np.shape(scores) or mirrored.shape[0] != n_pairs
        or not 2 * n <= scale.shape[0] == scores.shape[1]
    ):
        raise ValueError("The arrays' shapes do not match.")
    result = np.empty((n_pairs, n))
    cdef double[:, ::1] out = result
    cdef double leak, forward, reverse, network
    with nogil:
        for pair in range(n_pairs):
            leak = 0
            for a in range(n, 2 * n):
                leak = max(leak, 0.04 * fabs(scores[pair, a] * scale[a]))
            for a in range(n):
                forward, reverse = scores[pair, a], scores[pair, n + a] * scale[n + a]
                network = predicted[pair, a] * scale[a]
                network *= 0.15 + 0.25 * (forward * network > 0)
                reverse *= mirrored[pair] * (forward * reverse > 0)
                out[pair, a] = network * network + reverse * reverse + leak * leak
    return result


cdef class Search:
    """gram[stiffness, atom, atom] holds the atoms' inner products under each baseline.

    weights[atom, sign] are prior probabilities, for the signs + and -. They sum to 1 over the
    forward atoms, and over each other group to the odds that it is present.
    """

    cdef const double[:, :, ::1] gram
    cdef double[:, ::1] weights  # [sign, atom]
    cdef double[:, ::1] gram_diagonal
    cdef int64_t n_atoms, n_forward, stiffness, pair
    cdef int64_t edges[4]
    cdef int64_t path[MAX_ATOMS]
    cdef double[:, ::1] score, variance, direction  # [depth, atom]
    cdef double[::1] squared, terms, inflation
    cdef const nf_score_kernel* kernel
    cdef nf_atoms atoms
    cdef double sum_of_terms, top_null, top_synapse

    cdef double[:, :, ::1] by_stiffness, by_shape, by_shared
    cdef double[::1] mean_square
    cdef int64_t[:, ::1] chosen

    def __init__(self, const double[:, :, ::1] gram, const double[:, ::1] weights, int n_forward):
        self.gram, self.kernel = gram, nf_choose_scores(_simd.level())
        self.n_atoms, self.n_forward = gram.shape[1], n_forward
        if np.shape(weights) != (self.n_atoms, 2) or 2 * n_forward > self.n_atoms:
            raise ValueError("weights must be [atom, sign].")
        self.gram_diagonal = np.einsum("haa->ha", gram).copy()
        self.edges = [0, n_forward, 2 * n_forward, self.n_atoms]
        room = self.n_atoms + NF_SPARE_ATOMS
        self.weights = np.pad(np.transpose(weights), ((0, 0), (0, NF_SPARE_ATOMS))).copy()
        self.score, self.variance, self.direction = np.zeros((3, MAX_ATOMS + 1, room))
        self.squared, self.terms, self.inflation = np.ones((3, room))
        self.atoms = nf_atoms(
            SPREAD, LEAST_VARIANCE, &self.weights[0, 0], &self.weights[1, 0], &self.inflation[0],
            &self.squared[0], &self.terms[0],
        )

    def run(
        self,
        const double[:, ::1] log_evidence,
        const float[:, :, ::1] scores,
        const float[:, :, ::1] directions,
        const double[:, ::1] inflation,
    ):
        """Search each pair.

        log_evidence[stiffness, pair] is that of the explanation without atoms, with its prior.
        scores[stiffness, pair, atom] are the atoms' inner products with its residual, and
        `directions` those with the network's prediction, normalised. inflation[pair, forward
        atom] multiplies the variance of a score.

        Returns, for each pair:
        - the log evidence [without or with a synapse, stiffness];
        - the same by [without or with a synapse, shared atom or none];
        - the posterior [forward atom, sign], given a synapse;
        - the mean square of the forward scores, under the best explanation without one;
        - the best explanation with one, as (stiffness, forward atom, other atoms or -1).
        """
        cdef int64_t pair, n_pairs = scores.shape[1], n_stiffnesses = self.gram.shape[0]
        shape = (n_stiffnesses, n_pairs, self.n_atoms)
        if (
            np.shape(scores) != shape or np.shape(directions) != shape
            or np.shape(log_evidence) != shape[:2]
            or np.shape(inflation) != (n_pairs, self.n_forward)
        ):
            raise ValueError("The arrays' shapes do not match.")
        self.by_stiffness = np.full((n_pairs, 2, n_stiffnesses), -np.inf)
        self.by_shared = np.full((n_pairs, 2, self.n_atoms - self.edges[SHARED] + 1), -np.inf)
        self.by_shape = np.zeros((n_pairs, self.n_forward, 2))
        self.mean_square = np.zeros(n_pairs)
        self.chosen = np.full((n_pairs, 2 + MAX_ATOMS), -1, np.int64)
        with nogil:
            for pair in range(n_pairs):
                self.pair = pair
                memcpy(&self.inflation[0], &inflation[pair, 0], self.n_forward * sizeof(double))
                self.top_null = self.top_synapse = -INFINITY
                self.chosen[pair, 0] = self.chosen[pair, 1] = 0
                for self.stiffness in range(n_stiffnesses):
                    self.explore(
                        log_evidence[self.stiffness, pair], &scores[self.stiffness, pair, 0],
                        &directions[self.stiffness, pair, 0],
                    )
        shapes = np.asarray(self.by_shape)
        shapes /= np.maximum(shapes.sum(axis=(1, 2), keepdims=True), 1e-300)
        found = self.by_stiffness, self.by_shared, shapes, self.mean_square, self.chosen
        return tuple([np.asarray(array) for array in found])

    cdef void explore(
        self, double evidence, const float* scores, const float* directions
    ) noexcept nogil:
        cdef int64_t a, shared, reverse, further
        cdef double with_shared, with_reverse, gain, largest
        cdef const double* diagonal = &self.gram_diagonal[self.stiffness, 0]
        cdef double* variance = &self.variance[0, 0]
        cdef double* score = &self.score[0, 0]
        cdef double* direction = &self.direction[0, 0]
        for a in range(self.n_atoms):
            score[a], direction[a] = scores[a], directions[a]
            variance[a] = diagonal[a] - direction[a] * direction[a]
        largest = self.kernel.largest(&self.atoms, self.n_atoms, score, variance)
        # Not even the best atom would bring this baseline near the stiffer ones.
        if evidence + 0.5 * largest < min(self.top_null, self.top_synapse + 3) + LOG_NEGLIGIBLE:
            return
        self.record(0, evidence)

        with_shared = self.scan(0, SHARED, &shared)
        with_reverse = self.scan(0, REVERSE, &reverse)
        if with_shared > LOG_NEGLIGIBLE:
            self.add(0, shared, evidence + with_shared)
            gain = self.scan(1, REVERSE, &further)
            if gain > LOG_NEGLIGIBLE and with_shared >= with_reverse:
                self.add(1, further, evidence + with_shared + gain)
            # A sharp peak often rides on a broad one.
            gain = self.scan(1, SHARED, &further)
            if gain > 0:
                self.add(1, further, evidence + with_shared + gain - log(2))
        if with_reverse > LOG_NEGLIGIBLE:
            evidence += with_reverse
            self.add(0, reverse, evidence)
            gain = self.scan(1, SHARED, &further)
            if gain > LOG_NEGLIGIBLE and with_shared < with_reverse:
                self.add(1, further, evidence + gain)
            # A strong synapse needs a second atom to match its shape.
            gain = self.scan(1, REVERSE, &further)
            if gain > 0:
                self.add(1, further, evidence + gain)

    cdef double scan(self, int depth, int group, int64_t* best) noexcept nogil:
        """The log of the group's weighted sum of Bayes factors, in proportion to the `terms`."""
        cdef double largest
        self.sum_of_terms = self.kernel.scan(
            &self.atoms, self.edges[group], self.edges[group + 1], &self.score[depth, 0],
            &self.variance[depth, 0], &largest, best,
        )
        if not self.sum_of_terms > 0:
            return -INFINITY
        return LOG_NORMALISER + 0.5 * largest + log(self.sum_of_terms)

    cdef void add(self, int depth, int64_t atom, double evidence) noexcept nogil:
        """Fit `atom` on top of the explanation at `depth`, and record the result."""
        cdef int64_t a, earlier
        cdef double scale = 1 / sqrt(self.variance[depth, atom]), overlap
        cdef double z = self.score[depth, atom] * scale
        cdef double* direction = &self.direction[depth + 1, 0]
        for a in range(self.n_atoms):
            direction[a] = self.gram[self.stiffness, atom, a] * scale
        for earlier in range(depth + 1):
            overlap = self.direction[earlier, atom] * scale
            for a in range(self.n_atoms):
                direction[a] -= overlap * self.direction[earlier, a]
        for a in range(self.n_atoms):
            self.score[depth + 1, a] = self.score[depth, a] - z * direction[a]
            self.variance[depth + 1, a] = self.variance[depth, a] - direction[a] * direction[a]
        self.path[depth] = atom
        self.record(depth + 1, evidence)

    cdef void record(self, int depth, double evidence) noexcept nogil:
        cdef int64_t a, best, pair = self.pair, shared = self.by_shared.shape[2] - 1
        cdef double synapse = evidence + self.scan(depth, FORWARD, &best), share
        cdef double* by_shape = &self.by_shape[pair, 0, 0]
        cdef int k
        for k in range(depth - 1, -1, -1):
            if self.path[k] >= self.edges[SHARED]:
                shared = self.path[k] - self.edges[SHARED]
        for k in range(2):
            share = synapse if k else evidence
            self.by_stiffness[pair, k, self.stiffness] = log_add(
                self.by_stiffness[pair, k, self.stiffness], share
            )
            self.by_shared[pair, k, shared] = log_add(self.by_shared[pair, k, shared], share)
        if evidence > self.top_null:
            self.top_null, share = evidence, 0
            for a in range(self.n_forward):
                share += (self.weights[0, a] + self.weights[1, a]) * self.squared[a]
            self.mean_square[pair] = share
        if synapse == -INFINITY:
            return
        if synapse > self.top_synapse:
            share = exp(self.top_synapse - synapse)
            for a in range(2 * self.n_forward):
                by_shape[a] *= share
            self.top_synapse = synapse
            self.chosen[pair, 0], self.chosen[pair, 1] = self.stiffness, best
            for k in range(MAX_ATOMS):
                self.chosen[pair, 2 + k] = self.path[k] if k < depth else -1
        share = exp(synapse - self.top_synapse) / self.sum_of_terms
        for a in range(self.n_forward):
            by_shape[2 * a + (self.score[depth, a] < 0)] += share * self.terms[a]
