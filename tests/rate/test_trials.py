"""`SwitchingRate(trains="trials")`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurofast as nf
from bench.rate.experiments import GRID, WINDOW, bump, trials

MODEL = nf.SwitchingRate(trains="trials")


def cut(times, events):
    return [t[(t >= WINDOW[0]) & (t < WINDOW[1])] for t in times - events[:, None]]


def test_a_brief_response_keeps_its_height():
    rate = 5 + 300 * bump(0.012, 0.001)
    fit = MODEL.fit(cut(*trials(rate, 200, np.random.default_rng(0))), *WINDOW)
    assert fit.bin_size_ == 5e-4
    assert_allclose(fit.predict([-0.2, 0.012, 0.5]), [5, 305, 5], rtol=0.25)


@pytest.mark.parametrize("variation", [{"gain_cv": 0.6}, {"burst": 4}])
def test_bands_hold_their_level_when_trials_differ(variation):
    rng, rate, covered = np.random.default_rng(0), 30 + 60 * bump(0.2, 0.08), []
    for _ in range(20):
        fit = MODEL.fit(cut(*trials(rate, 40, rng, **variation)), *WINDOW)
        true = np.interp(fit.times_, GRID, rate)
        covered.append(np.mean((fit.rate_band_[0] <= true) & (true <= fit.rate_band_[1])))
    assert 0.9 <= np.mean(covered) < 0.999


def test_one_trains_epochs_are_its_trials():
    times, events = trials(10 + 60 * bump(0.2, 0.08), 20, np.random.default_rng(0))
    events = np.append(events, 50)
    aligned = MODEL.fit(cut(times, events), *WINDOW).predict(GRID)
    epochs = events[:, None] + WINDOW
    assert_allclose(
        MODEL.fit(nf.SpikeTrains([times], epochs=epochs)).predict(GRID + 0.5), aligned, rtol=0.1
    )
    epochs[-1, 1] += 1
    with pytest.raises(ValueError, match="PSTH"):
        MODEL.fit(nf.SpikeTrains([times], epochs=epochs))
