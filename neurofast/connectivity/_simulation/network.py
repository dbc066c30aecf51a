"""Spikes from a MAT network."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import (
    FloatArray,
    positive_number,
    positive_time,
    random_generator,
    whole_number,
)
from neurofast._core.memory import memory_budget
from neurofast.connectivity._design.binning import epoch_edges
from neurofast.connectivity._equations import checked_bin_size, checked_model, checked_taus, decays
from neurofast.connectivity._simulation._simulator import Network
from neurofast.spikes import SpikeTrains

_UNIT_BINS_PER_CALL = 1 << 23  # a tenth of a second, so that Ctrl-C gets through
_BYTES_PER_SPIKE = 128  # several copies, with room to spare
_MAX_COUNT = 1e4  # in a bin


def simulate_network(
    coef: ArrayLike,
    intercept: ArrayLike,
    taus: ArrayLike,
    duration: float,
    *,
    bin_size: float = 0.001,
    max_rate: float = 1000.0,
    ids: ArrayLike | None = None,
    random_state: Any = None,
) -> SpikeTrains:
    """Draw spikes from a network of Poisson GLM units: equations (3) and (5).

    Parameters
    ----------
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    intercept : array-like of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    duration : float
        The time to simulate, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.
    max_rate : float, default 1000
        The rate in hertz at which runaway excitation saturates. A unit that spends more than
        1% of the time there raises a RuntimeWarning.
    ids : array-like of shape (unit,), optional
        The units' names. By default they are numbered from 0.
    random_state : int or numpy.random.Generator, optional
        The seed. Without one, each call differs.

    Returns
    -------
    SpikeTrains
        The spikes, from 0 to `duration`.
    """
    model = coef, intercept, taus
    return simulate_driven(*model, duration, bin_size, max_rate, ids, random_state, None)


def simulate_driven(
    coef: ArrayLike,
    intercept: ArrayLike,
    taus: ArrayLike,
    duration: float,
    bin_size: float,
    max_rate: float,
    ids: ArrayLike | None,
    random_state: Any,
    offsets: Callable[[int, int], FloatArray] | None,
) -> SpikeTrains:
    """offsets(first bin, number of bins) gives [bin, unit] additions to the log rates."""
    taus, bin_size = checked_taus(taus), checked_bin_size(bin_size)
    coef, intercept = checked_model(coef, intercept, taus.size)
    duration = positive_time(duration, "duration")
    max_count = positive_number(max_rate, "max_rate") * bin_size
    if max_count > _MAX_COUNT:
        raise ValueError(f"max_rate must be at most {_MAX_COUNT / bin_size:g} at this bin_size.")
    n_bins, n_units = int(epoch_edges(np.array([[0, duration]]), bin_size)[-1]), len(intercept)
    bias, generator = intercept + math.log(bin_size), random_generator(random_state)
    network = Network(coef, bias, decays(taus, bin_size), max_count, generator)

    pieces, n_spikes, limit = [], 0, memory_budget(None) / _BYTES_PER_SPIKE
    while network.bin < n_bins:
        some = min(n_bins - network.bin, _UNIT_BINS_PER_CALL // max(n_units, 8))
        pieces.append(network.advance(some, offsets(network.bin, some) if offsets else None))
        n_spikes += pieces[-1][0].size
        if n_spikes > limit:
            raise ValueError(
                f"The network fired {n_spikes} spikes in {network.bin * bin_size:g} s, which "
                "fills the memory; shorten duration, lower max_rate or weaken the excitation."
            )
    saturated = np.flatnonzero(np.asarray(network.capped) > 0.01 * n_bins)
    if saturated.size:
        warnings.warn(
            f"Runaway excitation: {saturated.size} unit(s) were held at max_rate={max_rate:g} Hz "
            "for over 1% of the time. Weaken the excitation, or strengthen the refractoriness.",
            RuntimeWarning,
            stacklevel=3,
        )
    times, units = map(np.concatenate, zip(*pieces, strict=True))
    return group_spikes(times * bin_size, units, n_units, duration, ids)


def group_spikes(
    times: FloatArray, units: Any, n_units: int, duration: float, ids: ArrayLike | None = None
) -> SpikeTrains:
    """A simulator's spikes as trains, silent units included."""
    times, units = times[times <= duration], units[times <= duration]
    ends = np.cumsum(np.bincount(units, minlength=n_units))[:-1]
    return SpikeTrains(
        np.split(times[np.argsort(units, kind="stable")], ends), 0, duration, ids=ids
    )


def random_network(
    n_units: int, *, n_inputs: float = 4, rate: float = 5.0, random_state: Any = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A sparse, stable network for `simulate_network`.

    Each unit has a refractory period, and one unit in four is inhibitory. The true signs are
    `classify(efficacy(coef, taus), 0)`.

    Parameters
    ----------
    n_units : int
        The number of units.
    n_inputs : float, default 4
        The mean number of synapses onto a unit.
    rate : float, default 5
        About how fast every unit fires, in hertz.
    random_state : int or numpy.random.Generator, optional
        The seed. Without one, each call differs.

    Returns
    -------
    coef : ndarray of shape (post, pre, tau)
        The weights.
    intercept : ndarray of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : ndarray of shape (tau,)
        Eight time constants in seconds, doubling from 1 ms.
    """
    n_units, rate = whole_number(n_units, "n_units"), positive_number(rate, "rate")
    n_inputs = positive_number(n_inputs, "n_inputs", or_zero=True)
    generator = random_generator(random_state)
    taus = 0.001 * 2.0 ** np.arange(8)
    connected = generator.random((n_units, n_units)) < n_inputs / max(n_units - 1, 1)
    strength = connected * generator.uniform(0.5, 1, connected.shape)
    inhibitory = np.arange(n_units) % 4 == 3
    # Differences of exponentials, which peak at about 1.3 after 2 ms and at -1.4 after 3 ms.
    shapes = np.array([[-2.8, 0, 2.8, 0, 0, 0, 0, 0], [2.2, 0, 0, -2.2, 0, 0, 0, 0]])
    coef = strength[:, :, None] * shapes[inhibitory.astype(int)]
    coef[np.arange(n_units), np.arange(n_units)] = [0, -5, -2, 0, -0.3, 0, 0, 0]
    # Poisson inputs at `rate` would multiply the mean rate by the exponential of this.
    basis = np.exp(-0.001 * np.arange(1, 100) / taus[:, None])
    drive = [0.001 * rate * np.expm1(w[w.any(axis=1)] @ basis).sum() for w in coef]
    return coef, math.log(rate) - np.array(drive), taus
