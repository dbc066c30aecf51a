import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import neurofast as nf
from bench.rate.experiments import GRID, WINDOW, between, bump, steady, trials

pytestmark = pytest.mark.filterwarnings("error")
TWO_RESPONSES = 5 + 300 * bump(0.012, 0.001) + 30 * bump(0.3, 0.08)
SPIKES, EVENTS = trials(10 + 40 * between(0.05, 0.3), 40, np.random.default_rng(0))


def fitted(*data, window=WINDOW, **options):
    return nf.PSTH(window, n_jobs=1, **options).fit(*data)


def covered(fit, rate):
    lower, upper = (np.interp(GRID, fit.times_, limit) for limit in fit.rate_band_[0, 0])
    return np.mean((lower <= rate) & (rate <= upper))


def test_a_brief_response_and_a_slow_one_both_keep_their_height():
    fit = fitted(*trials(TWO_RESPONSES, 200, np.random.default_rng(0)))
    assert fit.bin_size_ == 5e-4
    assert_allclose(fit.predict([-0.2, 0.012, 0.3])[0, 0], [5, 305, 35], rtol=0.2)
    (row,) = fit.responses()
    assert row["responsive"] and row["pvalue"] < 1e-6 and row["n_trials"] == 200
    assert_allclose([row["latency"], row["peak_time"]], [0.01, 0.012], atol=0.001)
    assert row["baseline"] == pytest.approx(5, rel=0.15)


def test_resolution_follows_each_units_evidence():
    rng = np.random.default_rng(0)
    sharp, events = trials(TWO_RESPONSES, 100, rng)
    flat = rng.uniform(0, 202, 2000)
    fit = fitted([sharp, flat], events)
    assert_allclose(fit.resolution_[:, 0], [5e-4, 4e-3])
    assert fit.latency_[1, 0] == np.inf and not fit.responsive_[1, 0]
    assert_allclose(fit.predict(GRID)[1], fitted(flat, events).predict(GRID)[0], rtol=0.01)


@pytest.mark.parametrize(
    "variation", [{"gain_cv": 0.6}, {"gain_cv": 0.6, "steady": 20}, {"gain_cv": 0.3, "burst": 4}]
)
def test_bands_hold_their_level_when_trials_differ(variation):
    rng, rate = np.random.default_rng(0), 10 + 60 * bump(0.2, 0.08)
    fits = [fitted(*trials(rate, 40, rng, **variation)) for _ in range(25)]
    assert 0.9 <= np.mean([covered(fit, rate + variation.get("steady", 0)) for fit in fits]) < 0.999


@pytest.mark.parametrize(("kind", "spacing"), [("bursts", 2), ("lognormal", 2), ("bursts", 0.4)])
def test_the_test_holds_its_level_on_unresponsive_bursty_cells(kind, spacing):
    rng = np.random.default_rng(0)
    trains = [steady(kind, 30 * spacing + 2, rng) for _ in range(120)]
    pvalues = fitted(trains, 1 + spacing * np.arange(30), bin_size=0.05).pvalue_
    assert np.mean(pvalues <= 0.05) <= 0.1
    assert 0.37 < np.mean(pvalues <= 0.5) < 0.63


@pytest.mark.parametrize("shape", [20 * between(0.05, 0.4), -12 * between(0.05, 0.4), "rising"])
def test_the_latencys_interval_holds_its_level(shape):
    if isinstance(shape, str):
        late = (GRID - 0.05).clip(0) / 0.02
        shape = 40 * late * np.exp(1 - late)
    rng = np.random.default_rng(0)
    fits = [fitted(*trials(15 + shape, 60, rng)) for _ in range(25)]
    lower, upper = np.array([fit.latency_interval_[0, 0] for fit in fits]).T
    assert np.mean((lower <= 0.05) & (upper >= 0.05)) >= 0.88
    assert np.median(upper - lower) < 0.04
    assert np.median([fit.latency_ for fit in fits]) == pytest.approx(0.05, abs=0.004)


def test_a_response_that_fills_the_window_is_seen_against_the_time_before():
    spikes, events = trials(10 + 15 * between(0, 0.5), 40, np.random.default_rng(0))
    fit = nf.PSTH().fit(spikes, nf.Events(events))
    assert fit.window_.tolist() == [0, 0.5] and 0 < fit.times_[0] < fit.times_[-1] < 0.5
    assert fit.pvalue_ < 1e-3 and fit.baseline_ == pytest.approx(10, rel=0.3)


def test_empty_trials_count():
    more = np.append(EVENTS, EVENTS[-1] + 2 * np.arange(1, 31))
    fit = fitted(SPIKES, more)
    assert fit.n_trials_ == 70
    assert fit.rate_.mean() == pytest.approx(SPIKES.size / 70 / 1.5, rel=0.03)


def test_unobserved_time_does_not():
    epochs = EVENTS[:30, None] + np.where(np.arange(30)[:, None] % 2, [-0.5, 1], [-0.5, 0.1])
    seen = np.searchsorted(epochs.ravel(), SPIKES) % 2 == 1
    with pytest.warns(UserWarning, match="10 of 40 events fall in unobserved time"):
        fit = fitted(nf.SpikeTrains([SPIKES[seen]], epochs=epochs), EVENTS)
    assert fit.n_trials_ == 30
    assert_allclose(np.interp([0, 0.5], fit.times_, fit.n_observed_[0]), [30, 15])
    assert_allclose(fit.predict([-0.2, 0.2, 0.7])[0, 0], [10, 50, 10], rtol=0.25)
    assert len(fit.plot().axes[0].patches) == 15


def test_trials_cut_short_are_no_response():
    rng, events = np.random.default_rng(0), 2.0 * np.arange(1, 41)
    epochs = events[:, None] + np.column_stack([np.full(40, -0.5), rng.uniform(0, 1, 40)])
    trains = [
        t[np.searchsorted(epochs.ravel(), t) % 2 == 1] for t in rng.uniform(0, 82, (40, 2000))
    ]
    assert fitted(nf.SpikeTrains(trains, epochs=epochs), events).responsive_.mean() <= 0.15


def test_a_coarse_clock_is_no_response():
    spikes = np.unique(np.random.default_rng(0).integers(0, 40_000, 8000)) * 0.005
    fit = fitted(spikes, np.arange(1, 199, 2.0))
    assert fit.bin_size_ == pytest.approx(0.005) and not fit.responsive_
    assert np.ptp(fit.rate_) < 5


def test_conditions_from_every_kind_of_events():
    pandas, nap = pytest.importorskip("pandas"), pytest.importorskip("pynapple")
    times, side = np.append(EVENTS, EVENTS[:20] + 90), np.repeat(["near", "_far"], [40, 20])
    fit = nf.PSTH(WINDOW).fit(SPIKES, times[::-1], labels=side[::-1], t_stop=200)
    assert fit.conditions_.tolist() == ["_far", "near"] and fit.n_trials_.tolist() == [20, 40]
    assert fit.responsive_.tolist() == [[False, True]]
    assert fit.plot().axes[1].get_legend().get_texts()[0].get_text() == "_far: p = 1"
    unit = nap.Ts(SPIKES, time_support=nap.IntervalSet(0, 200))
    for events, labels in [
        (nf.Events(times, WINDOW, labels=side), None),
        (pandas.DataFrame({"start_time": times, "side": side}), "side"),
        ({"onset": times, "side": side}, "side"),
        (nap.IntervalSet(times, times + 0.1), side),
    ]:
        assert_allclose(nf.PSTH().fit(unit, events, labels=labels).rate_, fit.rate_, rtol=1e-3)


def test_nwb_trials_and_the_units_info_reach_the_table():
    table = pytest.importorskip("pynwb").epoch.TimeIntervals(name="trials")
    table.add_column("side", "of the cue")
    for k, time in enumerate(EVENTS):
        table.add_interval(start_time=time, stop_time=time + 1, side="ab"[k % 2])
    spikes = nf.SpikeTrains([SPIKES], 0, 82, info={"area": ["V1"], "latency": [7]})
    rows = nf.PSTH().fit(spikes, table, labels="side").responses()
    wanted = [("a", True, "V1", 7), ("b", True, "V1", 7)]
    assert rows[["condition", "responsive", "area", "info_latency"]].tolist() == wanted


def test_options():
    fit = fitted(SPIKES, EVENTS)
    assert_allclose(np.diff(fitted(SPIKES, EVENTS, bin_size=0.02).times_), 0.02)
    assert np.ptp(fitted(SPIKES, EVENTS, window=(-0.1, 0.2)).times_) == pytest.approx(0.3, abs=0.01)
    assert nf.PSTH().fit(SPIKES, np.arange(1, 70, 0.3)).window_.tolist() == [-0.1, 0.2]
    narrow = fitted(SPIKES, EVENTS, credible_level=0.5)
    assert (np.diff(narrow.rate_band_, axis=2) < np.diff(fit.rate_band_, axis=2)).all()
    assert np.diff(narrow.latency_interval_) < np.diff(fit.latency_interval_)
    assert fit.responsive_ and not fitted(SPIKES, EVENTS, alpha=1e-200).responsive_
    assert fitted(SPIKES, EVENTS, random_state=1).pvalue_ != fit.pvalue_
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert fitted(SPIKES, EVENTS, tol=1e-30, max_iter=3).n_iter_ == 3


def test_a_saved_fit_draws_its_raster_above_its_rate(tmp_path):
    fitted({"a": SPIKES, "$b": SPIKES[::2]}, EVENTS).save(tmp_path / "psth.npz")
    fit = nf.load(tmp_path / "psth.npz")
    assert len(fit.plot().axes) == 4
    raster, rate = fit.plot("a").axes
    assert_allclose(raster.lines[0].get_xdata() + EVENTS[raster.lines[0].get_ydata()], SPIKES)
    assert_array_equal(rate.lines[0].get_ydata(), fit.rate_[0, 0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40)
@given(
    st.lists(st.floats(0, 4, width=32), max_size=30),
    st.lists(st.floats(0, 4, width=32), min_size=1, max_size=6),
    st.sampled_from([None, (0, 0.01), (-1, -0.5), (0.2, 0.3), (-10, 10)]),
)
def test_any_spikes_give_a_sane_fit(times, events, window):
    fit = fitted(nf.SpikeTrains([times], -2, 5), events, window=window, alpha=0.9)
    lower, upper = fit.rate_band_[0, 0]
    assert ((lower >= 0) & (lower <= fit.rate_) & (fit.rate_ <= upper) & (upper < np.inf)).all()
    assert 0 < fit.pvalue_ <= 1
    assert fit.latency_interval_[..., 0] <= fit.latency_ <= fit.latency_interval_[..., 1]


@pytest.mark.parametrize(
    ("options", "events", "message"),
    [
        ({}, [], "empty"),
        ({}, EVENTS * 1000, "one clock"),
        ({"window": (1, 0)}, EVENTS, "window"),
        ({"bin_size": 1e-9}, EVENTS, "bin_size"),
        ({"alpha": 5}, EVENTS, "alpha"),
    ],
)
def test_bad_input(options, events, message):
    with pytest.raises(ValueError, match=message):
        nf.PSTH(**options).fit(SPIKES, events)
