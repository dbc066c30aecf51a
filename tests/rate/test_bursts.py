"""Bursts, clusters and irregular intervals, against changes of rate."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from bench.rate.experiments import in_bursts, steady, up_states
from neurofast.rate import SwitchingRate, simulate_gamma
from neurofast.rate._grid import Train
from neurofast.rate._intervals import allan_factor, is_ordered, score_sums
from tests.rate.test_estimator import check_sane

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore:In this train"),
]
# As a head-direction cell's: runs of spikes 15 ms apart, with pauses of all lengths.
TWO_HUMPS = np.exp(np.random.default_rng(0).normal(np.repeat([-4.2, -0.9], [4000, 1000]), 0.8))


def holds(fit, rate):
    return np.mean((fit.rate_band_[0] <= rate) & (rate <= fit.rate_band_[1]))


@pytest.mark.parametrize(
    ("kind", "diagnosis"),
    [("bursts", "bursts"), ("gamma", "gamma"), ("lognormal", "misfit"), ("resampled", "ambiguous")],
)
def test_steady_trains_have_no_change_and_are_diagnosed(kind, diagnosis):
    rng, rate = np.random.default_rng(0), 1 / TWO_HUMPS.mean() if kind == "resampled" else 10
    fits = [SwitchingRate().fit(steady(kind, 60, rng, TWO_HUMPS), 0, 60) for _ in range(30)]
    assert np.mean([fit.change_points_.size > 0 for fit in fits]) <= 0.1
    assert np.mean([holds(fit, rate) for fit in fits]) >= 0.9
    assert np.mean([fit.diagnosis_ == diagnosis for fit in fits]) >= 0.8
    assert np.mean([np.abs(fit.slow_rate_ / rate - 1).mean() for fit in fits]) < 0.2


def test_bursts_are_measured_and_set_aside_in_the_ks_test():
    times = steady("bursts", 100, np.random.default_rng(0))
    fit = SwitchingRate().fit(times, 0, 100)
    assert fit.burst_size_ == pytest.approx(4, rel=0.15) and fit.burst_timescale_ == 0.015
    assert fit.ks_test().statistic < 0.1 < SwitchingRate(shape=0.2).fit(times).ks_test().statistic


@pytest.mark.parametrize("kind", ["bursts", "lognormal", "resampled"])
def test_a_true_step_is_still_found(kind):
    rng, found = np.random.default_rng(0), []
    for _ in range(10):
        times = steady(kind, 250, rng, TWO_HUMPS)
        fit = SwitchingRate().fit(np.interp(times, [0, 50, 250], [0, 50, 100]), 0, 100)
        found.append(fit.change_points_)
    assert all(np.abs(changes - 50).min() < 4 for changes in found)
    assert np.mean([changes.size for changes in found]) < 2  # a long pause may pass for a return


def test_up_states_are_followed_with_a_warning_until_the_user_decides():
    times, centres, rate = up_states(120, np.random.default_rng(0))
    with pytest.warns(UserWarning, match="cannot tell.*burst_timescale"):
        fit = SwitchingRate().fit(times, 0, 120)
    assert np.corrcoef(fit.predict(centres), rate)[0, 1] > 0.85
    assert holds(fit, np.interp(fit.times_, centres, rate)) > 0.9
    assert holds(fit, times.size / 120) > 0.9
    assert "may be bursts" in fit.plot().axes[0].get_title()
    states, bursts = (SwitchingRate(burst_timescale=s).fit(times, 0, 120) for s in (0.01, 0.5))
    assert states.change_points_.size > 50 and not bursts.change_points_.size
    assert np.ptp(bursts.rate_) < bursts.rate_.mean()
    assert "ambiguous" not in (states.diagnosis_, bursts.diagnosis_)


def test_a_stated_timescale_keeps_a_regular_cells_precision():
    times = simulate_gamma([20, 60], 10, shape=4, random_state=0)
    fit = SwitchingRate(burst_timescale=0.002).fit(times, 0, 10)
    assert_allclose(fit.rate_, SwitchingRate().fit(times, 0, 10).rate_, rtol=1e-6)


def test_pauses_between_long_runs_are_states():
    fit = SwitchingRate().fit(simulate_gamma([40, 0] * 5 + [40], 22, random_state=0), 0, 22)
    assert_allclose(fit.change_points_, 2 * np.arange(1, 11), atol=0.1)


def test_many_units_give_one_warning_and_keep_their_own_diagnosis():
    rng = np.random.default_rng(0)
    trains = [up_states(60, rng)[0], up_states(60, rng)[0], steady("bursts", 60, rng)]
    with pytest.warns(UserWarning, match=r"2 of 3 units \(0, 1\)") as said:
        fits = SwitchingRate().fit_each(trains, 0, 60)
        together = SwitchingRate().fit(trains, 0, 60)
    assert len(said) == 2 and said[0].filename == __file__
    assert [fit.diagnosis_ for fit in fits] == together.diagnosis_.tolist()
    assert together.slow_rate_.shape == together.rate_.shape


def test_a_gap_gets_no_bins_and_no_clusters():
    times = up_states(100, np.random.default_rng(0))[0]
    spikes = nf.SpikeTrains([times + 900 * (times > 50)], epochs=[[0, 50], [950, 1000]])
    fit = SwitchingRate().fit(spikes)
    assert fit.diagnosis_ == "ambiguous" and not ((fit.times_ > 50) & (fit.times_ < 950)).any()
    assert fit.rate_.mean() == pytest.approx(times.size / 100, rel=0.05)


@pytest.mark.parametrize("intervals", [TWO_HUMPS[::10], np.geomspace(0.001, 10, 60)])
def test_the_test_of_order_holds_its_level(intervals):
    rng = np.random.default_rng(0)
    assert np.mean([is_ordered(score_sums(rng.permutation(intervals))) for _ in range(300)]) < 0.05
    assert is_ordered(score_sums(np.sort(intervals)))


@settings(max_examples=60)
@given(
    st.integers(0, 1000),
    st.sampled_from([0, 1e-9, 1e-3, 0.03, 1]),
    st.sampled_from([1e-4, 1, 1e5]),
    st.sampled_from([{}, {}, {"bin_size": 7}, {"burst_timescale": 1e-9}, {"burst_timescale": 99}]),
)
def test_any_clusters_give_a_sane_fit(seed, spread, scale, options):
    rng = np.random.default_rng(seed)
    starts = np.repeat(rng.uniform(0, 19, n := rng.integers(1, 40)), rng.geometric(0.1, n))
    times = scale * np.unique(starts + spread * rng.random(starts.size))
    times = np.repeat(times, 1 + (spread == 0) * rng.integers(0, 4, times.size))
    model = SwitchingRate(**{name: scale * value for name, value in options.items()})
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = model.fit(times, 0, 20 * scale)
    check_sane(fit)
    assert 0.3 < fit.rate_.mean() * 20 * scale / times.size < 3


def test_allan_factor_equals_differences_of_a_histogram():
    rng = np.random.default_rng(0)
    times = in_bursts(rng.uniform(0, 99, 300), 4, rng)
    steps = np.diff(np.histogram(times, 200, (0, 100))[0])
    found = allan_factor(Train(times, np.zeros(times.size, int)), 100, 0.25)
    assert found == pytest.approx(steps @ steps / 2 / times.size)


@pytest.mark.parametrize(
    "options", [{"shape": 2}, {"method": "paper"}, {"trains": "trials"}, {"burst_timescale": -1}]
)
def test_a_timescale_that_cannot_take_effect_is_refused(options):
    with pytest.raises(ValueError, match="burst_timescale"):
        SwitchingRate(**{"burst_timescale": 0.1} | options).fit([1, 2], 0, 4)


def test_fits_of_version_1_are_marked_unchecked():
    files = sorted((Path(__file__).parents[1] / "released").rglob("*rate*.npz"))
    assert files
    for fit in map(nf.load, files):
        assert np.all(fit.diagnosis_ == "unchecked") and fit.burst_timescale is None
        assert np.shape(fit.burst_size_) == np.shape(fit.shape_)
        assert_array_equal(fit.slow_rate_, fit.rate_)
