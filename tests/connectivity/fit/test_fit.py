import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import PoissonRegressor

import neurofast as nf
from neurofast import ConnectivityGLM, SpikeTrains
from neurofast import connectivity as nc
from neurofast.connectivity._fit.priors import ARD
from tests.connectivity import dense
from tests.connectivity.dense import BIN

SOLVERS = ["newton", "lbfgs"]


def glm(**options):
    return ConnectivityGLM(**{"detection": "efficacy", **options})


def slopes(net, spikes):
    return nc.gradient(spikes, net.coef_, net.intercept_, net.taus_)


def poisson_trains(n_units, rate, duration, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.uniform(0, duration, int(rate * duration)) for _ in range(n_units)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_ridge_reaches_scikit_learns_optimum(short, solver, simd):
    net = glm(prior="ridge", ridge=2.0, solver=solver).fit(short)
    x, z = dense.design(short, net.taus_)

    def objective(theta, counts):
        log_mu = x @ theta
        return (np.exp(log_mu) - counts * log_mu).sum() + theta[:-1] @ theta[:-1]

    ours = dense.parameters(net.coef_, net.intercept_ + np.log(BIN))
    for theta, counts in zip(ours[:2], z.T[:2], strict=True):
        peer = PoissonRegressor(alpha=2 / len(x), solver="newton-cholesky", tol=1e-12)
        peer.fit(x[:, :-1], counts)
        optimum = objective(np.append(peer.coef_, peer.intercept_), counts)
        assert objective(theta, counts) == pytest.approx(optimum, abs=1e-6, rel=0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ard_ends_at_a_fixed_point_of_em(short, solver):
    net = glm(prior="ard", solver=solver, tol=1e-8).fit(short)
    in_coef, in_intercept = slopes(net, short)
    ordinary = np.abs(net.coef_) < 10
    residual = in_coef - nc.expected_precision(net.coef_, net.a0) * net.coef_
    assert np.abs(residual[ordinary]).max() < 1e-4 and np.abs(in_intercept).max() < 1e-4


def test_ard_penalty_has_the_e_step_as_its_slope():
    prior = ARD(0.003)
    for w in np.array([[0.01], [-1.0], [9.9], [40.0]]):
        slope = (prior.penalty(w + 1e-7) - prior.penalty(w - 1e-7)) / 2e-7
        assert slope == pytest.approx(prior.precision(w)[0] * w[0], rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_maximum_likelihood_has_zero_gradient(solver):
    spikes = SpikeTrains(poisson_trains(3, 60, 20))
    net = glm(prior=None, solver=solver, tol=1e-7).fit(spikes)
    assert max(np.abs(part).max() for part in slopes(net, spikes)) < 1e-4


def test_the_two_solvers_agree(network):
    spikes = network[0].restrict(0, 150)
    exact, free = (glm(prior="ridge", solver=s, tol=1e-6).fit(spikes) for s in SOLVERS)
    np.testing.assert_allclose(exact.coef_, free.coef_, atol=1e-5)
    # ARD has several local optima, which share out a response differently among the taus.
    exact, free = (ConnectivityGLM(prior="ard", solver=s).fit(spikes) for s in SOLVERS)
    assert exact.score(spikes) == pytest.approx(free.score(spikes), abs=2e-4)
    assert np.array_equal(exact.connections_, free.connections_)


def test_a_hard_refractory_period_without_a_prior_is_reported():
    times = np.cumsum(0.003 + np.random.default_rng(0).exponential(0.02, 1500))
    with pytest.warns(ConvergenceWarning, match="no finite maximum-likelihood"):
        net = glm(prior=None).fit([times])
    assert np.isfinite(net.coef_).all() and net.score([times]) > 0


def test_stopping_short_is_reported(short):
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        net = glm(max_iter=2).fit(short)
    assert not net.converged_.any() and net.n_iter_.max() == 2 and net.score(short) > 0


def test_results_depend_on_neither_threads_nor_block_size():
    spikes = poisson_trains(19, 15, 30)
    one, three = (ConnectivityGLM(solver="lbfgs", n_jobs=n).fit(spikes) for n in (1, 3))
    assert np.array_equal(one.coef_, three.coef_) and np.array_equal(one.pvalue_, three.pvalue_)


def test_a_units_fit_is_unchanged_by_silent_company(short):
    alone, joined = (
        glm(prior="ridge", tol=1e-7).fit(SpikeTrains([*short, *[[]] * n], 0, 20)) for n in (0, 14)
    )
    np.testing.assert_allclose(joined.coef_[:4, :4], alone.coef_, atol=1e-5)


def test_epochs_are_independent_and_their_order_is_free(short):
    first, second = ([train[(train > a) & (train < a + 8)] - a for train in short] for a in (0, 10))

    def fit(early, late, gap):
        trains = [np.concatenate([a, b + 8 + gap]) for a, b in zip(early, late, strict=True)]
        spikes = SpikeTrains(trains, epochs=[[0, 8], [8 + gap, 16 + gap]])
        return glm(prior="ridge", tol=1e-7).fit(spikes).coef_

    np.testing.assert_allclose(fit(first, second, 0), fit(second, first, 1000), atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("prior", ["learnt", "ard", "ridge"])
def test_awkward_units_all_converge(solver, prior):
    base, fast = poisson_trains(1, 20, 10)[0], poisson_trains(1, 900, 10, seed=1)[0]
    clock, follower = np.arange(0.05, 10, 0.1), base[base < 9.9] + 0.002
    trains = [base, base, [], [5.0], np.repeat(base[:20], 5), fast, clock, follower]
    spikes = SpikeTrains([np.array(t) + 1.7e9 for t in trains], 1.7e9, 1.7e9 + 10)
    net = ConnectivityGLM(prior=prior, solver=solver).fit(spikes)
    assert all(np.isfinite(v).all() for v in (net.coef_, net.intercept_, net.zscore_, net.effect_))
    assert net.score(spikes) > 0 and not net.connections_[2].any() and net.undetermined_[2, 0]


@settings(max_examples=25)
@given(dense.problems, st.sampled_from(SOLVERS), st.sampled_from([0.0001, 0.001, 0.005]))
def test_any_small_recording_fits_no_worse_than_a_constant_rate(problem, solver, bin_size):
    spikes, taus = problem[0].select(problem[0].ids[:5]), problem[3]
    net = ConnectivityGLM(bin_size, taus, solver=solver).fit(spikes)
    silent_units_cost = 0.73 * (spikes.counts == 0).sum() / spikes.counts.sum()
    assert net.score(spikes) >= -silent_units_cost - 1e-9
    assert ((net.pvalue_ >= 0) & (net.pvalue_ <= 1)).all() and np.isfinite(
        net.effect_interval_
    ).all()


def test_predict_and_score(network, fitted):
    spikes = network[0]
    rate = fitted.predict(spikes)
    assert rate.shape == (400_000, 8)
    free = nc.firing_rate(spikes, fitted.coef_, fitted.intercept_, fitted.taus_)
    np.testing.assert_allclose(free.sum(axis=0) * BIN, spikes.counts, rtol=1e-5)
    np.testing.assert_allclose(rate, free.clip(fitted.min_rate_, fitted.max_rate_))
    z = np.vstack(list(dense.counts_by_epoch(spikes)))
    nats = (z * np.log(rate * BIN / z.mean(axis=0)) - rate * BIN + z).sum()
    assert fitted.score(spikes) == pytest.approx(nats / z.sum() / np.log(2))
    assert fitted.score(spikes.select(range(7, -1, -1))) == fitted.score(spikes)
    with pytest.raises(ValueError, match="no unit 7"):
        fitted.score(spikes.select(range(7)))


def test_ard_predicts_held_out_spikes_better_than_ridge(network):
    train, held_out = network[0].restrict(0, 40), network[0].restrict(40, 140)
    ard, ridge = (glm(prior=prior).fit(train).score(held_out) for prior in ("ard", "ridge"))
    assert ard > ridge > 0


def test_the_papers_rule_finds_the_network(network):
    net = glm(prior="ard").fit(network[0])
    assert np.array_equal(net.connections_, network[1]) and not hasattr(net, "zscore_")


def test_scikit_learn_conventions(short, fitted, tmp_path):
    with pytest.raises(NotFittedError):
        clone(fitted).edges()
    fitted.save(tmp_path / "fit.npz")
    for copy in (nf.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_equal(vars(copy), vars(fitted))
    assert not hasattr(copy.set_params(detection="efficacy").fit(short), "zscore_")


def test_edges_go_to_pandas_and_networkx(network):
    spikes, truth = network
    net = ConnectivityGLM().fit({f"u{k}": train for k, train in enumerate(spikes)})
    expected = {(f"u{j}", f"u{i}", truth[i, j]) for i, j in np.argwhere(truth)}
    assert set(net.edges()[["pre", "post", "sign"]].tolist()) == expected
    assert set(net.to_networkx().edges(data="sign")) == expected
    table = net.to_pandas(all_pairs=True)
    assert len(table) == 56 and table["zscore"].abs().is_monotonic_decreasing


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_size": 0}, "bin_size"),
        ({"bin_size": 1e-9, "taus": [1e-3]}, "bins, and the limit"),
        ({"taus": [0.01, 0.01]}, "distinct"),
        ({"taus": [1e-6]}, "in seconds"),
        ({"taus": [np.nan]}, "NaN"),
        ({"prior": "lasso"}, "prior"),
        ({"prior": "ridge", "ridge": -1}, "ridge"),
        ({"a0": 0}, "a0"),
        ({"detection": "ccg"}, "detection"),
        ({"fdr": 5}, "fdr"),
        ({"max_delay": 20}, "max_delay"),
        ({"solver": "sgd"}, "solver"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"max_memory": "lots"}, "max_memory"),
        ({"max_memory": "100kB"}, r"needs about .* GB"),
    ],
)
def test_bad_options_are_named(short, options, message):
    with pytest.raises(ValueError, match=message):
        ConnectivityGLM(**options).fit(short)


def test_bare_times_take_a_window(short):
    bare = glm().fit(list(short), t_start=0, t_stop=20)
    assert np.array_equal(bare.coef_, glm().fit(short).coef_)


def test_a_recording_without_spikes_is_refused():
    with pytest.raises(ValueError, match="empty"):
        ConnectivityGLM().fit(SpikeTrains([[], []], 0, 1))


def test_progress_bar_shows_the_time_left(short, capsys):
    glm(progress=True).fit(short)
    assert "Fitting: 100%" in (text := capsys.readouterr().err) and "left" in text
