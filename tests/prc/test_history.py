"""Adapting and drifting cells, whose intervals depend on those before."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import neurofast as nf
from neurofast.prc import PhaseResponse
from neurofast.prc._filters import GAP, START, SWEEP, leaky_past
from neurofast.prc._memory import Memory, Whitener
from neurofast.prc._phase import time_to_spike

DT, PERIOD = 5e-4, 50
PHASE = np.linspace(0.05, 0.95, 19)
KINDS = ("first", "second", "lasting")


def peaked(phase):
    return 14 * phase**4 * (1 - phase) ** 1.3


def spikes(stimulus, inherited=-0.6, decay=0.6, jitter=0.01, seed=0, speed=lambda k: 1):
    """A phase oscillator whose rate inherits a share of a fading mean of its advances."""
    rng, table = np.random.default_rng(seed), peaked(np.linspace(0, 1, 201)) * DT
    times, past = [0.0], 0.0
    while (start := times[-1]) < len(stimulus) - 3 * PERIOD:
        rate = speed(len(times)) * np.exp(inherited * past + jitter * rng.normal()) / PERIOD
        piece, at = stimulus[int(start) :][: 3 * PERIOD], np.array([start % 1])
        length = time_to_spike(piece, at, at + 2 * PERIOD, np.array([rate]), table, 0.01)[0]
        past = decay * past + (1 - decay) * np.log(PERIOD / length)
        times.append(start + length)
    return np.array(times) * DT


def truth(kind, inherited=-0.6, decay=0.6):
    factors = {"first": 1, "second": inherited * (1 - decay), "lasting": 1 / (1 - inherited)}
    return factors[kind] * peaked(PHASE)


def noise(n_intervals, seed=0, keep=0.95):
    white = np.random.default_rng([seed, 1]).normal(0, 20, n_intervals * PERIOD)
    return lfilter([1 - keep], [1, -keep], white)


def error(curve, true):
    return np.linalg.norm(curve - true) / np.linalg.norm(true)


@cache
def adapting():
    stimulus = noise(1200)
    return stimulus, spikes(stimulus), PhaseResponse().fit(stimulus, spikes(stimulus), DT)


@pytest.mark.parametrize("kind", KINDS)
def test_an_adapting_cell_under_coloured_noise(kind):
    assert error(adapting()[2].predict(PHASE, kind=kind), truth(kind)) < 0.1 + 0.1 * (
        kind == "second"
    )


def test_the_weights_of_the_past_are_found():
    found = adapting()[2].history_
    assert 4 <= len(found) <= 12
    assert_allclose(found[:3], -0.24 * 0.6 ** np.arange(3), atol=0.04)


def test_history_can_be_fixed_or_left_out():
    stimulus, times, fit = adapting()
    none, three = (PhaseResponse(history=n).fit(stimulus, times, DT) for n in (0, 3))
    assert none.history_ is None
    assert len(three.history_) == 3
    assert error(none.predict(PHASE), truth("first")) > 2 * error(
        fit.predict(PHASE), truth("first")
    )
    assert error(three.predict(PHASE), truth("first")) < 0.15
    with pytest.raises(ValueError, match="needs a fit with history"):
        none.predict(PHASE, kind="lasting")
    assert len(none.plot().axes) == len(fit.plot().axes) - 1


def test_a_plain_cell_gets_no_history():
    stimulus = noise(600, seed=1)
    fit = PhaseResponse(n_bootstrap=0).fit(stimulus, spikes(stimulus, inherited=0), DT)
    assert (len(fit.history_), fit.drift_scale_) == (0, np.inf)
    assert_array_equal(fit.predict(PHASE, kind="lasting"), fit.predict(PHASE))
    assert not fit.predict(PHASE, kind="second").any()


def test_a_smooth_start_beats_the_lasso_alone():
    stimulus, times, fit = adapting()
    alone = PhaseResponse(alpha=[0, 1, 2], n_bootstrap=0).fit(stimulus, times, DT)
    assert error(fit.predict(PHASE), truth("first")) < error(alone.predict(PHASE), truth("first"))


def test_the_bands_are_calibrated():
    inside = {level: [] for level in (0.5, 0.95)}
    for seed in range(12):
        stimulus = noise(500, seed, keep=0.8) / 1.5
        fit = PhaseResponse(n_bootstrap=100).fit(stimulus, spikes(stimulus, seed=seed), DT)
        for level, rows in inside.items():
            bands = [fit.confidence_band(PHASE, level=level, kind=kind) for kind in KINDS]
            rows.append(
                [(a <= truth(k)) & (truth(k) <= b) for k, (a, b) in zip(KINDS, bands, strict=True)]
            )
    assert np.mean(inside[0.95], axis=(0, 2)).min() >= 0.9
    assert 0.4 < np.mean(inside[0.5]) < 0.8


def test_a_period_that_wanders_within_30_cycles():
    stimulus = noise(800, keep=0) / 2
    times = spikes(stimulus, inherited=0, jitter=0.003, speed=lambda k: 1 + 0.12 * np.sin(k / 4.8))
    found, fixed = (
        PhaseResponse(drift_window=n, history=h, n_bootstrap=0).fit(stimulus, times, DT)
        for n, h in ((None, None), (50, 0))
    )
    assert error(found.predict(PHASE), truth("first")) < 0.05
    assert error(fixed.predict(PHASE), truth("first")) > 0.1
    assert fixed.drift_scale_ is None


def test_the_score_uses_the_history():
    stimulus, times, fit = adapting()
    other = noise(400, seed=5)
    assert fit.score(other, spikes(other, seed=5), DT) == pytest.approx(fit.r2_, abs=0.05)
    none = PhaseResponse(history=0, n_bootstrap=0).fit(stimulus, times, DT)
    assert none.score(other, spikes(other, seed=5), DT) < fit.r2_ - 0.05


def test_the_later_curves_are_saved(tmp_path):
    fit = adapting()[2]
    fit.save(tmp_path / "fit.npz")
    loaded = nf.load(tmp_path / "fit.npz")
    for kind in KINDS:
        assert_array_equal(
            loaded.confidence_band(PHASE, kind=kind), fit.confidence_band(PHASE, kind=kind)
        )
    drawn = {line.get_label(): line for line in loaded.plot().axes[1].lines}["lasting shift"]
    assert_array_equal(drawn.get_ydata(), fit.predict(drawn.get_xdata(), kind="lasting"))


@pytest.mark.parametrize("name", ["prc", "prc-joint"])
def test_a_released_fit_has_its_first_order_curve_alone(name, request):
    fit = nf.load(request.path.parents[1] / f"released/ee1c1d5/{name}.fit.npz")
    assert fit.history_ is fit.pulses_ is fit.drift_scale_ is None
    assert 0 <= fit.negative_share().share < 0.5
    assert np.isfinite(fit.interaction([1.0], 1e-4).h).all()
    with pytest.raises(ValueError, match="fit again"):
        fit.predict(PHASE, kind="second")


def test_each_pulse_is_measured_and_drawn():
    stimulus = 40.0 * (np.arange(40_000) % 263 == 100)
    fit = PhaseResponse(n_bootstrap=0).fit(stimulus, spikes(stimulus, jitter=0.001), DT)
    phase, advance = fit.pulses_.T
    assert len(phase) == pytest.approx(152, abs=2)
    assert error(advance, peaked(phase.clip(0, 1))) < 0.15
    drawn = {line.get_label(): line for line in fit.plot().axes[0].lines}["each pulse"]
    assert_array_equal(drawn.get_xydata(), fit.pulses_)
    assert adapting()[2].pulses_ is None


def test_the_fading_mean_is_the_plain_one():
    values, events = np.random.default_rng(0).normal(size=(20, 2)), np.zeros(20, np.uint8)
    events[[0, 12]] = GAP
    found = leaky_past(values, events, np.full(20, 3.0), 0.7, np.zeros(2))
    for rows in slice(0, 12), slice(12, 20):
        after = 3 + lfilter([0, 0.3], [1, -0.7], values[rows] - 3, axis=0)
        assert_allclose(found[rows], after)


def test_the_kalman_filter_is_the_cholesky_factor_of_the_covariance():
    n, keep = 30, np.exp(-1 / 5)
    memory = Memory(
        decay=0.6, scale=5, rough=0.4, smooth=0.1, creep=0.02, jump=3, onset=2, timing=0.5
    )
    t, second = np.arange(n), np.arange(n) >= 18
    events = (np.where(t == 0, START | GAP, 0) + (t == 18) * (SWEEP | GAP)).astype(np.uint8)
    lags = np.maximum(t[:, None] - np.arange(-300, n), -1)
    fading = np.where(lags >= 0, keep**lags, 0)
    rising = fading * lags / keep
    same, onset = second[:, None] == second, 0.6 ** (t - 18 * second)
    covariance = (
        np.eye(n)
        + 1e9
        + 0.02 * np.minimum.outer(t, t)
        + 3 * np.outer(second, second)
        + 0.4 * fading @ fading.T
        + 0.1 * rising @ rising.T
        + 2 * same * np.outer(onset, onset)
        + 0.5 * same * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    )
    values, factor = np.random.default_rng(0).normal(size=(n, 3)), np.linalg.cholesky(covariance)
    whiten = Whitener(memory, 3)
    white, variances = map(
        np.concatenate,
        zip(whiten(values[:7], events[:7]), whiten(values[7:], events[7:]), strict=True),
    )
    assert_allclose(white, np.linalg.solve(factor, values), atol=1e-4)
    assert_allclose(variances, factor.diagonal() ** 2, rtol=1e-4)


def test_strong_pulses_warn():
    stimulus = 400.0 * (np.arange(40_000) % 263 == 100)
    with pytest.warns(UserWarning, match="pulses are too strong"):
        PhaseResponse(n_bootstrap=0).fit(stimulus, spikes(stimulus), DT)


@pytest.mark.parametrize("cycles", [4.8, 30])
def test_drift_is_not_taken_for_a_lasting_shift(cycles):
    stimulus = noise(1200)
    times = spikes(stimulus, inherited=0, speed=lambda k: 1 + 0.12 * np.sin(k / cycles))
    fit = PhaseResponse(n_bootstrap=0).fit(stimulus, times, DT)
    assert error(fit.predict(PHASE, kind="lasting"), truth("first")) < 0.1
    assert cycles < fit.drift_scale_ < 10 * cycles


def test_a_cell_that_speeds_itself_up():
    stimulus = noise(1200, seed=1)
    fit = PhaseResponse(n_bootstrap=0).fit(stimulus, spikes(stimulus, inherited=0.4), DT)
    assert error(fit.predict(PHASE, kind="lasting"), truth("lasting", inherited=0.4)) < 0.12


@pytest.mark.filterwarnings("error")
def test_the_unsettled_start_of_each_sweep_is_left_out():
    stimuli = [noise(36, seed) for seed in range(30)]
    times = [spikes(s, seed=k, speed=lambda n: 1 + 1.5 * 0.4**n) for k, s in enumerate(stimuli)]
    fit = PhaseResponse(n_bootstrap=0).fit(stimuli, times, DT)
    assert fit.n_excluded_ in (30, 60)
    assert error(fit.predict(PHASE), truth("first")) < 0.12
