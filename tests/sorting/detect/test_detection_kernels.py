import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfilt

from neurofast.sorting._detect._band_kernel import filter_both_ways
from neurofast.sorting._detect._peak_kernel import are_main_lobes, crossings


def test_the_band_pass_is_scipys_forwards_and_backwards(simd):
    raw = 100 + np.random.default_rng(0).normal(size=(500, 7))
    sections = butter(2, (300, 5000), "bandpass", fs=25_000, output="sos")
    expected = sosfilt(sections, sosfilt(sections, raw - raw[0], axis=0)[::-1], axis=0)[::-1]
    assert_allclose(filter_both_ways(raw, sections), expected, atol=1e-10)


@given(seed=st.integers(0, 10**6), n=st.integers(1, 100), kind=st.sampled_from(["f4", "f8"]))
def test_crossings_are_the_peaks_beyond_either_threshold(seed, n, kind):
    trace = np.random.default_rng(seed).integers(-4, 5, (3, n)).astype(kind)
    left, middle, right = trace[:, :-2], trace[:, 1:-1], trace[:, 2:]
    is_peak = np.zeros(trace.shape, bool)
    is_peak[:, 1:-1] = (middle > 1.5) & (middle > left) & (middle >= right)
    is_peak[:, 1:-1] |= (middle < -2.5) & (middle < left) & (middle <= right)
    assert_array_equal(crossings(trace, 1.5, -2.5), np.flatnonzero(is_peak))


@given(seed=st.integers(0, 10**6), n=st.integers(0, 40))
def test_a_peak_is_hidden_only_by_a_larger_neighbour(seed, n):
    rng, rules = np.random.default_rng(seed), np.array([(3, 1.0), (8, 2.0)])
    samples, channels = np.sort(rng.integers(100, size=n)), rng.integers(3, size=n)
    heights, near = rng.exponential(size=n), np.abs(np.arange(3)[:, None] - np.arange(3)) < 2
    gaps, is_hidden = np.abs(samples[:, None] - samples), np.zeros((n, n), bool)
    for reach, ratio in rules:
        is_hidden |= (gaps <= reach) & (heights > ratio * heights[:, None])
    expected = ~(is_hidden & near[channels][:, channels]).any(axis=1)
    assert_array_equal(
        are_main_lobes(samples, channels, heights, near.astype("u1"), rules), expected
    )
