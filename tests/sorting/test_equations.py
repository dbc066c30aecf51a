import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

from neurofast.sorting import (
    attenuation_log_likelihood,
    confusion_table,
    simulate_spikes,
    wavelet_coefficients,
    wavelet_features,
)
from tests.sorting.oracles import thesis_log_likelihood


@pytest.mark.filterwarnings("ignore:Level value")
@given(n=st.integers(1, 5), n_channels=st.integers(1, 4), n_samples=st.integers(2, 90))
def test_wavelet_coefficients_are_a_spline_and_six_levels_of_db8(n, n_channels, n_samples):
    waveforms = np.random.default_rng(0).normal(size=(n, n_channels, 2 * n_samples))[..., ::2]
    points = CubicSpline(range(n_samples), waveforms, axis=2)(np.linspace(0, n_samples - 1, 64))
    levels = pywt.wavedec(points, "db8", mode="periodization", level=6)
    expected = np.concatenate(levels, axis=2).reshape(n, -1)
    assert_allclose(wavelet_coefficients(waveforms), expected, atol=1e-9)


def test_wavelet_features_are_the_ten_of_most_variance(spikes):
    scores = np.sort(wavelet_coefficients(spikes.waveforms).var(axis=0))[::-1]
    assert_allclose(wavelet_features(spikes.waveforms).var(axis=0), scores[:10])


def test_likelihood_sorts_its_spikes_and_checks_them():
    rng = np.random.default_rng(0)
    times, peaks, labels = np.arange(9) / 100, rng.uniform(0.5, 1, 9), np.arange(9) % 2
    parameters = [0.3, 0.6], [50, 120]
    found = attenuation_log_likelihood(peaks[::-1], times[::-1], labels[::-1], *parameters)
    assert found == pytest.approx(thesis_log_likelihood(labels, times, peaks, *parameters))
    with pytest.raises(ValueError, match="peaks must be positive"):
        attenuation_log_likelihood(-peaks, times, labels, *parameters)
    with pytest.raises(ValueError, match="labels"):
        attenuation_log_likelihood(peaks, times, labels + 1, *parameters)


def test_confusion_table_puts_matches_on_the_diagonal():
    assert_array_equal(confusion_table([0, 0, 0, 1, 1], [7, 7, 1, 3, 3]), [[2, 0, 1], [0, 2, 0]])
    assert_array_equal(confusion_table(list("abb"), [5, 5, 5]), [[0, 1], [0, 2]])
    with pytest.raises(ValueError, match="one label for every spike"):
        confusion_table([0, 1], [0])


def test_simulated_spikes_follow_the_equations():
    waveforms, times, _ = simulate_spikes(
        [[0, 2, 0]],
        n_spikes=4000,
        mean_interval=0.02,
        delta=0.8,
        noise=0,
        overlap=None,
        random_state=0,
    )
    intervals = np.diff(times)
    assert_allclose([intervals.mean(), intervals.std()], 0.02, rtol=0.06)
    assert_allclose(waveforms[:, 1], np.append(2, 2 * (1 - 0.8 * np.exp(-150 * intervals))))
    noisy = simulate_spikes(np.zeros((1, 2, 40)), noise=0.3, random_state=0)
    assert noisy.waveforms.shape == (100, 2, 40)
    assert noisy.waveforms.std() == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize(("overlap", "first"), [("sum", [1, 2, 4, 6]), ("max", [1, 2, 3, 4])])
def test_simulated_overlaps(overlap, first):
    two_samples_apart = dict(n_spikes=2, mean_interval=0, refractory=2 / 25_000)
    spikes = simulate_spikes(
        [[1, 2, 3, 4]], delta=0, noise=0, overlap=overlap, random_state=0, **two_samples_apart
    )
    assert_allclose(spikes.waveforms[0], first)
    assert_allclose(spikes.waveforms[1], [4, 6, 3, 4] if overlap == "sum" else [3, 4, 3, 4])


@pytest.mark.parametrize("option", [{"delta": 2}, {"n_spikes": [1, 2]}, {"overlap": "min"}])
def test_simulator_names_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        simulate_spikes(**option)
