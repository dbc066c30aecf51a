import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from neurofast.prc._charge import binned_charge
from neurofast.prc._phase import final_phase, time_to_spike

NODES = np.linspace(0, 1, 33)
Z = 0.01 * (1 - np.cos(2 * np.pi * NODES) + np.sin(4 * np.pi * NODES))
STIMULUS = np.random.default_rng(0).normal(size=200)
STARTS, RATES = np.array([0, 17.3, 80.9]), np.array([1 / 50, 1 / 45, 1 / 60])


@given(
    n=st.integers(1, 50),
    start=st.floats(-10, 60),
    length=st.floats(0, 70),
    n_bins=st.integers(1, 90),
)
def test_charge_is_each_samples_overlap_with_each_bin(n, start, length, n_bins):
    edges, j = np.linspace(start, start + length, n_bins + 1)[:, None], np.arange(n)
    overlap = np.maximum(np.minimum(edges[1:], j + 1) - np.maximum(edges[:-1], j), 0)
    charges = binned_charge(STIMULUS[:n], np.array([start]), np.array([start + length]), n_bins)
    assert_allclose(charges[0], overlap @ STIMULUS[:n], atol=1e-12)


def plain_phases(start, rate, n_steps=8000, h=0.01):
    phases = [0]
    for t in start + h * (np.arange(n_steps) + 0.5):
        phases.append(phases[-1] + h * (rate + np.interp(phases[-1], NODES, Z) * STIMULUS[int(t)]))
    return h * np.arange(n_steps + 1), np.array(phases)


def test_phase_model_matches_small_euler_steps():
    phases, _ = final_phase(STIMULUS, STARTS, STARTS + 47.7, RATES, Z, 0.005)
    times = time_to_spike(STIMULUS, STARTS, STARTS + 100, RATES, Z, 0.005)
    for start, rate, phase, time in zip(STARTS, RATES, phases, times, strict=True):
        t, expected = plain_phases(start, rate)
        assert phase == pytest.approx(np.interp(47.7, t, expected), abs=5e-4)
        assert time == pytest.approx(t[np.argmax(expected >= 1)], abs=0.04)


def test_gradient_matches_finite_differences():
    def run(z):
        return final_phase(STIMULUS, STARTS, STARTS + 55, RATES, z, 0.02)

    numeric = [(run(Z + step)[0] - run(Z - step)[0]) / 2e-9 for step in 1e-9 * np.eye(len(Z))]
    assert_allclose(run(Z)[1], np.transpose(numeric), atol=1e-5)


def test_the_cell_runs_free_after_the_stimulus():
    starts = np.array([190.0, 200])
    assert_allclose(time_to_spike(0 * STIMULUS, starts, starts + 99, RATES[:2], Z, 0.01), [50, 45])


def test_kernels_refuse_what_they_would_read_past():
    with pytest.raises(ValueError, match="within the stimulus"):
        final_phase(STIMULUS, STARTS - 1, STARTS, RATES, Z, 0.01)
    with pytest.raises(ValueError, match="for each start"):
        time_to_spike(STIMULUS, STARTS, STARTS[:1], RATES, Z, 0.01)
    with pytest.raises(ValueError, match="for each start"):
        binned_charge(STIMULUS, STARTS, STARTS[:1], 4)
