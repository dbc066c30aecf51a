"""The thesis's spike simulator (2.2–2.10)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import (
    FloatArray,
    IntArray,
    finite_array,
    one_of,
    positive_number,
    positive_time,
    random_generator,
)
from neurofast.sorting._equations import attenuation
from neurofast.sorting._spikes.overlaps import close_pairs, shifted


class SimulatedSpikes(NamedTuple):
    """Spikes in order of time, with the unit that fired each."""

    waveforms: FloatArray
    times: FloatArray
    labels: IntArray


def example_templates() -> FloatArray:
    """Three extracellular spikes [unit, sample] of 40 samples at 25 kHz, with troughs at 12.

    The first two are alike, as in the thesis's second simulation; the third is narrow.
    """
    milliseconds = (np.arange(40) - 12) / 25

    def lobe(centre: float, width: float) -> FloatArray:
        return np.exp(-0.5 * ((milliseconds - centre) / width) ** 2)

    templates = np.array(
        [
            0.10 * lobe(-0.25, 0.08) - lobe(0, 0.11) + 0.30 * lobe(0.45, 0.20),
            0.15 * lobe(-0.25, 0.08) - lobe(0, 0.13) + 0.45 * lobe(0.40, 0.20),
            0.45 * lobe(-0.17, 0.06) - lobe(0, 0.07) + 0.65 * lobe(0.22, 0.10),
        ]
    )
    return templates / -templates.min(axis=1, keepdims=True) * [[0.85], [1.0], [1.1]]


def simulate_spikes(
    templates: ArrayLike | None = None,
    *,
    n_spikes: ArrayLike = 100,
    mean_interval: ArrayLike = 0.05,
    delta: ArrayLike = 0.5,
    recovery_rate: ArrayLike = 150.0,
    noise: float = 0.1,
    recovery_jitter: float = 0.0,
    refractory: float = 0.0,
    burst_probability: ArrayLike = 0.0,
    burst_interval: float = 0.008,
    overlap: str | None = "sum",
    sampling_rate: float = 25_000.0,
    random_state: Any = None,
) -> SimulatedSpikes:
    """Simulate the waveforms of units that fire independently and shrink in bursts.

    This is the thesis's simulator (2.2–2.10). Where a parameter may be an array, it has one value
    for each unit.

    Parameters
    ----------
    templates : array_like of shape (n_units, [n_channels,] n_samples), optional
        The waveforms at full size; by default three of 40 samples, with troughs near −1.
    n_spikes : int or array_like, default=100
        Spikes of each unit.
    mean_interval : float or array_like, default=0.05
        The mean of the exponential intervals outside bursts, in seconds.
    delta : float or array_like, default=0.5
        The share of its size that a spike loses just after another.
    recovery_rate : float or array_like, default=150
        The rate at which the size recovers, in 1/s.
    noise : float, default=0.1
        The standard deviation of the white noise on each sample.
    recovery_jitter : float, default=0
        The standard deviation of the recovery rate from spike to spike, in 1/s.
    refractory : float, default=0
        Seconds added to every interval.
    burst_probability : float or array_like, default=0
        The share of intervals that belong to bursts.
    burst_interval : float, default=0.008
        The mean of those intervals, in seconds.
    overlap : {"sum", "max", None}, default="sum"
        Spikes that share a window add, give way to the value further from zero at each sample, or
        ignore each other.
    sampling_rate : float, default=25000
        In hertz; it places overlapping spikes in each other's windows.
    random_state : int, Generator or None, default=None
        The same seed gives the same spikes.

    Returns
    -------
    waveforms : ndarray of shape (n_spikes, n_samples) or (n_spikes, n_channels, n_samples)
        Of all units, in order of time.
    times : ndarray of shape (n_spikes,)
        In seconds.
    labels : ndarray of shape (n_spikes,)
        The unit that fired each spike.
    """
    shapes = example_templates() if templates is None else templates
    shapes = finite_array(shapes, "templates", (2, 3))
    if not shapes.size:
        raise ValueError("templates is empty; give one waveform for each unit.")
    one_of(overlap, "overlap", ("sum", "max", None))
    noise = positive_number(noise, "noise", or_zero=True)
    recovery_jitter = positive_number(recovery_jitter, "recovery_jitter", or_zero=True)
    refractory = positive_time(refractory, "refractory", or_zero=True)
    burst_interval = positive_time(burst_interval, "burst_interval")
    sampling_rate = positive_number(sampling_rate, "sampling_rate")
    rng = random_generator(random_state)

    def by_unit(values: ArrayLike, name: str, most: float = np.inf) -> FloatArray:
        array = finite_array(values, name, (0, 1))
        if array.size not in (1, len(shapes)) or array.min() < 0 or array.max() > most:
            raise ValueError(f"{name} must be one number from 0 to {most}, or one for each unit.")
        return np.broadcast_to(array, len(shapes))

    counts = by_unit(n_spikes, "n_spikes", 10**8).astype(np.int64)
    labels = np.repeat(np.arange(len(shapes)), counts)
    in_burst = rng.random(len(labels)) < by_unit(burst_probability, "burst_probability", 1)[labels]
    means = np.where(in_burst, burst_interval, by_unit(mean_interval, "mean_interval")[labels])
    intervals = refractory + rng.exponential(means)
    times = np.concatenate([part.cumsum() for part in np.split(intervals, counts.cumsum()[:-1])])
    rates = by_unit(recovery_rate, "recovery_rate")[labels]
    rates = np.maximum(rates + rng.normal(0, recovery_jitter, len(labels)), 0)
    sizes = attenuation(intervals, by_unit(delta, "delta", 1)[labels], rates)
    sizes[np.diff(labels, prepend=-1) != 0] = 1  # nothing precedes a unit's first spike

    order = np.argsort(times, kind="stable")
    times, labels = times[order], labels[order]
    channels = shapes.reshape(len(shapes), -1, shapes.shape[-1])
    alone = sizes[order, None, None] * channels[labels]
    waveforms = alone.copy()
    if overlap is not None:
        for own, other in close_pairs(times, shapes.shape[-1] / sampling_rate):
            intruder = shifted(alone[other], (times[other] - times[own]) * sampling_rate)
            if overlap == "sum":
                waveforms[own] += intruder
            else:
                larger = np.abs(intruder) > np.abs(waveforms[own])
                waveforms[own] = np.where(larger, intruder, waveforms[own])
    waveforms += rng.normal(0, noise, waveforms.shape)
    return SimulatedSpikes(waveforms.reshape(len(times), *shapes.shape[1:]), times, labels)
