"""The problems that the connectivity benchmarks share, and the dense peers on them."""

import warnings

import numpy as np

import neurofast as nf
from neurofast import connectivity as nc
from neurofast.connectivity._design.binning import bin_spikes

BIN, TAUS = 0.001, 0.001 * 2.0 ** np.arange(8)


def reference_spikes(data, duration=600):
    return nf.read_spikes(data("connectivity/ren20/data.npz"), t_stop=duration)


def ridge_fit(spikes, n_jobs=1):
    """[unit, parameter]: the weights, and the log count in a bin."""
    net = nf.ConnectivityGLM(prior="ridge", detection="efficacy", n_jobs=n_jobs).fit(spikes)
    return np.column_stack([net.coef_.reshape(spikes.n_units, -1), net.intercept_ + np.log(BIN)])


class DenseProblem:
    """The design matrix that peers need. Building it is not counted against them."""

    def __init__(self, spikes):
        self.x = nc.traces(spikes, TAUS).reshape(-1, spikes.n_units * TAUS.size)
        self.x[self.x < 1e-15] = 0  # subnormal products would slow the peers down
        self.x32 = self.x.astype(np.float32)
        events = bin_spikes(spikes, BIN)
        self.z = np.zeros((len(self.x), spikes.n_units))
        np.add.at(self.z, (events.bins, events.units), 1)

    def objective(self, parameters):
        """Of the first unit, in nats."""
        weights, bias = parameters[0, :-1].astype(float), float(parameters[0, -1])
        log_mu = self.x @ weights + bias
        return (np.exp(log_mu) - self.z[:, 0] * log_mu).sum() + weights @ weights / 2

    def scikit_learn(self, n_units):
        """Single precision: twice as fast as double, and it reaches the same objective."""
        from sklearn.linear_model import PoissonRegressor

        peer = PoissonRegressor(alpha=1 / len(self.x), solver="newton-cholesky", tol=1e-7)
        return self._one_by_one(peer, self.x32, n_units)

    def glum(self, n_units):
        from glum import GeneralizedLinearRegressor

        peer = GeneralizedLinearRegressor(
            family="poisson",
            alpha=1 / len(self.x),
            l1_ratio=0,
            gradient_tol=1e-7,
            hessian_approx=0.1,
        )
        return self._one_by_one(peer, self.x, n_units)

    def _one_by_one(self, peer, x, n_units):
        fits = (peer.fit(x, z.astype(x.dtype)) for z in self.z.T[:n_units])
        return np.array([np.append(fit.coef_, fit.intercept_) for fit in fits])

    def nemos(self, max_iter):
        import jax
        import nemos

        jax.config.update("jax_enable_x64", True)
        peer = nemos.glm.PopulationGLM(
            regularizer="Ridge",
            regularizer_strength=1 / len(self.x),
            solver_name="LBFGS",
            solver_kwargs={"tol": 1e-10, "maxiter": max_iter},
        )
        with warnings.catch_warnings(action="ignore"):
            peer.fit(self.x, self.z)
        return np.column_stack([np.asarray(peer.coef_).T, np.asarray(peer.intercept_)])


def sparse_network(n_units, duration):
    """Spikes at 5 Hz with 10 inputs a unit, and the true signs."""
    coef, intercept, taus = nc.random_network(n_units, n_inputs=10, random_state=0)
    spikes = nc.simulate_network(coef, intercept, taus, duration, random_state=1)
    return spikes, nc.classify(nc.efficacy(coef, taus), 0)
