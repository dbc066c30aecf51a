"""A Hodgkin-Huxley cell against its adjoint phase response curve. Time is in ms here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from neurofast.prc import PhaseResponse, spike_times_from_voltage

CURRENT, DT, THRESHOLD = 10.0, 0.05, -20.0
PHASE = (np.arange(200) + 0.5) / 200


def velocity(state, current=CURRENT):
    v, m, h, n = state
    ionic = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.4)
    dm = 0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m
    dh = 0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10))
    dn = 0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - np.exp(-(v + 65) / 80) * n / 8
    return np.array([current - ionic, dm, dh, dn])


def adjoint():
    """The state at a spike, the period, and the curve in cycles per (µA/cm² × s)."""

    def spike(t, state):
        return state[0] - THRESHOLD

    spike.direction = 1
    options = {"rtol": 1e-9, "atol": 1e-11, "dense_output": True, "method": "LSODA"}
    run = solve_ivp(
        lambda t, x: velocity(x), (0, 150), [-65, 0.05, 0.6, 0.32], events=spike, **options
    )
    first, last = run.t_events[0][-2:]

    def backwards(t, z):
        # A complex step gives the Jacobian to rounding.
        return -velocity(run.sol(t)[:, None] + 1e-20j * np.eye(4)).imag.T @ z * 1e20

    z = np.ones(4)
    for _ in range(8):
        solution = solve_ivp(backwards, (last, first), z, **options)
        z = solution.y[:, -1]
    period = last - first
    curve = solution.sol(first + PHASE * period)[0] / (z @ velocity(run.sol(first)))
    return run.sol(first), period, curve / period * 1e3


def voltages(start, stimuli):
    """Runge-Kutta integration of stimuli [sweep, sample], all sweeps at once."""
    state, traces, h = np.tile(start[:, None], len(stimuli)), np.empty(stimuli.shape), DT
    for j, current in enumerate(CURRENT + stimuli.T):
        traces[:, j] = state[0]
        a = velocity(state, current)
        b = velocity(state + h / 2 * a, current)
        c = velocity(state + h / 2 * b, current)
        state = state + h / 6 * (a + 2 * b + 2 * c + velocity(state + h * c, current))
    return traces


def stimuli(rng, period, n_sweeps, n_samples):
    shape, keep = (n_sweeps, n_samples), np.exp(-DT / 2)
    cycles = np.linspace(0.3, 6, n_sweeps)[:, None] * np.arange(n_samples) * DT / period
    onsets = rng.random(shape) < DT / period
    return {
        "White noise": rng.normal(size=shape),
        "Coloured noise (2 ms)": lfilter(
            [0.15 * np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=shape)
        ),
        "Sines (0.3 to 6 a period)": 0.15
        * np.sin(2 * np.pi * (cycles + rng.random((n_sweeps, 1)))),
        "Pulses (0.25 ms)": lfilter(np.full(5, 1.5), 1, onsets),
    }


def recordings(seed, n_sets):
    """For each stimulus, data sets of 20 sweeps with 25 spikes each; and the true curve."""
    start, period, truth = adjoint()
    rng = np.random.default_rng(seed)
    sets = [stimuli(rng, period, 20, int(27 * period / DT)) for _ in range(n_sets)]
    inputs = np.array([[one[name] for one in sets] for name in sets[0]])
    traces = voltages(start, inputs.reshape(-1, inputs.shape[-1])).reshape(inputs.shape)

    def spikes(trace):
        return spike_times_from_voltage(trace, DT * 1e-3, threshold=THRESHOLD)[:25]

    return {
        name: [(s, list(map(spikes, v))) for s, v in zip(given, seen, strict=True)]
        for name, given, seen in zip(sets[0], inputs, traces, strict=True)
    }, truth


@pytest.mark.long
def test_hodgkin_huxley(table):
    data, truth = recordings(seed=0, n_sets=10)
    rows = []
    for name, sets in data.items():
        for method in ("regression", "joint") if name == "White noise" else ("regression",):
            fits = [PhaseResponse(method=method).fit(*one, dt=DT * 1e-3) for one in sets]
            errors = [
                np.linalg.norm(f.predict(PHASE) - truth) / np.linalg.norm(truth) for f in fits
            ]
            rows.append(
                {
                    "Stimulus": name,
                    "Method": method,
                    "Mean error (%)": round(100 * np.mean(errors), 1),
                    "Worst (%)": round(100 * np.max(errors), 1),
                    "Held-out R²": round(np.mean([fit.r2_ for fit in fits]), 3),
                }
            )
    table(
        "Hodgkin-Huxley cell against its adjoint curve",
        rows,
        "Relative L2 error from 500 spikes at 10 µA/cm², detected in the voltage; 10 data sets "
        "for each stimulus. Target: at most 10% for the default under white noise.",
    )
    assert rows[0]["Worst (%)"] <= 10
