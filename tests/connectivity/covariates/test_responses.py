"""What is recovered of known responses, and what is kept out of the synapse test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurofast as nf
from tests.connectivity.covariates import experiments
from tests.connectivity.covariates.experiments import bump, from_rates, place_field
from tests.connectivity.synapses.scenarios import forward


def covered(response, truth):
    inside = (response.lower < truth) & (truth < response.upper)
    return inside[~np.isnan(response.log_gain)].mean()


def test_responses_and_fields_are_recovered_within_their_bands(task, encoding):
    _, covariates, latencies, centres = task
    cue, reward, place = map(encoding.covariate_response, covariates)
    grid = np.stack(np.meshgrid(*place.axes, indexing="ij"), axis=-1)
    visited = covariates["position"].values
    truths = (
        bump(cue.axes[0], latencies[:, None], 0.003, 2),
        bump(reward.axes[0], 0.2, 0.06, 0.8),
        np.array([place_field(grid, at) - place_field(visited, at).mean() for at in centres]),
    )
    for response, truth in zip((cue, reward, place), truths, strict=True):
        error = np.sqrt(np.nanmean((response.log_gain - truth) ** 2))
        assert error < 0.2 and covered(response, truth) > 0.9
        assert np.nanmean(response.upper - response.lower) < 6 * error
    assert_allclose(cue.axes[0][cue.log_gain.argmax(axis=1)], latencies, atol=0.003)
    assert_allclose(np.nanmean(place.rate, axis=(1, 2)), 20, rtol=0.15)


def test_bands_allow_for_a_gain_that_varies():
    rng, trials = np.random.default_rng(0), np.arange(0.5, 299, 1.0)
    shape, rates = np.exp(bump(np.arange(1000) * 0.001, 0.7, 0.06, 1.5)) - 1, []
    for gains in rng.gamma(1, 1, (12, 300)):
        rates.append(20 * (1 + np.outer(gains, shape).ravel()))
    net = nf.ConnectivityGLM(coupling=False, history=False)
    response = net.fit(
        from_rates(rates, rng), covariates={"t": nf.Events(trials)}
    ).covariate_response("t")
    assert 0.9 < covered(response, bump(response.axes[0], 0.2, 0.06, 1.5)) < 1


def test_a_stimulus_gives_its_filter_and_no_synapse():
    spikes, stimulus, filters = experiments.white_noise(6, 200, seed=0, width=0.001)
    scaled = nf.Stimulus(5 + 10 * stimulus.values, stimulus.times, stimulus.window)
    net = nf.ConnectivityGLM().fit(spikes, covariates={"noise": scaled})
    response = net.covariate_response("noise")
    assert_allclose(10 * response.log_gain, filters, atol=0.08)
    assert covered(response, filters / 10) > 0.92 and not net.connections_.any()
    assert nf.ConnectivityGLM().fit(spikes).connections_.any()


def test_labels_amplitudes_and_a_window_before_the_event():
    rng, times = np.random.default_rng(0), np.arange(0.5, 399, 0.8)
    labels, sizes = rng.choice(["up", "down"], times.size), rng.uniform(1, 4, times.size)
    drive = np.zeros(400_000)
    for time, size in zip(times, np.where(labels == "up", 0.4, -0.4) * sizes, strict=True):
        drive[round(1000 * time) - 150 :][:100] = size
    events = nf.Events(times, (-0.2, 0.1), labels=labels, amplitudes=sizes)
    net = nf.ConnectivityGLM().fit(from_rates([40 * np.exp(drive)], rng), covariates={"e": events})
    response = net.covariate_response("e")
    assert response.labels.tolist() == ["down", "up"]
    for lag, wanted in ((-0.1, [-0.4, 0.4]), (0.05, [0, 0])):
        assert_allclose(
            response.log_gain[0, :, np.searchsorted(response.axes[0], lag)], wanted, atol=0.1
        )


def test_a_circular_variable_joins_its_ends():
    rng, times = np.random.default_rng(0), np.arange(0, 200, 0.02)
    angle = np.cumsum(rng.normal(0, 0.3, times.size))  # never wrapped
    spikes = from_rates([15 * np.exp(np.cos(angle)).repeat(20)], rng)
    net = nf.ConnectivityGLM().fit(spikes, covariates={"a": nf.Tuning(angle, times, 2 * np.pi)})
    response = net.covariate_response("a")
    assert np.ptp(response.axes[0]) < 2 * np.pi
    assert_allclose(response.rate[0], 15 * np.exp(np.cos(response.axes[0])), rtol=0.2)


@pytest.mark.parametrize(("jitter", "shared"), [(0.0005, 0), (0.001, 0), (0.0005, 0.002)])
def test_clicks_are_no_synapses_and_hide_none(jitter, shared):
    spikes, clicks = experiments.clicks(8, jitter, 400, 0, n_synapses=2, shared_jitter=shared)
    net = nf.ConnectivityGLM().fit(spikes, covariates={"click": nf.Events(clicks, (0, 0.05))})
    assert net.edges()[["pre", "post"]].tolist() in ([(0, 1), (2, 3)], [(2, 3), (0, 1)])
    assert_allclose(forward(net.effect_)[:2], 0.04, atol=0.012)
    assert len(nf.ConnectivityGLM().fit(spikes).edges()) > 2


def test_periodic_events_with_a_long_window_converge():
    frames = np.arange(0, 60, 1 / 70)
    rates = 20 * np.exp(np.cos(2 * np.pi * 70 * 0.001 * np.arange(60_000) + [[0], [1]]))
    spikes, covariates = from_rates(rates, np.random.default_rng(0)), {"f": nf.Events(frames)}
    net = nf.ConnectivityGLM().fit(spikes, covariates=covariates)
    assert net.n_iter_.max() < 25
    assert np.corrcoef(net.predict(spikes, covariates=covariates)[:, 1], rates[1])[0, 1] > 0.95


def test_collinear_covariates_share_the_response_and_widen_the_bands(task):
    spikes, cue = task[0].select([0, 1]), task[1]["cue"]
    once, twice = ({name: cue for name in names} for names in ("a", "ab"))
    one, two = (nf.ConnectivityGLM().fit(spikes, covariates=each) for each in (once, twice))
    assert two.converged_.all()
    assert two.score(spikes, covariates=twice) == pytest.approx(
        one.score(spikes, covariates=once), abs=0.01
    )
    a, b, whole = *map(two.covariate_response, "ab"), one.covariate_response("a")
    assert_allclose(a.log_gain + b.log_gain, whole.log_gain, atol=0.4)


def test_contributions_credit_what_drives_each_unit():
    spikes, clicks = experiments.clicks(3, 0.002, 200, 0, n_synapses=0, gain_sd=0.01)
    follower = np.sort(
        np.append(spikes[2][::3] + 0.002, np.random.default_rng(0).uniform(0, 199, 600))
    )
    regular = np.cumsum(np.random.default_rng(1).gamma(4, 0.02, 2400))
    trains = nf.SpikeTrains([spikes[0], spikes[2], follower[follower < 200], regular], 0, 200)
    covariates = {"click": nf.Events(clicks, (0, 0.05)), "total": nf.Events(np.arange(1, 199))}
    table = nf.ConnectivityGLM().contributions(trains, covariates=covariates, n_folds=2)
    parts = np.array([table[name] for name in ("click", "coupling", "history", "covariate_total")])
    assert parts.argmax(axis=0).tolist() == [0, 0, 1, 2] and (parts.max(axis=0) > 0.15).all()
    assert (np.abs(parts[3]) < 0.02).all() and (table["total"] >= parts.max(axis=0) - 0.02).all()


@pytest.mark.parametrize("prior", ["auto", "ard", "ridge"])
@pytest.mark.parametrize(("coupling", "history"), [(False, True), (True, False), (False, False)])
def test_coupling_and_history_can_be_left_out(short, prior, coupling, history):
    net = nf.ConnectivityGLM(prior=prior, coupling=coupling, history=history).fit(short)
    assert np.array_equal(net.coef_.any(axis=2), np.where(np.eye(4), history, coupling))
    assert hasattr(net, "zscore_") == coupling and net.converged_.all()
    if prior == "ridge" and history:
        alone = nf.ConnectivityGLM(prior=prior).fit(short.select([2]))
        assert_allclose(net.coef_[2, 2], alone.coef_[0, 0], atol=2e-3)
