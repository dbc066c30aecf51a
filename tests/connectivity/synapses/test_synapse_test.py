"""What the test finds, and what it must not."""

import numpy as np
import pytest

from neurofast import ConnectivityGLM, SpikeTrains
from neurofast.connectivity._synapses.clock import FINEST_TICK, find_tick
from tests.connectivity.synapses import scenarios
from tests.connectivity.synapses.scenarios import forward, relays, tested


def test_a_network_is_found_with_its_signs(network, fitted):
    assert np.array_equal(fitted.connections_, network[1])
    assert not fitted.zscore_.diagonal().any() and (fitted.pvalue_.diagonal() == 1).all()


@pytest.mark.parametrize("kind", ["slow", "theta", "gamma", "bursts"])
def test_common_input_is_not_called(kind):
    net = ConnectivityGLM().fit(scenarios.common_input(kind, 12, 300, seed=0))
    pvalues = net.pvalue_[~np.eye(12, dtype=bool)]
    assert not net.connections_.any() and 0.3 < np.median(pvalues) < 0.75


@pytest.mark.parametrize("kind", ["chain", "fork"])
@pytest.mark.parametrize("seed", [105, 13])
def test_an_indirect_pair_is_not_called(kind, seed):
    spikes, indirect = scenarios.motif(kind, 900, seed)
    net = ConnectivityGLM().fit(spikes)
    assert net.connections_[indirect] == 0 and np.abs(net.connections_).sum() == 2


@pytest.mark.parametrize(("delay", "bin_size"), [(0.001, 0.001), (0.015, 0.001), (0.003, 0.0002)])
def test_delay_and_effect_are_recovered(delay, bin_size):
    net = ConnectivityGLM(bin_size).fit(scenarios.transmitting_pair(0.05, delay, 500, seed=0))
    assert net.connections_.tolist() == [[0, 0], [1, 0]]
    assert net.delay_[1, 0] == pytest.approx(delay, abs=0.0007)
    low, high = net.effect_interval_[1, 0]
    assert 0.03 < low < 0.05 < high < 0.07


def test_the_baseline_takes_no_part_of_a_strong_synapse():
    net = ConnectivityGLM().fit(scenarios.transmitting_pair(0.3, 0.002, 900, seed=0))
    assert net.effect_[1, 0] == pytest.approx(0.3, rel=0.07)


def test_no_connection_differs_from_too_few_spikes():
    few, many = (
        ConnectivityGLM().fit(scenarios.transmitting_pair(0, 0, duration, seed=0))
        for duration in (10, 3000)
    )
    assert not few.connections_.any() and not many.connections_.any()
    assert few.undetermined_[1, 0] and not many.undetermined_[1, 0]


@pytest.mark.parametrize("jitter", [0.00005, 0.00025, 0.0006, 0.0015])
def test_a_stronger_synapse_keeps_its_sign_and_its_direction(jitter):
    strengths = np.array([0.04, 0.1, 0.3, 0.6, 0.9])
    spikes = relays(strengths, 0.0012 + 2 * jitter, jitter, 500, seed=0)
    net = tested(spikes)
    assert (forward(net.connections_) == 1).all() and np.count_nonzero(net.connections_) == 5
    assert (forward(net.zscore_)[1:] > min(forward(net.zscore_)[0], 8)).all()
    np.testing.assert_allclose(forward(net.effect_), strengths, rtol=0.1, atol=0.01)
    for pair in net.correlograms(spikes):
        after = pair.lags > 0
        drawn = (pair.counts - pair.baseline)[after].sum() / spikes.counts[pair.edge["pre"]]
        assert drawn == pytest.approx(pair.edge["effect"], rel=0.15, abs=0.02)


def test_the_pause_after_excitation_is_not_inhibition():
    rng, trains = np.random.default_rng(0), []
    for latency in np.linspace(0.003, 0.006, 8):
        pre, post = np.sort(rng.uniform(0, 600, (2, 5000)))
        since = post - pre[np.searchsorted(pre, post) - 1] - latency
        evoked = rng.choice(pre, 200) + rng.normal(latency, 0.0015, 200)
        trains += [pre, np.sort(np.append(post[np.abs(since - 0.007) > 0.003], evoked))]
    calls = forward(tested(trains).connections_)
    assert (calls >= 0).all() and calls.any()


def test_latency_and_width_are_those_of_the_peak():
    latency, jitter = np.array([[0.0007, 0.0015, 0.006, 0.019], [4e-5, 1e-4, 4e-4, 8e-4]])
    net = tested(relays(0.08, latency, jitter, 600, seed=1))
    assert (forward(net.connections_) == 1).all()
    np.testing.assert_allclose(forward(net.latency_), latency, atol=0.0001, rtol=0.03)
    np.testing.assert_allclose(forward(net.width_), 2.355 * jitter, atol=0.0001, rtol=0.3)


def test_the_test_does_not_depend_on_the_bins():
    spikes = relays([0.02, 0.05], 0.002, 0.0002, 100, seed=2)
    fine, coarse = (ConnectivityGLM(size).fit(spikes) for size in (0.001, 0.2))
    assert np.array_equal(fine.zscore_, coarse.zscore_) and fine.connections_.any()


def test_max_delay_bounds_the_search():
    spikes = relays([0.05, 0.05], [0.002, 0.03], 0.0005, 300, seed=3)
    found = [forward(tested(spikes, max_delay=limit).connections_) for limit in (0.02, 0.04)]
    assert np.array_equal(found, [[1, 0], [1, 1]])


@pytest.mark.parametrize("tick", [1 / 30_000, 1 / 24414.0625, 1e-4, 0.0005, 0.001, 0.002])
def test_a_coarse_clock_makes_no_comb(tick):
    exact = relays([0.05, 0, 0, 0], 0.003, 0.0003, 400, seed=4, rate=25)
    spikes = SpikeTrains([5.123 + tick * np.floor(train / tick) for train in exact])
    assert find_tick(spikes) == pytest.approx(tick, rel=1e-6) and find_tick(exact) == FINEST_TICK
    assert tested(spikes).edges()[["pre", "post", "sign"]].tolist() == [(0, 1, 1)]


@pytest.mark.parametrize(("hertz", "jitter"), [(70, 0.001), (120, 0.0005), (10, 0.001)])
def test_a_periodic_drive_is_no_synapse(hertz, jitter):
    assert not tested(scenarios.periodic_drive(hertz, jitter, 8, 300, seed=0)).connections_.any()


def test_a_synapse_that_fades_does_not_hold_in_both_halves():
    steady, gone = (
        relays([0.06, share], 0.002, 0.0004, 300, seed) for share, seed in [(0.1, 5), (0, 6)]
    )
    net = tested([np.append(a, b + 300) for a, b in zip(steady, gone, strict=True)])
    assert forward(net.connections_).all() and forward(net.both_halves_).tolist() == [True, False]


def test_outputs_of_both_signs_are_reported():
    pre, excited = relays(0.1, 0.002, 0.0004, 400, seed=7, rate=20)
    other = np.sort(np.random.default_rng(0).uniform(0, 400, 10_000))
    since = other - pre[np.searchsorted(pre, other) - 1]
    net = tested([pre, excited, other[(since < 0.001) | (since > 0.005)]])
    np.testing.assert_array_equal(net.sign_agreement_, [0.5, np.nan, np.nan])
    assert net.units()[0].tolist() == (0, 1, 1, 0.5, 0)
    assert net.edges()["pre_sign_agreement"].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "trains", [[[0.5]], [[0.5], []], [[0.1, 0.2], [0.1, 0.2]], [[1, 2], [9e3]]]
)
def test_next_to_no_spikes_give_no_call(trains):
    net = tested(SpikeTrains(trains, 0, max(map(max, filter(None, trains))) + 1))
    assert not net.connections_.any() and np.isfinite(net.effect_interval_).all()
    assert net.undetermined_.sum() == len(trains) * (len(trains) - 1)
