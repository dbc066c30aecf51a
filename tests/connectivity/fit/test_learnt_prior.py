"""The default prior: its kernels against NumPy, and what it promises on sparse recordings."""

import warnings

import numpy as np
import pytest

from neurofast import ConnectivityGLM, SpikeTrains
from neurofast import connectivity as nc
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._fit._prior import Intervals
from neurofast.connectivity._fit.covariance import TraceCovariance
from neurofast.connectivity._fit.learning import SCALES, PairPrior
from tests.connectivity import dense
from tests.connectivity.dense import BIN
from tests.connectivity.realistic import realistic_recording

pytestmark = pytest.mark.filterwarnings("ignore:Too few spikes")


def glm(**options):
    return ConnectivityGLM(**{"detection": "efficacy", **options})


@pytest.fixture(scope="module")
def halves():
    spikes = realistic_recording(32, 100, n_inputs=4)[0]
    return spikes.restrict(0, 50), spikes.restrict(50, 100)


@pytest.fixture(scope="module")
def default(halves):
    return glm().fit(halves[0])


@pytest.mark.parametrize("n_taus", [3, 8])
def test_evidence_and_shrinkage_match_numpy(simd, n_taus):
    rng, n_pairs, n_spikes = np.random.default_rng(0), 5, 300
    factors = 0.1 * np.tril(rng.normal(size=(n_pairs, n_taus, n_taus)))
    covariance = TraceCovariance(np.zeros((n_pairs, n_taus)), factors, np.empty(0))
    prior = PairPrior.unlearnt(0.001 * 2.0 ** np.arange(n_taus), covariance)
    weights, precision = rng.normal(0, 0.3, (n_pairs, n_taus)), rng.uniform(1, 9, (n_pairs, n_taus))
    shares = rng.dirichlet(np.ones(prior.shares.size))
    evidence, spikes = prior.mixture().weigh(n_spikes, weights, precision)
    shrunk = prior.mixture().shrink(shares, evidence, spikes)

    variances = (prior.profiles[:, None] * SCALES[:, None]).reshape(-1, n_taus)
    for pair, block in enumerate(factors @ factors.mT):
        slope = n_spikes * block @ weights[pair] + precision[pair] * weights[pair]
        r = max((slope / (n_spikes * np.diag(block))).max(), 1e-3)
        peak, height = np.log1p(r) / r, 2 * ((1 + r) * np.log1p(r) - r) / r**2
        slope, hessian = slope * height / peak, n_spikes * height / peak**2 * block
        logs = np.array(
            [
                slope @ np.linalg.solve(hessian + np.diag(1 / v), slope) / 2
                - np.linalg.slogdet(np.eye(n_taus) + hessian * v)[1] / 2
                for v in variances
            ]
        )
        expected = np.exp(logs - logs.max())
        np.testing.assert_allclose(evidence[pair] / evidence[pair].max(), expected, 1e-5, 1e-12)
        posterior = shares * expected / (shares @ expected)
        left = posterior @ (1 / (1 + variances * np.diag(hessian)))
        np.testing.assert_allclose(shrunk[pair], np.diag(hessian) * left / (1 - left), 1e-4)


def test_own_history_integrates_as_the_dense_design_does(simd):
    spikes, _, _, taus = dense.random_problem(0, 2, 8, [4000, 900], rate=30)
    x, z = dense.design(spikes, taus)
    weights, units = np.random.default_rng(0).normal(0, 0.2, (2, 8)), np.arange(2)
    sample = Intervals(bin_spikes(spikes, BIN), np.exp(-BIN / taus), units, 1000)
    for unit, (log_total, mean, covariance) in enumerate(
        zip(*sample.moments(units, weights), strict=True)
    ):
        own = x[:, 8 * unit : 8 * unit + 8]
        rate = np.exp(own @ weights[unit])
        assert log_total == pytest.approx(np.log(rate.sum()), abs=0.01)
        np.testing.assert_allclose(mean, rate @ own / rate.sum(), 0.02)
        exact = np.cov(own.T, aweights=rate, bias=True)
        assert np.abs(covariance - exact).max() < 0.03 * exact.max()
        np.testing.assert_allclose(sample.at_spikes[unit], z[:, unit] @ own, 0.03)


def test_it_predicts_as_well_as_ard_and_the_best_ridge(halves, default):
    rivals = [glm(prior="ard", tol=0.03)]
    rivals += [glm(prior="ridge", ridge=ridge, tol=0.03) for ridge in (1, 10, 100)]
    best = max(rival.fit(halves[0]).score(halves[1]) for rival in rivals)
    assert default.score(halves[1]) > best - 0.01
    assert default.converged_.all() and default.n_iter_.mean() <= 12


def test_stopping_early_costs_a_thousandth_of_the_gain(halves, default):
    tight = glm(tol=1e-4).fit(halves[0])
    assert default.score(halves[1]) > 0.999 * tight.score(halves[1])
    assert np.all((tight.n_iter_ > default.n_iter_)[halves[0].counts > 0])


def test_a_burst_beyond_any_fitted_one_does_not_run_away(halves, default):
    burst = 70 + 0.002 * np.arange(40)
    spikes = SpikeTrains([np.append(train, burst) for train in halves[1]], 50, 100)
    assert np.all(default.predict(spikes).max(axis=0) <= default.max_rate_ * (1 + 1e-9))
    assert default.score(spikes) > -1
    model = default.coef_, default.intercept_, default.taus_
    assert nc.log_likelihood(spikes, *model).sum() < -100 * spikes.counts.sum()


def test_rates_saturate_near_the_most_spikes_that_a_bin_held():
    """The tripled unit also stalls a solver that damps each pair alone if that is downhill."""
    rng = np.random.default_rng(0)
    leader = np.sort(rng.uniform(0, 59, 600))
    leader = np.append(leader, leader[:3] + 1e-7)  # doubled spikes, which the exponential squares
    follower = np.unique(np.round(leader[rng.random(603) < 0.8], 3)) + 0.0025
    net = glm().fit(SpikeTrains([leader, follower, np.repeat(leader[100:500], 3) + 0.002], 0, 60))
    assert net.max_rate_[1] <= 1250 and 1250 < net.max_rate_[2] <= 1.25 * 6000


def test_episodic_units_do_not_run_away_on_held_out_time():
    """One unit shares a single burst with a neighbour, and another bursts only after the fit."""
    rng = np.random.default_rng(0)
    burst = np.sort(rng.uniform(0, 0.02, 60))
    neighbour = np.concatenate([rng.uniform(0, 80, 40), *(t + burst for t in (20, 65, 70, 75))])
    regular = 0.25 * np.arange(320) + rng.uniform(0, 0.1, 320)
    trains = [neighbour, 20.001 + burst, np.append(regular, 70 + 0.002 * np.arange(200))]
    spikes = SpikeTrains([np.sort(train) for train in trains], 0, 80)
    training, held_out = spikes.restrict(0, 60), spikes.restrict(60, 80)
    net, rate = glm().fit(training), training.counts / 60

    def bits_lost(**bounds):
        fitted = nc.log_likelihood(held_out, net.coef_, net.intercept_, net.taus_, **bounds)
        constant = held_out.counts * np.log(rate) - 20 * rate
        return (constant - fitted) / np.maximum(held_out.counts, 20 * rate) / np.log(2)

    assert bits_lost(min_rate=net.min_rate_, max_rate=net.max_rate_).max() < 5
    assert bits_lost(min_rate=net.min_rate_)[1] > 5
    assert bits_lost(max_rate=net.max_rate_)[2] > 50
    predicted = net.predict(held_out)
    assert predicted[:, 1].max() == pytest.approx(10 * rate[1])
    assert predicted[:, 2].min() == pytest.approx(rate[2] / 30)


def test_a_nearly_silent_unit_gets_no_slow_weights():
    """Its three spikes precede all of a neighbour's bursts, which could well be chance."""
    rng, onsets = np.random.default_rng(0), np.array([10.0, 30, 50])
    bursts = (onsets[:, None] + rng.uniform(0, 0.2, (3, 6))).ravel()
    net = glm().fit(
        SpikeTrains([onsets, np.sort(np.append(bursts, rng.uniform(0, 60, 60)))], 0, 60)
    )
    assert abs(net.coef_[1, 0, -1]) < 0.02


def test_bounds_clip_the_rate(halves, default):
    model = halves[1].restrict(50, 55), default.coef_, default.intercept_, default.taus_
    free, least = nc.firing_rate(*model), np.linspace(0.1, 3, 32)
    assert np.allclose(nc.firing_rate(*model, min_rate=least, max_rate=4), free.clip(least, 4))
    assert np.allclose(nc.firing_rate(*model, min_rate=2), np.maximum(free, 2))
    with pytest.raises(ValueError, match="min_rate must not exceed"):
        nc.firing_rate(*model, min_rate=5, max_rate=4)
    with pytest.raises(ValueError, match="min_rate must be a positive"):
        nc.firing_rate(*model, min_rate=-1)


def test_a0_still_asks_for_ard(short):
    given, named = glm(a0=0.01).fit(short), glm(prior="ard", a0=0.01).fit(short)
    assert np.array_equal(given.coef_, named.coef_)
    assert not np.allclose(given.coef_, glm().fit(short).coef_, atol=0.01)


@pytest.mark.parametrize("prior", ["learnt", "ard", "ridge"])
def test_too_few_spikes_are_reported(short, prior):
    with pytest.warns(UserWarning, match="Too few spikes for the weights"):
        glm(prior=prior).fit(short.restrict(0, 1))
    with warnings.catch_warnings(action="error"):
        glm(prior=prior).fit(short)
