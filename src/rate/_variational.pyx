"""The paper's annealed variational Bayes and EM, equations (10) to (24)."""

import numpy as np

from neurofast import _simd

from libc.math cimport exp, lgamma, log, sqrt
from libc.stdint cimport int64_t

from chains cimport NF_MAX_STATES, nf_chain_kernels, nf_chain_kernels_for

# Of the paper's section 5: the Dirichlet weights of the first label, of staying and of switching.
cdef double GAMMA_FIRST = 1, GAMMA_STAY = 100, GAMMA_SWITCH = 2.5
# Without a bound β grows for ever in a flat state.
cdef double MAX_BETA = 1e8


cdef double digamma(double x) noexcept nogil:
    cdef double shift = 0, r
    while x < 10:
        shift -= 1 / x
        x += 1
    r = 1 / (x * x)
    return shift + log(x) - 0.5 / x - r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r / 240)))


cdef double update_dirichlet(
    int n, const double* counts, const double* prior, double temperature, double* weights
) noexcept nogil:
    """(19) or a row of (20). Writes exp(⟨log p⟩ / T) and returns the divergence from the prior."""
    cdef double posterior[NF_MAX_STATES]
    cdef double total = 0, prior_total = 0, divergence, expected_log
    cdef int k
    for k in range(n):
        posterior[k] = (counts[k] + prior[k] - 1) / temperature + 1
        total += posterior[k]
        prior_total += prior[k]
    divergence = lgamma(total) - lgamma(prior_total)
    for k in range(n):
        expected_log = digamma(posterior[k]) - digamma(total)
        weights[k] = exp(expected_log / temperature)
        divergence += lgamma(prior[k]) - lgamma(posterior[k])
        divergence += (posterior[k] - prior[k]) * expected_log
    return divergence


cdef void free_start(
    int64_t n, double mu, double beta,
    double* mean, const double* variance, const double* covariance,
) noexcept nogil:
    """Move the mean to where alternating (15) and (23) would take it; for a stiff walk they creep.

    The mean responds to μ through the first column of W⁻¹.
    """
    cdef double slack = 1 - beta * variance[0]
    if slack < 1e-8:  # the label holds no data
        return
    cdef double shift = (mean[0] - mu) / slack * beta * variance[0]
    cdef int64_t m
    mean[0] += shift
    for m in range(1, n):
        shift *= covariance[m - 1] / variance[m - 1]
        if -1e-15 < shift < 1e-15:
            break
        mean[m] += shift


cdef class Variational:
    """Variational(counts, slots, labels, mu, beta): one run from the given ⟨z⟩, μ and β.

    counts[unit, bin] of slots[bin] fine bins held a spike, so η̂ = 2 counts - slots. The prior of
    label n is a random walk of precision beta[unit, n] that starts from mu[unit, n].
    """

    cdef readonly double[:, ::1] labels, pairs, mu, beta
    cdef readonly double[:, :, ::1] mean, variance
    cdef readonly double[::1] stays
    cdef const double[:, ::1] counts
    cdef const double[::1] slots
    cdef double[:, :, ::1] curvature
    cdef double[:, ::1] emission, work, transition, prior
    cdef double[::1] initial, first_prior
    cdef int64_t n_units, n_bins
    cdef int n
    cdef const nf_chain_kernels* kernels

    def __init__(self, const double[:, ::1] counts, const double[::1] slots, labels, mu, beta):
        self.counts, self.slots = counts, slots
        self.labels = np.array(labels, np.float64, order="C")
        self.mu, self.beta = np.array([mu, beta], np.float64, order="C")
        self.n_units, self.n_bins, self.n = counts.shape[0], counts.shape[1], self.labels.shape[1]
        if not (
            slots.shape[0] == self.labels.shape[0] == self.n_bins > 0
            and self.mu.shape[0] == self.n_units
            and 1 <= self.mu.shape[1] == self.n <= NF_MAX_STATES
        ):
            raise ValueError("Give slots[bin], labels[bin, label], and mu and beta [unit, label].")
        shape = (self.n_units, self.n, self.n_bins)
        xi = np.maximum(np.abs(self.mu), 1e-6)[..., None]
        self.curvature = np.broadcast_to(np.tanh(xi) / xi, shape).copy()
        self.mean, self.variance = np.zeros((2, *shape))
        self.emission = np.empty((self.n_bins, self.n))
        self.kernels = nf_chain_kernels_for(_simd.level())
        self.work, self.stays = np.empty((4, self.n_bins)), np.ones(self.n_bins)
        self.pairs = np.asarray(self.labels)[:-1].T @ np.asarray(self.labels)[1:]
        self.prior = np.where(np.eye(self.n), GAMMA_STAY, GAMMA_SWITCH)
        self.first_prior = np.full(self.n, GAMMA_FIRST)
        self.initial, self.transition = np.empty(self.n), np.empty((self.n, self.n))

    def run(self, const double[::1] temperatures, double tol):
        """One sweep at each temperature; returns the free energy (9) after each.

        It is NaN above temperature 1. The run ends once a sweep gains less than `tol`.
        """
        energies = np.full(temperatures.shape[0], np.nan)
        cdef double[::1] energy = energies
        cdef int64_t done = 0
        cdef double value
        with nogil:
            while done < temperatures.shape[0]:
                value = self.sweep(temperatures[done])
                if temperatures[done] == 1:
                    energy[done] = value
                done += 1
                if done > 1 and energy[done - 2] - energy[done - 1] < tol:
                    break
        return energies[:done]

    cdef double sweep(self, double temperature) noexcept nogil:
        cdef int64_t unit, m
        cdef int k
        cdef double energy = update_dirichlet(
            self.n, &self.labels[0, 0], &self.first_prior[0], temperature, &self.initial[0]
        )
        for k in range(self.n):
            energy += update_dirichlet(
                self.n, &self.pairs[k, 0], &self.prior[k, 0], temperature, &self.transition[k, 0]
            )
        for m in range(self.n_bins):
            for k in range(self.n):
                self.emission[m, k] = 0
        for unit in range(self.n_units):
            for k in range(self.n):
                energy += self.update_rate(unit, k, temperature)
        return energy - self.kernels.forward_backward(
            self.n_bins, self.n, &self.emission[0, 0], &self.initial[0], &self.transition[0, 0],
            &self.labels[0, 0], &self.pairs[0, 0], &self.stays[0],
        )

    cdef double update_rate(self, int64_t unit, int k, double temperature) noexcept nogil:
        """q(x) of one label, then μ, β, ξ and its share of b̂. Returns KL(q(x) ‖ p(x))."""
        cdef int64_t m, n_bins = self.n_bins
        cdef double* diagonal = &self.work[0, 0]
        cdef double* off = &self.work[1, 0]
        cdef double* rhs = &self.work[2, 0]
        cdef double* covariance = &self.work[3, 0]
        cdef double* mean = &self.mean[unit, k, 0]
        cdef double* variance = &self.variance[unit, k, 0]
        cdef double* curvature = &self.curvature[unit, k, 0]
        cdef const double* counts = &self.counts[unit, 0]
        cdef double beta = self.beta[unit, k], step, xi, decay, roughness, log_determinant
        for m in range(n_bins):  # (14), (15)
            diagonal[m] = self.labels[m, k] * self.slots[m] * curvature[m] + 2 * beta
            off[m] = -beta
            rhs[m] = self.labels[m, k] * (2 * counts[m] - self.slots[m])
        diagonal[n_bins - 1] -= beta
        rhs[0] += beta * self.mu[unit, k]
        log_determinant = self.kernels.tridiagonal(
            n_bins, diagonal, off, rhs, mean, variance, covariance
        )

        if temperature == 1:
            free_start(n_bins, self.mu[unit, k], beta, mean, variance, covariance)
        self.mu[unit, k] = mean[0]  # (23), tied to one level
        roughness = variance[0]
        for m in range(1, n_bins):
            step = mean[m] - mean[m - 1]
            roughness += step * step + variance[m] + variance[m - 1] - 2 * covariance[m - 1]
        self.beta[unit, k] = beta = min(n_bins / roughness, MAX_BETA)  # (24)

        for m in range(n_bins):  # (22), and (17), whose middle term is then zero
            xi = sqrt(mean[m] * mean[m] + variance[m]) + 1e-9
            decay = exp(-2 * xi)
            curvature[m] = (1 - decay) / ((1 + decay) * xi)
            self.emission[m, k] += (
                (2 * counts[m] - self.slots[m]) * mean[m] - self.slots[m] * (xi + log(1 + decay))
            ) / temperature
        return 0.5 * (beta * roughness - n_bins * (1 + log(beta)) + log_determinant)
