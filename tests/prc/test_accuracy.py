"""Known curves are recovered, under each kind of stimulus and recording."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from neurofast.prc import PhaseResponse, SpikeResponseModel
from neurofast.prc._phase import time_to_spike

DT, PERIOD, N = 2e-4, 100, 50_000
PHASE = (np.arange(200) + 0.5) / 200


def curve(phase):
    return 1 - np.cos(2 * np.pi * phase) + 0.7 * np.sin(4 * np.pi * phase)


def spikes(stimulus, jitter=0.003, period=lambda t: PERIOD, z=curve):
    """Spike times of a phase oscillator; `period` is in samples."""
    rng, table, times = np.random.default_rng(1), z(np.linspace(0, 1, 201)) * DT, [0.0]
    while times[-1] < len(stimulus) - 2 * PERIOD:
        start, rate = np.array(times[-1:]), (1 + jitter * rng.normal(size=1)) / period(times[-1])
        times.append(times[-1] + time_to_spike(stimulus, start, start + 300, rate, table, 0.005)[0])
    return np.array(times) * DT


def error(fit, z=curve):
    return np.linalg.norm(fit.predict(PHASE) - z(PHASE)) / np.linalg.norm(z(PHASE))


def fitted(stimulus, times, **options):
    return PhaseResponse(**{"n_bootstrap": 0, **options}).fit(stimulus, times, DT)


NOISE = np.random.default_rng(0).normal(size=N)
STIMULI = {
    "white": 8 * NOISE,
    "binary": 8 * np.sign(NOISE),
    "coloured": lfilter([0.8], [1, -0.95], NOISE),
    "sine": 1.5 * np.sin(2 * np.pi * 4e-7 * np.arange(N) ** 2),
    "pulses": 60.0 * (np.arange(N) % 173 < 2),
}


@pytest.mark.parametrize("kind", STIMULI)
@pytest.mark.filterwarnings("error")
def test_regression_is_right_for_any_stimulus(kind):
    fit = fitted(STIMULI[kind] + 40, spikes(STIMULI[kind]))
    assert error(fit) < 0.05
    assert fit.period_ == pytest.approx(PERIOD * DT, rel=0.003)
    assert fit.r2_ > 0.9


@pytest.mark.parametrize("kind", ["white", "coloured", "sine"])
def test_the_curve_need_not_vanish_at_the_spike(kind):
    def shifted(phase):
        return curve(phase + 0.4)

    fit = fitted(STIMULI[kind], spikes(STIMULI[kind], z=shifted))
    assert error(fit, shifted) < 0.06


def test_zero_at_spike_can_be_demanded():
    fit = fitted(STIMULI["white"], spikes(STIMULI["white"]), zero_at_spike=True)
    assert fit.predict(0) == pytest.approx(0, abs=1e-12)


def test_a_jittery_cell_does_not_excite_harmonics_that_a_sine_lacks():
    stimulus = np.tile(3 * STIMULI["sine"], 10)
    assert error(fitted(stimulus, spikes(stimulus, jitter=0.06))) < 0.2


def test_white_noise_resolves_a_sharp_peak_in_a_jittery_cell():
    def peaked(phase):
        return 0.5 + 2 * np.exp(-(((phase - 0.85) / 0.05) ** 2))

    stimulus = 30 * np.random.default_rng(3).normal(size=20 * N)
    assert error(fitted(stimulus, spikes(stimulus, jitter=0.08, z=peaked)), peaked) < 0.15


def test_refining_the_phase_helps_under_a_strong_stimulus():
    stimulus = 35 * NOISE
    times = spikes(stimulus)
    refined, even = fitted(stimulus, times), fitted(stimulus, times, max_iter=0)
    assert refined.n_iter_ > 0
    assert error(refined) < min(0.02, error(even) / 3)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fitted(stimulus, times, max_iter=1)


def test_drift_and_sweeps_of_different_periods():
    stimuli = np.split(STIMULI["white"], 2)
    periods = [lambda t: 90 + t / 2000, lambda t: 110 + 6 * np.sin(t / 6000)]
    times = [spikes(s, period=p) for s, p in zip(stimuli, periods, strict=True)]
    fit = fitted([stimuli[0], stimuli[1] + 100], times)
    assert error(fit) < 0.05
    assert fit.r2_ > 0.9


def test_many_short_trials_of_one_pulse():
    stimuli = 100.0 * (np.arange(350) == np.arange(200)[:, None])
    assert error(fitted(stimuli, [spikes(s, jitter=0) for s in stimuli])) < 0.06


def test_missed_and_doubled_spikes_are_left_out():
    times = spikes(STIMULI["white"])
    faulty = np.append(np.delete(times, range(9, 400, 50)), times[30] + 1e-4)
    with pytest.warns(UserWarning, match="9 intervals were left out"):
        assert error(fitted(STIMULI["white"], faulty)) < 0.05


@pytest.mark.parametrize(
    ("options", "limit"),
    [({}, 0.4), ({"method": "wsta"}, 2.2), ({"method": "joint"}, 2.2)],
    ids=["regression", "wsta", "joint"],
)
@pytest.mark.filterwarnings("error")
def test_the_papers_cell(options, limit):
    cell = SpikeResponseModel()
    fit = PhaseResponse(n_bootstrap=0, **options).fit(*cell.simulate(5000, random_state=0), 5e-5)
    assert np.sqrt(np.mean((fit.predict(PHASE) - cell.prc(PHASE)) ** 2)) * cell.period < limit
    assert fit.score(*cell.simulate(500, random_state=1), 5e-5) == pytest.approx(fit.r2_, abs=0.02)


@pytest.mark.filterwarnings("ignore:The curve predicts nothing")
def test_the_sta_alone_gives_the_shape_but_not_the_level():
    stimulus = 25 * np.random.default_rng(2).normal(size=4 * N)
    fit = fitted(stimulus, spikes(stimulus), method="joint", r=0)
    assert fit.coef_[0] == 0
    assert error(fit, lambda phase: curve(phase) - 1) < 0.3


def test_the_band_covers_the_curve_and_narrows_with_data():
    stimulus = 20 * np.random.default_rng(4).normal(size=8 * N)
    times = spikes(stimulus, jitter=0.02)
    lower, upper = np.stack(
        [
            fitted(stimulus, part, n_bootstrap=60).confidence_band(PHASE)
            for part in [times, *np.array_split(times, 8)]
        ],
        axis=1,
    )
    assert np.mean((lower < curve(PHASE)) & (curve(PHASE) < upper)) > 0.85
    assert np.mean(upper[0] - lower[0]) < 0.5 * np.mean(upper[1:] - lower[1:])


@pytest.mark.parametrize("kind", ["coloured", "sine"])
@pytest.mark.filterwarnings("ignore:The curve predicts nothing")
def test_averaging_warns_of_a_stimulus_that_is_not_white(kind):
    stimulus = STIMULI[kind] if kind == "coloured" else np.sin(np.arange(N) * 2.0)
    with pytest.warns(UserWarning, match="not white"):
        fitted(stimulus, spikes(stimulus), method="wsta")


def test_a_strong_stimulus_warns():
    with pytest.warns(UserWarning, match="too strong"):
        fitted(60 * NOISE, spikes(60 * NOISE))


@pytest.mark.parametrize("shape", [1, 10])
@pytest.mark.filterwarnings("ignore")
def test_an_irregular_cell_warns(shape):
    times = np.cumsum(np.random.default_rng(0).gamma(shape, PERIOD * DT / shape, 400))
    with pytest.warns(UserWarning, match="no regular oscillator"):
        assert fitted(NOISE, times).r2_ < 0.03


def test_a_misaligned_stimulus_warns():
    with pytest.warns(UserWarning, match="predicts nothing"):
        fitted(np.roll(NOISE, 5000), spikes(STIMULI["white"]))
