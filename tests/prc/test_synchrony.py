"""A curve's type, and the locking of two cells."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurofast.prc import PhaseResponse
from tests.prc import test_history
from tests.prc.test_accuracy import DT, NOISE, PERIOD, spikes

T, STEP = PERIOD * DT, 1e-5


def type_one(phase):
    return 1 - np.cos(2 * np.pi * phase)


def type_two(phase):
    return -np.sin(2 * np.pi * phase)


def mixed(phase):
    return type_one(phase) + 1.5 * type_two(phase)


@cache
def fitted(z):
    return PhaseResponse().fit(8 * NOISE, spikes(8 * NOISE, z=z), DT)


def share_of(z):
    values = z(np.arange(0.5, 1000) / 1000)
    return np.maximum(-values, 0).sum() / np.abs(values).sum()


def synapse(tau, sign=1):
    t = (np.arange(20 * tau / STEP) + 0.5) * STEP
    return sign * t / tau * np.exp(-t / tau)


@pytest.mark.parametrize("z", [type_one, type_two, mixed])
def test_the_negative_share(z):
    share, (lower, upper) = fitted(z).negative_share()
    assert share == pytest.approx(share_of(z), abs=0.01)
    assert (lower == 0) == (z is type_one)
    assert np.ptp(fitted(z).negative_share(level=0.5).interval) < upper - lower


@pytest.mark.parametrize("z", [type_one, mixed])
def test_its_interval_holds_the_true_share(z):
    inside = []
    for seed in range(15):
        stimulus = 8 * np.random.default_rng(seed).normal(size=15_000)
        fit = PhaseResponse(n_bootstrap=100).fit(stimulus, spikes(stimulus, 0.015, z=z), DT)
        lower, upper = fit.negative_share().interval
        inside.append(lower <= share_of(z) <= upper)
    assert sum(inside) >= 13


@pytest.mark.parametrize(("tau", "delay"), [(1e-3, 0), (0.01, 0.003), (1e-3, 0.047)])
def test_the_interaction_function_is_the_plain_integral(tau, delay):
    fit, waveform = fitted(mixed), synapse(tau)
    found = fit.interaction(waveform, STEP, delay=delay)
    since = (delay + (np.arange(len(waveform)) + 0.5) * STEP) / fit.period_
    expected = [mixed(since - lag) @ waveform * STEP / fit.period_ for lag in found.lags[::20]]
    assert_allclose(found.h[::20], expected, atol=0.02 * np.max(expected))
    assert (found.band[0] <= found.h).all() and (found.h <= found.band[1]).all()
    narrow = fit.interaction(waveform, STEP, delay=delay, level=0.5).band
    assert np.ptp(narrow, axis=0).mean() < 0.5 * np.ptp(found.band, axis=0).mean()


@pytest.mark.parametrize(
    ("z", "sign", "lag"),
    [(type_one, 1, 0.5), (type_one, -1, 0), (type_two, 1, 0), (type_two, -1, 0.5)],
)
def test_two_simulated_cells_lock_at_the_stable_lag(z, sign, lag):
    found = fitted(z).interaction(synapse(1e-3, sign), STEP)
    assert_allclose(found.stable_lags, [lag], atol=1e-6)
    assert found.support[0] > 0.95
    assert found.plot().axes[1].lines[-1].get_xdata() == found.stable_lags
    phases, rising, current, dt = np.array([0, 0.27]), np.zeros(2), np.zeros(2), 1e-4
    for _ in range(12_000):
        phases += dt * (1 / T + 15 * sign * z(phases) * current)
        current += dt / 1e-3 * (rising - current)
        rising += (phases >= 1)[::-1] - dt / 1e-3 * rising
        phases %= 1
    assert abs((phases[1] - phases[0] - lag + 0.5) % 1 - 0.5) < 0.05


def test_synchrony_follows_the_lasting_shift():
    fit, waveform = test_history.adapting()[2], synapse(1e-3)
    default, first = (fit.interaction(waveform, STEP, kind=kind).h for kind in (None, "first"))
    assert default.mean() / first.mean() == pytest.approx(1 / 1.6, rel=0.1)
    assert fit.negative_share(kind="second").share > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waveform": [0, 0]}, "all zero"),
        ({"dt": 1e4}, "dt is in seconds"),
        ({"delay": -1}, "delay"),
        ({"kind": "third"}, "kind"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fitted(mixed).interaction(**{"waveform": [1, 2], "dt": 1e-3} | arguments)
