"""The average over Gaussian priors."""

import numpy as np
from numpy.testing import assert_allclose

from neurofast.prc import _smooth
from neurofast.prc._basis import bin_centres, full_basis
from neurofast.prc._smooth import SmoothCurve

PHASE = bin_centres(60)


def test_the_posterior_is_that_of_the_samples_own_covariance():
    rng = np.random.default_rng(0)
    X, features = rng.normal(size=(25, 5)) / 5, rng.normal(size=(3, 5, 2))
    y, log_prior = X @ features[1, :, 0] + 0.3 * rng.normal(size=25), np.log([0.5, 0.2, 0.3])
    evidence, means = [], []
    for prior, each in zip(log_prior, features, strict=True):
        for size in _smooth._SIZES:
            covariance = np.eye(25) + size * X @ each @ each.T @ X.T
            solved = np.linalg.solve(covariance, y)
            evidence.append(
                prior - (np.linalg.slogdet(covariance)[1] + 25 * np.log(y @ solved)) / 2
            )
            means.append(size * each @ each.T @ X.T @ solved)
    expected = np.average(means, axis=0, weights=np.exp(evidence - np.max(evidence)))
    mean, *_ = _smooth._posterior(X.T @ X, X.T @ y, y @ y, 25, [(log_prior, features)])
    assert_allclose(mean, expected, atol=1e-4)


def test_a_refit_follows_the_numerical_derivative_by_a_blocks_weight():
    rng, basis = np.random.default_rng(0), full_basis(PHASE, 6)
    stimulus, other = rng.normal(size=(2000, 60)), rng.normal(size=2000)
    y = stimulus @ (PHASE**3 * (1 - PHASE)) + other + rng.normal(size=2000)
    z = np.column_stack([stimulus @ basis, other, y]).reshape(10, 200, -1)
    sums, counts = z.swapaxes(1, 2) @ z, np.append([1.01, 0.99], np.ones(8))
    curve, moved = (SmoothCurve(s, 2000, 6, False, 0) for s in (sums, sums * counts[:, None, None]))
    exact, linear = (basis @ (c - curve.mean) for c in (moved.mean, curve.refits(counts[None])[0]))
    assert np.linalg.norm(linear - exact) < 0.25 * np.linalg.norm(exact)
