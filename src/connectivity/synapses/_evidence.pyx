"""The evidence for a synapse in a correlogram, summed over what else could have shaped it.

An explanation is a smooth baseline of some stiffness and up to two "atoms": fixed shapes that
stand for shared input or for a synapse the other way. Atoms are added greedily, and each
explanation is fitted to the counts. Against each, every forward atom is scored with either sign.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, log, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

import numpy as np

from neurofast import _simd


cdef extern from "vector_math.h" nogil:
    double nf_vector_exp(double)


cdef extern from "connectivity/synapses/scores.h" nogil:
    enum:
        NF_ATOM_BLOCK
        NF_MAX_EXTRAS

    ctypedef struct nf_fit:
        int64_t n_cells
        int64_t n_extras
        const double* mean
        const double* residual
        const double* band1
        const double* band2
        const double* inverse_pivot
        const double* extras

    ctypedef struct nf_sums:
        double* score
        double* variance
        double* mass
        double* second
        double* third
        double* deviance
        double* terms

    ctypedef struct nf_prior:
        double spread
        double roughness
        const double* positive
        const double* negative
        const double* inflation

    ctypedef struct nf_score_kernel:
        void (*project)(
            const nf_fit*, int64_t, const double*, const int64_t*, const nf_sums*
        ) noexcept nogil
        double (*weigh)(const nf_prior*, int64_t, const nf_sums*, double*) noexcept nogil

    const nf_score_kernel* nf_choose_scores(int simd)


TYPICAL_Z = 4.0

cdef double SPREAD = TYPICAL_Z ** 2
cdef double LOG_NORMALISER = log(4 * sqrt(SPREAD) / M_PI * sqrt(2 * M_PI))
cdef double LOG_NEGLIGIBLE = log(0.05)
cdef double LARGE_DEVIANCE = 30  # beyond, a score's deviance is replaced by that of a fit

cdef enum:
    MAX_ATOMS = 2


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log(1 + exp(b - a))


cdef inline double dot(int64_t n, const double* x, const double* y) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef int64_t k
    for k in range(n // 2):
        even += x[2 * k] * y[2 * k]
        odd += x[2 * k + 1] * y[2 * k + 1]
    return even + odd + (x[n - 1] * y[n - 1] if n % 2 else 0)


include "pair_fit.pxi"
include "atoms.pxi"


cdef class Search:
    """Weighs pairs one by one. It holds its own buffers, so each thread needs its own.

    `bending` holds the stiffnesses, as lags in the unit of the fit's widths, stiffest first.
    """

    cdef PairFit fit
    cdef Atoms forward, reverse, shared
    cdef const double[::1] bending, log_stiffness
    cdef int64_t stiffness
    cdef int64_t path[MAX_ATOMS]  # reverse atoms count from 0, and shared ones follow
    cdef double[:, ::1] saved  # [depth, baseline and sizes]
    cdef double top_null, top_synapse

    cdef double[:, :] by_stiffness, by_shared, by_shape
    cdef double[:] noise
    cdef int64_t[:] chosen

    def __init__(self, PairFit fit, Atoms forward, Atoms reverse, Atoms shared, bending, weights):
        self.fit, self.forward, self.reverse, self.shared = fit, forward, reverse, shared
        self.bending, self.log_stiffness = bending, np.log(weights)
        if len(bending) != len(weights) or not (
            fit.n == forward.n_cells == reverse.n_cells == shared.n_cells
        ):
            raise ValueError("The arrays' shapes do not match.")
        self.saved = np.zeros((MAX_ATOMS + 1, fit.n + NF_MAX_EXTRAS))

    def run(
        self, const double[:, ::1] counts, const uint8_t[:, ::1] seen, const double[:, ::1] drive,
        const double[:, ::1] inflation,
    ):
        """Search each pair, from [pair, cell] arrays and inflation[pair, forward atom].

        Returns, for each pair:
        - the log evidence [without or with a synapse, stiffness];
        - the same by [without or with a synapse, shared atom or none];
        - the posterior [forward atom, sign], given a synapse;
        - under the best explanation without one, the forward atoms' mean deviance and mean root
          of their counts;
        - the best explanation with one, as (stiffness, other atoms or -1).
        """
        cdef int64_t pair, n_pairs = counts.shape[0], n = self.forward.size
        if not (
            np.shape(counts) == np.shape(seen) == np.shape(drive) == (n_pairs, self.fit.n)
            and np.shape(inflation) == (n_pairs, n)
        ):
            raise ValueError("The arrays' shapes do not match.")
        results = (
            np.full((n_pairs, 2, self.bending.shape[0]), -np.inf),
            np.full((n_pairs, 2, self.shared.size + 1), -np.inf),
            np.zeros((n_pairs, n, 2)),
            np.zeros((n_pairs, 2)),
            np.full((n_pairs, 1 + MAX_ATOMS), -1, np.int64),
        )
        cdef double[:, :, :] by_stiffness = results[0], by_shared = results[1]
        cdef double[:, :, :] by_shape = results[2]
        cdef double[:, :] noise = results[3]
        cdef int64_t[:, :] chosen = results[4]
        with nogil:
            for pair in range(n_pairs):
                self.by_stiffness, self.by_shared = by_stiffness[pair], by_shared[pair]
                self.by_shape, self.noise, self.chosen = by_shape[pair], noise[pair], chosen[pair]
                memcpy(&self.forward.inflation[0], &inflation[pair, 0], n * sizeof(double))
                self.top_null = self.top_synapse = -INFINITY
                self.chosen[0] = 0
                self.fit.load(&counts[pair, 0], &seen[pair, 0], &drive[pair, 0])
                for self.stiffness in range(self.bending.shape[0]):
                    self.explore()
        shapes = results[2]
        shapes /= np.maximum(shapes.sum(axis=(1, 2), keepdims=True), 1e-300)
        return results

    cdef double refit(self) noexcept nogil:
        return self.fit.fit(self.bending[self.stiffness])

    cdef void save(self, int depth) noexcept nogil:
        memcpy(&self.saved[depth, 0], &self.fit.baseline[0], self.fit.n * sizeof(double))
        memcpy(&self.saved[depth, self.fit.n], self.fit.sizes, NF_MAX_EXTRAS * sizeof(double))

    cdef void restore(self, int depth) noexcept nogil:
        memcpy(&self.fit.baseline[0], &self.saved[depth, 0], self.fit.n * sizeof(double))
        memcpy(self.fit.sizes, &self.saved[depth, self.fit.n], NF_MAX_EXTRAS * sizeof(double))
        self.fit.n_extras = self.fit.n_drives + depth

    cdef void explore(self) noexcept nogil:
        cdef double fitted = self.refit(), then
        cdef double evidence = fitted + self.log_stiffness[self.stiffness]
        cdef Pick shared = self.shared.scan(self.fit), reverse, next_shared, next_reverse
        cdef double hope = max(shared.log_factor, 0)
        # Not even its best atoms would bring this baseline near the stiffer ones.
        if evidence + hope + 6 < min(self.top_null, self.top_synapse + 3) + LOG_NEGLIGIBLE:
            return
        reverse = self.reverse.scan(self.fit)
        self.save(0)
        self.record(0, evidence, fitted)
        if shared.log_factor > LOG_NEGLIGIBLE:
            then = self.extend(0, self.shared, &shared, fitted)
            next_shared, next_reverse = self.shared.scan(self.fit), self.reverse.scan(self.fit)
            self.record(1, evidence + shared.log_factor, then)
            if next_reverse.log_factor > -1 and shared.log_factor >= reverse.log_factor:
                self.finish(self.reverse, &next_reverse, evidence + shared.log_factor, then)
            # A sharp peak often rides on a broad one.
            if next_shared.log_factor > 0:
                self.finish(self.shared, &next_shared, evidence + shared.log_factor - log(2), then)
        if reverse.log_factor > LOG_NEGLIGIBLE + 1:
            then = self.extend(0, self.reverse, &reverse, fitted)
            next_shared, next_reverse = self.shared.scan(self.fit), self.reverse.scan(self.fit)
            self.record(1, evidence + reverse.log_factor, then)
            if next_shared.log_factor > -1 and shared.log_factor < reverse.log_factor:
                self.finish(self.shared, &next_shared, evidence + reverse.log_factor, then)
            # A strong synapse needs a second atom to match its shape.
            if next_reverse.log_factor > 0:
                self.finish(self.reverse, &next_reverse, evidence + reverse.log_factor, then)
        self.restore(0)

    cdef double extend(self, int depth, Atoms atoms, Pick* pick, double before) noexcept nogil:
        """Fit the pick on top of the explanation at `depth`, and make its factor exact."""
        self.restore(depth)
        self.fit.add(atoms.column(pick.atom), NF_ATOM_BLOCK, atoms.precisions[pick.atom])
        cdef double fitted = self.refit()
        pick.log_factor += (fitted - before) / pick.inflation - 0.5 * pick.deviance
        if atoms is not self.forward:
            self.path[depth] = pick.atom + (self.reverse.size if atoms is self.shared else 0)
            self.save(depth + 1)
        return fitted

    cdef void finish(self, Atoms atoms, Pick* pick, double evidence, double before) noexcept nogil:
        cdef double fitted = self.extend(1, atoms, pick, before)
        self.record(2, evidence + pick.log_factor, fitted)

    cdef void record(self, int depth, double evidence, double fitted) noexcept nogil:
        cdef int64_t a, k, shared = self.shared.size, n = self.forward.size
        cdef Pick pick = self.forward.scan(self.fit)
        cdef const nf_sums* sums = &self.forward.sums
        if pick.deviance > LARGE_DEVIANCE:
            self.extend(depth, self.forward, &pick, fitted)
        cdef double synapse = evidence + pick.log_factor, share
        for k in range(depth - 1, -1, -1):
            if self.path[k] >= self.reverse.size:
                shared = self.path[k] - self.reverse.size
        for k in range(2):
            share = synapse if k else evidence
            self.by_stiffness[k, self.stiffness] = log_add(
                self.by_stiffness[k, self.stiffness], share
            )
            self.by_shared[k, shared] = log_add(self.by_shared[k, shared], share)
        if evidence > self.top_null:
            self.top_null, self.noise[0], self.noise[1], share = evidence, 0, 0, 1e-9
            for a in range(n):
                if sums.deviance[a] > 0:
                    share += 1
                    self.noise[0] += sums.deviance[a]
                    self.noise[1] += sqrt(sums.second[a])
            self.noise[0] /= share
            self.noise[1] /= share
        if synapse == -INFINITY:
            return
        if synapse > self.top_synapse:
            share = exp(self.top_synapse - synapse)
            for a in range(n):
                self.by_shape[a, 0] *= share
                self.by_shape[a, 1] *= share
            self.top_synapse, self.chosen[0] = synapse, self.stiffness
            for k in range(MAX_ATOMS):
                self.chosen[1 + k] = self.path[k] if k < depth else -1
        share = exp(synapse - self.top_synapse) / pick.sum_of_terms
        for a in range(n):
            self.by_shape[a, <int>(sums.score[a] < 0)] += share * sums.terms[a]
