import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from neurofast.rate import forward_backward
from neurofast.rate._curves import _models, relative_curve
from neurofast.rate._digits import csv_rows
from neurofast.rate._gain import gain_posterior
from neurofast.rate._path import change_points, state_path
from neurofast.rate._rotations import rotated_scans
from neurofast.rate._trials.response import expected_roots
from neurofast.rate._trials.windows import Windows
from tests.rate import plain_path


def test_gain_posterior_equals_the_general_passes(simd):
    rng = np.random.default_rng(0)
    gains, expected = np.geomspace(0.05, 40, 8), rng.uniform(0.01, 2, 700)
    counts = rng.poisson(expected * rng.choice(gains, 70).repeat(10)).astype(float)
    transition = 0.8 * np.eye(8) + 0.2 * rng.dirichlet(np.ones(8), 8)
    initial, marginals = rng.dirichlet(np.ones(8)), np.empty((700, 8), np.float32)
    pairs, evidence = gain_posterior(counts, expected, gains, initial, transition, marginals)
    emission = np.outer(counts, np.log(gains)) - np.outer(expected, gains)
    wanted = forward_backward(emission, initial, transition)
    for found, exact in zip((marginals, pairs, evidence), wanted, strict=True):
        assert_allclose(found, exact, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("sharpness", [0.01, 0.3, 3])
def test_the_path_and_its_changes_equal_the_plain_ones(sharpness):
    rng = np.random.default_rng(0)
    walks = gaussian_filter1d(rng.normal(size=(2000, 3)), 4, axis=0)
    probability, times = softmax(10 * sharpness * walks, axis=1), np.cumsum(rng.random(2000))
    path = state_path(probability)
    assert_allclose(path, plain_path.state_path(probability))
    found = change_points(times, path, probability, 0.025)
    wanted = plain_path.change_points(times, path, probability, 0.025)
    assert_allclose(np.column_stack(found), np.column_stack(wanted))


@given(st.lists(st.floats(allow_nan=False), max_size=8))
def test_numbers_read_back_exactly(odd):
    rng, tens = np.random.default_rng(len(odd)), 10.0 ** np.arange(-7, 17)
    usual = rng.normal(size=200) * 10 ** rng.uniform(-6, 15, 200)
    values = np.r_[odd, usual, tens, np.nextafter(tens, 0), np.nextafter(tens, np.inf)]
    lines = bytes(csv_rows(b"a", values[:, None].copy())).split()
    assert [float(line[2:]) for line in lines] == values.tolist()
    assert bytes(csv_rows(b"u", np.array([[0, 0.25, -3, 0.001]]))) == b"u,0,0.25,-3,0.001\r\n"


@pytest.mark.parametrize("cycles", [0, 0.4, 3])
def test_smooth_curves_equal_a_direct_gaussian_process(cycles):
    functions, variances, log_odds = _models()
    counts = np.random.default_rng(0).poisson(5 + 2 * np.sin(np.arange(80) * np.pi * cycles / 40))
    covariances = np.einsum("mjc,mj,mjd->mcd", functions, variances, functions)
    noisy, excess = covariances + np.eye(80) / counts.mean(), counts / counts.mean() - 1
    pulls = np.linalg.solve(noisy, excess)
    evidence = excess @ excess * counts.mean() - pulls @ excess
    evidence = log_odds + (evidence - np.linalg.slogdet(noisy * counts.mean())[1]) / 2
    weights = softmax(np.append(evidence, np.log(2)))[:-1]
    wanted = 1 + np.einsum("m,mcd,md->c", weights, covariances, pulls)
    assert_allclose(relative_curve(1.0 * counts)[0], wanted, atol=0.04)


def test_rotated_scans_equal_rolled_histograms(simd):
    rng = np.random.default_rng(0)
    spans, marks = np.array([[0, 70], [5, 40], [30, 31], [20, 66]]), (8, 20, 60)
    pieces = [np.sort(rng.integers(*span, 9)) for span in spans]
    turns = rng.random((3, 4))
    windows = np.array([expected_roots(np.full(70, 0.5), *marks), rng.random(124)], np.float32)
    found = rotated_scans(np.concatenate(pieces), 9 * np.arange(5), spans, turns, windows, *marks)
    for scan, turn in zip(found, turns, strict=True):
        counts = np.zeros(70)
        for (low, high), bins, share in zip(spans, pieces, turn, strict=True):
            own = np.bincount(bins - low, minlength=high - low)
            counts[low:high] += np.roll(own, int(share * (high - low)))
        squares = windows[1] * (expected_roots(counts, *marks) - windows[0]) ** 2
        scales = np.split(squares, [64, 96, 112, 120])
        assert_allclose(scan, [(each.max(), each.sum()) for each in scales], rtol=1e-4, atol=1e-6)


@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=6),
    st.sets(st.integers(0, 40), min_size=2, max_size=8),
)
def test_windows_hold_the_observed_ticks_and_no_others(events, borders):
    events, borders = np.sort(events) * 1.0, np.sort(list(borders)) * 1.0
    epochs = borders[: borders.size // 2 * 2].reshape(-1, 2)
    ticks = np.arange(40) + 0.5
    ticks = ticks[np.searchsorted(epochs.ravel(), ticks) % 2 == 1]
    edges, windows = np.arange(-3.0, 6), Windows.around(events, -3, 5, epochs)
    wanted = [np.histogram(ticks - event, edges)[0] for event in events]
    assert_allclose(windows.observed_by_trial(edges), wanted)
    assert_allclose(windows.observed(edges), np.sum(wanted, axis=0))
    assert_allclose(np.histogram(windows.align(ticks).times, edges)[0], np.sum(wanted, axis=0))
    apart = Windows.apart(events, -3, 5, 2, epochs)
    times, piece = apart.align(ticks)
    assert (np.diff(times + events[apart.trial[piece]]) > 0.5).all()
