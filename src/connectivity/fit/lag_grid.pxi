# What one pair's likelihood would be if the presynaptic spikes were Poisson: a sum over lags.

from libc.math cimport exp

from curvature cimport NF_HIGHEST_RESPONSE, NF_LAGS, NF_LOWEST_RESPONSE, nf_lag_grid


cdef class LagGrid:
    """A quadrature over the lags after a spike: every bin at first, then ever sparser."""

    cdef int n_taus, n_lags
    cdef double[::1] widths
    cdef double[:, ::1] basis  # [tau, lag]
    cdef double[:, :, ::1] products  # [tau, tau, lag]
    cdef nf_lag_grid arrays

    def __init__(self, decay):
        reach = max(6 / -np.log(decay.max()), 12)
        edges = np.unique(np.round([*range(1, 9), *np.geomspace(9, reach, 19)]))
        basis = decay[:, None] ** (edges[1:] - (np.diff(edges) + 1) / 2)
        products = basis[:, None] * basis * (1 + 1e-9 * np.eye(len(decay))[:, :, None])
        self.n_taus, self.n_lags = basis.shape
        self.widths, self.basis = np.diff(edges), basis
        self.products = products
        self.arrays = nf_lag_grid(
            self.n_lags, &self.widths[0], &self.basis[0, 0], &self.products[0, 0, 0]
        )

    cdef void response(self, const double* weights, double* out) noexcept nogil:
        cdef int m, lag
        for lag in range(self.n_lags):
            out[lag] = 0
        for m in range(self.n_taus):
            for lag in range(self.n_lags):
                out[lag] += weights[m] * self.basis[m, lag]

    cdef void counts(self, const double* weights, double* out) noexcept nogil:
        """Expected counts at each lag, up to scale."""
        cdef int lag
        self.response(weights, out)
        for lag in range(self.n_lags):
            out[lag] = min(max(out[lag], <double>NF_LOWEST_RESPONSE), <double>NF_HIGHEST_RESPONSE)
            out[lag] = self.widths[lag] * exp(out[lag])

    def step_fractions(self, const double[:, ::1] weights, const double[:, ::1] step):
        """How much of its step each pair may take before the exponential outruns its parabola.

        The step adds r to the response. The fraction t is the largest, up to 1, for which
        sum(counts r (exp(t r) - 1)) <= 1.3 sum(counts r^2).
        """
        out = np.ones(weights.shape[0])
        cdef double[::1] t = out
        cdef double counts[NF_LAGS]
        cdef double r[NF_LAGS]
        cdef int64_t pair, m, lag
        cdef double peak, excess
        with nogil:
            for pair in range(weights.shape[0]):
                peak = 0  # a bound, which settles nearly all pairs
                for m in range(self.n_taus):
                    peak += max(step[pair, m], 0)
                if peak <= 0.5:
                    continue
                self.response(&step[pair, 0], r)
                peak = 0
                for lag in range(self.n_lags):
                    peak = max(peak, r[lag])
                if peak <= 0.5:
                    continue
                self.counts(&weights[pair, 0], counts)
                t[pair] = min(1, 60 / peak)
                while t[pair] * peak > 0.5:
                    excess = 0
                    for lag in range(self.n_lags):
                        excess += counts[lag] * r[lag] * (exp(t[pair] * r[lag]) - 1 - 1.3 * r[lag])
                    if not excess > 0:
                        break
                    t[pair] *= 0.9
        return out
