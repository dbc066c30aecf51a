"""The paper's second benchmark: spikes from a network of Hodgkin-Huxley cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    positive_number,
    positive_time,
    random_generator,
)
from neurofast.connectivity._simulation._cells import HIGHEST_VOLTAGE, LOWEST_VOLTAGE, Cells
from neurofast.connectivity._simulation.network import group_spikes
from neurofast.spikes import SpikeTrains

_MS = 0.001
_VOLTAGE_STEP = 0.1  # mV, of the tables
_CELL_STEPS_PER_CALL = 1 << 22
_LONGEST_RUN = 1e6  # s


def gate_rates(v: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Opening and closing rates per ms of the gates [m, h, n], for a rest of -65 mV."""
    opening = [
        1 / exprel(-(v + 40) / 10),
        0.07 * np.exp(-(v + 65) / 20),
        0.1 / exprel(-(v + 55) / 10),
    ]
    closing = [
        4 * np.exp(-(v + 65) / 18),
        1 / (1 + np.exp(-(v + 35) / 10)),
        0.125 * np.exp(-(v + 65) / 80),
    ]
    return np.array(opening), np.array(closing)


def layered_network() -> FloatArray:
    """Fifteen cells in three layers of five, for `simulate_hodgkin_huxley`.

    The first layer excites the second and the second the third, which inhibits the first.

    Returns
    -------
    ndarray of shape (post, pre)
        Weights of 1, -1 or 0, all to all between linked layers.
    """
    between_layers = np.array([[0, 0, -1], [1, 0, 0], [0, 1, 0]], dtype=np.float64)
    return between_layers.repeat(5, axis=0).repeat(5, axis=1)


def simulate_hodgkin_huxley(
    weights: ArrayLike,
    duration: float,
    *,
    background_rate: float = 1000.0,
    background_weight: float = 0.7,
    dt: float = 5e-5,
    random_state: Any = None,
) -> SpikeTrains:
    """Spikes from a network of standard Hodgkin-Huxley cells; a spike is a rise through -40 mV.

    Parameters
    ----------
    weights : array-like of shape (post, pre)
        Peaks of synaptic current in µA/cm², which is pA on 100 µm² of membrane. Currents start
        1 ms after the spike, and decay in 3 ms if excitatory and 6 ms if inhibitory.
    duration : float
        The time to simulate, in seconds.
    background_rate : float, default 1000
        The rate of each cell's own excitatory Poisson input, in hertz.
    background_weight : float, default 0.7
        The peak current of one such input, in µA/cm².
    dt : float, default 5e-5
        The time step in seconds, from 1e-6 to 1e-4.
    random_state : int or numpy.random.Generator, optional
        The seed. Without one, each call differs.

    Returns
    -------
    SpikeTrains
        The spikes, from 0 to `duration`.
    """
    weights = finite_array(weights, "weights", 2)
    if weights.shape[0] != weights.shape[1] or not weights.size:
        raise ValueError(f"weights must be a square matrix, but its shape is {weights.shape}.")
    duration = positive_time(duration, "duration")
    dt = positive_time(dt, "dt")
    rate = positive_number(background_rate, "background_rate", or_zero=True)
    weight = positive_number(background_weight, "background_weight", or_zero=True)
    if not 1e-6 <= dt <= 1e-4 or duration > _LONGEST_RUN or rate > 1e6:
        raise ValueError(
            f"dt must lie between 1e-6 and 1e-4 s, duration be at most {_LONGEST_RUN:g} s, "
            "and background_rate at most 1e6 Hz."
        )
    step = dt / _MS
    opening, closing = gate_rates(np.arange(LOWEST_VOLTAGE, HIGHEST_VOLTAGE + 1, _VOLTAGE_STEP))
    # Exact for a voltage that is constant through the step: gate -> gain + retention * gate.
    retention = np.exp(-step * (opening + closing))
    gain = (1 - retention) * opening / (opening + closing)
    table = np.ascontiguousarray(np.vstack([gain, retention]).T)
    generator = random_generator(random_state)
    cells = Cells(weights, table, _VOLTAGE_STEP, step, rate * dt, weight, generator)

    n_steps, per_call = math.ceil(duration / dt), max(_CELL_STEPS_PER_CALL // len(weights), 1)
    pieces = [cells.advance(min(per_call, n_steps - done)) for done in range(0, n_steps, per_call)]
    times, units = map(np.concatenate, zip(*pieces, strict=True))
    return group_spikes(times * dt, units, len(weights), duration)
