"""Adapting cells with known curves, and stimuli for them. Time is in seconds.

Each cell is a function of a current [sample] that returns spike times. Its true curves come from
the response of the noiseless cell to small kicks, which is what the adjoint equation gives.
"""

from functools import cache

import numpy as np
from numba import njit
from scipy.signal import lfilter

DT = 1e-4
PHASE = np.linspace(0.05, 0.95, 19)


@njit(cache=True)
def _integrate_and_fire(current, drive, jump, tau):
    v, a, spikes = 0.0, 3.2 * jump, []
    for j, i in enumerate(current):
        new, a = v + DT * ((drive - v - a) / 0.02 + i), a - DT * a / tau
        if new >= 1:
            left = (new - 1) / (new - v) * DT
            spikes.append((j + 1) * DT - left)
            new, a = left * ((drive - jump - a) / 0.02 + i), a + jump * np.exp(-left / tau)
        v = new
    return np.array(spikes)


@njit(cache=True)
def _traub_velocity(x, current, g_m, g_ahp):
    """Traub's cell with slow potassium currents, gated by voltage (M) or calcium (AHP); in ms."""
    v, m, h, n, w, calcium = x
    i_calcium = (v - 120) / (1 + np.exp(-(v + 25) / 2.5))
    potassium = 80 * n**4 + g_m * w + g_ahp * calcium / (calcium + 1)
    ionic = 100 * m**3 * h * (v - 50) + potassium * (v + 100) + 0.2 * (v + 67) + i_calcium
    return (
        current - ionic,
        0.32 * (v + 54) / (1 - np.exp(-(v + 54) / 4)) * (1 - m)
        - 0.28 * (v + 27) / (np.exp((v + 27) / 5) - 1) * m,
        0.128 * np.exp(-(v + 50) / 18) * (1 - h) - 4 / (1 + np.exp(-(v + 27) / 5)) * h,
        0.032 * (v + 52) / (1 - np.exp(-(v + 52) / 5)) * (1 - n) - np.exp(-(v + 57) / 40) * n / 2,
        (1 / (1 + np.exp(-(v + 35) / 10)) - w)
        * (3.3 * np.exp((v + 35) / 20) + np.exp(-(v + 35) / 20))
        / 400,
        -0.002 * i_calcium - calcium / 80,
    )


@njit(cache=True)
def _moved(x, d, h):
    a, b, c = x[0] + h * d[0], x[1] + h * d[1], x[2] + h * d[2]
    return a, b, c, x[3] + h * d[3], x[4] + h * d[4], x[5] + h * d[5]


@njit(cache=True)
def _traub(current, drive, g_m, g_ahp):
    x, spikes = (-70.0, 0.01, 0.99, 0.02, 0.05, 0.1), []
    for j, i in enumerate(current):
        left, total = 1e3 * DT, drive + i / 1e3
        while left > 1e-9:  # the midpoint rule, in short steps during a spike
            h = min(left, 0.004 if x[0] > -56 or x[3] > 0.3 else 0.05)
            middle = _moved(x, _traub_velocity(x, total, g_m, g_ahp), h / 2)
            new = _moved(x, _traub_velocity(middle, total, g_m, g_ahp), h)
            left -= h
            if x[0] < -20 <= new[0]:
                spikes.append((j + 1) * DT - (left + h * (new[0] + 20) / (new[0] - x[0])) / 1e3)
            x = new
    return np.array(spikes)


# {name: (the cell, a small charge)}
CELLS = {
    "Integrate-and-fire": (lambda i: _integrate_and_fire(i, 1.3, 0.0, 0.1), 1e-3),
    "Adapting integrate-and-fire": (lambda i: _integrate_and_fire(i, 2.5, 0.5, 0.1), 1e-3),
    "Slowly adapting integrate-and-fire": (lambda i: _integrate_and_fire(i, 3, 0.15, 0.4), 1e-3),
    "Traub, M current": (lambda i: _traub(i, 8.0, 1.0, 0.0), 0.1),
    "Traub, AHP current": (lambda i: _traub(i, 6.0, 0.0, 0.6), 0.1),
}


@cache
def truth(name):
    """The period, and {kind: curve at PHASE}."""
    (cell, charge), size = CELLS[name], 30_000
    free = cell(np.zeros(size))
    at = np.searchsorted(free, 1.2)
    period, shifts = free[at + 1] - free[at], []
    for phase in PHASE:
        # The kick is shared between two samples, so that its centre is at the phase.
        place = (free[at] + phase * period) / DT - 0.5
        kick = np.maximum(1 - np.abs(np.arange(size) - place), 0) * charge / DT
        late, early = (cell(sign * kick)[: len(free) - 2] for sign in (-1, 1))
        shifts.append((late - early)[[at + 1, at + 2, -1]] / (2 * charge * period))
    first, both, lasting = np.transpose(shifts)
    return period, {"first": first, "second": both - first, "lasting": lasting}


def noise_recording(name, seed, n_spikes=1500, tau=0.02, advance=0.03, jitter=0.015):
    """Noise of correlation time `tau`, and the spikes under it and under unseen white noise.

    As white noise, the two would move each spike by `advance` and `jitter` of a period.
    """
    rng, (period, curves) = np.random.default_rng(seed), truth(name)
    size, unit = int((n_spikes * period + 1) / DT), _unit(period, curves)
    stimulus = rng.normal(0, advance * unit, size)
    if tau:
        stimulus = lfilter([1.5 * DT / tau], [1, DT / tau - 1], stimulus)
    spikes = CELLS[name][0](stimulus + rng.normal(0, jitter * unit, size))
    return stimulus, spikes[spikes > 1]


def pulse_recording(name, seed, n_pulses=200, advance=0.05, jitter=0.02):
    """A pulse of 0.5 ms in about every fifth interval, which moves a spike by `advance`, RMS."""
    rng, (period, curves) = np.random.default_rng(seed), truth(name)
    onsets = ((1 + period * np.cumsum(rng.uniform(4.5, 5.5, n_pulses))) / DT).astype(int)
    stimulus = np.zeros(onsets[-1] + int(4 * period / DT))
    height = advance / np.sqrt(np.mean(curves["first"] ** 2)) / (5 * DT)
    stimulus[onsets[:, None] + np.arange(5)] = height
    unseen = rng.normal(0, jitter * _unit(period, curves), len(stimulus))
    spikes = CELLS[name][0](stimulus + unseen)
    return stimulus, spikes[spikes > 1]


def _unit(period, curves):
    return 1 / np.sqrt(np.mean(curves["first"] ** 2) * period * DT)
