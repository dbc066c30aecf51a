from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neurofast import prc

CELL, DT = prc.SpikeResponseModel(), 5e-5


def test_the_papers_period_and_peak():
    assert CELL.period == pytest.approx(6.638e-3, abs=1e-6)
    assert CELL.z(1e-3) == pytest.approx(42.3, abs=0.05)
    assert_allclose(np.diff(CELL.spike_times(np.zeros(500), 7e-4)), CELL.period, rtol=1e-10)


def test_each_spike_is_the_first_crossing_of_equation_1():
    stimulus, times = CELL.simulate(6, sigma=3e-4, random_state=1)
    edges = np.arange(len(stimulus) + 1) * DT

    def voltage(last, t):
        lags = (t - np.clip(edges, last, t)) / CELL.tau
        return np.diff((1 + lags) * np.exp(-lags)) * CELL.tau @ (CELL.current + stimulus)

    for last, spike in pairwise(times):
        assert voltage(last, spike) == pytest.approx(CELL.threshold, rel=1e-10)
        assert max(voltage(last, t) for t in edges[(edges > last) & (edges < spike)]) < 0.99e-3


@pytest.mark.parametrize("sample", [10, 70, 120])
def test_a_small_pulse_advances_by_the_analytic_curve(sample):
    stimulus = 1e-4 * (np.arange(200) == sample)
    advance = 1 - CELL.spike_times(stimulus, DT)[1] / CELL.period
    expected = CELL.prc((sample + 0.5) * DT / CELL.period)
    assert advance / (1e-4 * DT) == pytest.approx(expected, rel=1e-3)


def test_simulation_is_seeded_and_continuous_across_pieces():
    stimulus, times = CELL.simulate(1200, random_state=0)
    assert len(times) == 1200
    assert_allclose(CELL.spike_times(stimulus, DT), times)
    assert_array_equal(CELL.simulate(1200, random_state=0)[0], stimulus)
    assert stimulus.var() * DT == pytest.approx(0.002**2 * 1e-3, rel=0.02)


def test_impossible_simulations_are_refused():
    with pytest.raises(ValueError, match="threshold"):
        prc.SpikeResponseModel(threshold=0.99)
    with pytest.raises(ValueError, match="GB"):
        CELL.simulate(10**10, random_state=0)
    with pytest.raises(ValueError, match="dt"):
        CELL.simulate(10, dt=0.05, random_state=0)


def test_basis_derivative_and_weights():
    tau = np.linspace(0, 3, 7)
    assert_allclose(prc.fourier_basis(0.75, 2, period=3), [1, 0, -1, 1, 0], atol=1e-15)
    numeric = (prc.fourier_basis(tau + 1e-6, 4, 3) - prc.fourier_basis(tau - 1e-6, 4, 3)) / 2e-6
    assert_allclose(prc.fourier_derivative(tau, 4, 3), numeric, atol=1e-7)
    assert_array_equal(prc.penalty_weights(3, 2), [0, 1, 4, 9, 1, 4, 9])


def test_averages_obey_equations_9_and_12():
    stimulus, times = CELL.simulate(30000, dt=2e-4, random_state=0)
    intensity = stimulus.var() * 2e-4
    tau, wsta = prc.weighted_spike_triggered_average(stimulus + 5, times, 2e-4, n_points=20)
    assert_allclose(CELL.period * wsta / intensity, CELL.z(tau), atol=3)
    tau, sta = prc.spike_triggered_average(stimulus + 5, times, 2e-4, n_points=10)
    slope = np.diff(CELL.z(np.linspace(0, CELL.period, 11))) / (tau[1] - tau[0])
    assert_allclose(sta / intensity, slope, atol=0.2 * slope.max())


def trace(noise):
    t, peaks = np.arange(20000) * 1e-4, np.arange(0.02, 1.99, 0.0313)
    spikes = 90 * np.exp(-(((t[:, None] - peaks) / 1e-3) ** 2)).sum(axis=1)
    return spikes - 65 + noise * np.random.default_rng(0).normal(size=len(t)), peaks


def test_crossings_are_interpolated():
    voltage, peaks = trace(0)
    times = prc.spike_times_from_voltage(voltage, 1e-4, threshold=-20)
    assert_allclose(times, peaks - 1e-3 * np.sqrt(np.log(2)), atol=2e-6)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_noise_and_an_artefact_neither_add_nor_hide_spikes(unit):
    voltage, peaks = trace(6)
    voltage[200] = 900
    assert_allclose(prc.spike_times_from_voltage(voltage * unit, 1e-4), peaks - 8e-4, atol=4e-4)


def test_a_flat_trace_is_refused():
    with pytest.raises(ValueError, match="threshold"):
        prc.spike_times_from_voltage(np.zeros(100), 1e-4)
