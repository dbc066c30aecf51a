"""The equations of Yoshimoto and Doya as plain functions.

`coef` is the paper's W, indexed [post, pre, tau]. `intercept` is its -ω, in log spikes per second.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import lfilter

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    in_seconds,
    positive_number,
    positive_time,
)
from neurofast._core.memory import memory_budget, refuse_beyond
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity._design._sweep import ExpectedCounts
from neurofast.connectivity._design.binning import bin_spikes, epoch_edges
from neurofast.connectivity._design.passes import Design, Evaluation, Order
from neurofast.connectivity._fit.priors import DEFAULT_A0
from neurofast.io import as_spike_trains
from neurofast.spikes import SpikeTrains

_SHORTEST_TAU, _LONGEST_TAU = 0.05, 1e7  # in bins


def checked_taus(taus: ArrayLike) -> FloatArray:
    array = np.atleast_1d(finite_array(in_seconds(taus, "taus"), "taus", ndim=(0, 1)))
    if not array.size or array.min() <= 0 or np.unique(array).size < array.size:
        raise ValueError(f"taus must be distinct, positive times in seconds, not {taus!r}.")
    return array.copy()


def checked_bin_size(bin_size: Any) -> float:
    return positive_time(bin_size, "bin_size")


def decays(taus: FloatArray, bin_size: float) -> FloatArray:
    """a = exp(-Δ / τ)"""
    if taus.min() < _SHORTEST_TAU * bin_size or taus.max() > _LONGEST_TAU * bin_size:
        raise ValueError(
            f"taus must lie between {_SHORTEST_TAU:g} and {_LONGEST_TAU:g} times "
            f"bin_size={bin_size:g}, but run from {taus.min():g} to {taus.max():g}; "
            "give both in seconds."
        )
    return np.exp(-bin_size / taus)


def checked_model(
    coef: ArrayLike, intercept: ArrayLike, n_taus: int, n_units: int | None = None
) -> tuple[FloatArray, FloatArray]:
    coef, intercept = finite_array(coef, "coef", 3), finite_array(intercept, "intercept")
    n = len(intercept) if n_units is None else n_units
    if coef.shape != (n, n, n_taus) or intercept.shape != (n,) or n == 0:
        raise ValueError(
            f"For {n} units and {n_taus} taus, coef must have shape {(n, n, n_taus)} and "
            f"intercept {(n,)}, not {coef.shape} and {intercept.shape}."
        )
    return coef, intercept


def _prepare(
    spikes: SpikeTrains,
    coef: ArrayLike,
    intercept: ArrayLike,
    taus: ArrayLike,
    bin_size: float,
    min_rate: ArrayLike | None = None,
    max_rate: ArrayLike | None = None,
) -> tuple[Design, FloatArray, FloatArray]:
    """The design, the weights, and the log of each unit's count in a bin without input."""
    bin_size = checked_bin_size(bin_size)
    decay = decays(checked_taus(taus), bin_size)
    coef, intercept = checked_model(coef, intercept, len(decay), spikes.n_units)
    bounds = count_bounds(min_rate, max_rate, spikes.n_units, bin_size)
    return (
        Design(bin_spikes(spikes, bin_size), decay, bounds),
        coef,
        intercept + math.log(bin_size),
    )


def count_bounds(
    min_rate: ArrayLike | None, max_rate: ArrayLike | None, n_units: int, bin_size: float
) -> FloatArray | None:
    """[least or most, unit] expected counts in a bin, or None without either rate."""
    if min_rate is None and max_rate is None:
        return None
    bounds = np.repeat([[0], [np.inf]], n_units, axis=1)
    if min_rate is not None:
        bounds[0] = _checked_rates(min_rate, "min_rate", n_units)
    if max_rate is not None:
        bounds[1] = _checked_rates(max_rate, "max_rate", n_units)
    if np.any(bounds[0] > bounds[1]):
        raise ValueError("min_rate must not exceed max_rate.")
    return bin_size * bounds


def _checked_rates(given: ArrayLike, name: str, n_units: int) -> FloatArray:
    rates = finite_array(given, name, (0, 1))
    if rates.shape not in [(), (n_units,)] or rates.min() <= 0:
        raise ValueError(f"{name} must be a positive rate, or one for each of {n_units} units.")
    return np.broadcast_to(rates, n_units)


def _evaluate(design: Design, coef: FloatArray, bias: FloatArray, order: Order) -> list[Evaluation]:
    with single_threaded_blas():
        return design.evaluate(np.arange(len(bias)), coef, bias, order)


def refuse_bins(spikes: SpikeTrains, bin_size: float, columns: int, budget: float) -> None:
    n_bins = epoch_edges(spikes.epochs, checked_bin_size(bin_size))[-1]
    what = f"An array of {n_bins} bins by {columns}"
    refuse_beyond(budget, 8.0 * n_bins * columns, what, "Take a part, with spikes.restrict.")


def traces(spikes: Any, taus: ArrayLike, bin_size: float = 0.001) -> FloatArray:
    """Each unit's spikes filtered with decaying exponentials: equation (5b).

    A bin's traces hold strictly earlier bins only. No fit builds this array.

    Parameters
    ----------
    spikes : SpikeTrains or array-like
        The recording, or anything that `neurofast.io.as_spike_trains` takes.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.

    Returns
    -------
    ndarray of shape (bin, pre, tau)
        The traces. The bins of the epochs follow each other.
    """
    spikes, taus = as_spike_trains(spikes), checked_taus(taus)
    refuse_bins(spikes, bin_size, spikes.n_units * (taus.size + 2), memory_budget(None))
    bin_size = checked_bin_size(bin_size)
    events = bin_spikes(spikes, bin_size)
    counts = np.zeros((events.n_bins, events.n_units))
    np.add.at(counts, (events.bins, events.units), 1)
    out = np.empty((*counts.shape, taus.size))
    for start, stop in zip(events.epoch_bins[:-1], events.epoch_bins[1:], strict=True):
        for m, a in enumerate(decays(taus, bin_size)):
            out[start:stop, :, m] = lfilter([0, a], [1, -a], counts[start:stop], axis=0)
    return out


def firing_rate(
    spikes: Any,
    coef: ArrayLike,
    intercept: ArrayLike,
    taus: ArrayLike,
    bin_size: float = 0.001,
    *,
    min_rate: ArrayLike | None = None,
    max_rate: ArrayLike | None = None,
    max_memory: float | str | None = None,
) -> FloatArray:
    """The model's rate in each bin, given the earlier spikes: equation (5a).

    Parameters
    ----------
    spikes : SpikeTrains or array-like
        The recording, or anything that `neurofast.io.as_spike_trains` takes.
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    intercept : array-like of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.
    min_rate : float or array-like of shape (post,), optional
        The rate in hertz below which no unit falls. By default there is none.
    max_rate : float or array-like of shape (post,), optional
        The rate in hertz at which each unit saturates. By default there is none.
    max_memory : float or str, optional
        The most that the result may take, in bytes or as "8GB". By default, the machine's memory.

    Returns
    -------
    ndarray of shape (bin, unit)
        Rates in hertz. The bins of the epochs follow each other.
    """
    spikes = as_spike_trains(spikes)
    refuse_bins(spikes, bin_size, spikes.n_units, memory_budget(max_memory))
    design, coef, bias = _prepare(spikes, coef, intercept, taus, bin_size, min_rate, max_rate)
    rate = np.empty((design.events.n_bins, spikes.n_units))
    for at, sweep in design.sweeps(np.arange(spikes.n_units), coef, bias, single=False):
        sweep.run([ExpectedCounts(sweep, rate[:, at])])
    rate /= checked_bin_size(bin_size)
    return rate


def log_likelihood(
    spikes: Any,
    coef: ArrayLike,
    intercept: ArrayLike,
    taus: ArrayLike,
    bin_size: float = 0.001,
    *,
    min_rate: ArrayLike | None = None,
    max_rate: ArrayLike | None = None,
) -> FloatArray:
    """Each unit's Poisson log-likelihood under the model: equation (7).

    Parameters
    ----------
    spikes : SpikeTrains or array-like
        The recording, or anything that `neurofast.io.as_spike_trains` takes.
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    intercept : array-like of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.
    min_rate : float or array-like of shape (post,), optional
        The rate in hertz below which no unit falls. By default there is none.
    max_rate : float or array-like of shape (post,), optional
        The rate in hertz at which each unit saturates. By default there is none.

    Returns
    -------
    ndarray of shape (unit,)
        The sum over bins of count × ln(rate) - bin_size × rate, in nats.
    """
    spikes = as_spike_trains(spikes)
    model = _prepare(spikes, coef, intercept, taus, bin_size, min_rate, max_rate)
    sums = _evaluate(*model, "value")
    in_counts = np.array([unit.log_at_spikes - unit.expected for unit in sums])
    return in_counts - spikes.counts * math.log(checked_bin_size(bin_size))


def gradient(
    spikes: Any, coef: ArrayLike, intercept: ArrayLike, taus: ArrayLike, bin_size: float = 0.001
) -> tuple[FloatArray, FloatArray]:
    """The first derivatives of `log_likelihood`.

    Parameters
    ----------
    spikes : SpikeTrains or array-like
        The recording, or anything that `neurofast.io.as_spike_trains` takes.
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    intercept : array-like of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.

    Returns
    -------
    in_coef : ndarray of shape (post, pre, tau)
        The derivatives in the weights.
    in_intercept : ndarray of shape (post,)
        The derivatives in the intercepts.
    """
    spikes = as_spike_trains(spikes)
    sums = _evaluate(*_prepare(spikes, coef, intercept, taus, bin_size), "gradient")
    return -np.array([u.gradient for u in sums]), spikes.counts - [u.expected for u in sums]


def hessian(
    spikes: Any, coef: ArrayLike, intercept: ArrayLike, taus: ArrayLike, bin_size: float = 0.001
) -> FloatArray:
    """The second derivatives of `log_likelihood`.

    Parameters
    ----------
    spikes : SpikeTrains or array-like
        The recording, or anything that `neurofast.io.as_spike_trains` takes.
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    intercept : array-like of shape (post,)
        The log of each unit's rate in hertz without input.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.

    Returns
    -------
    ndarray of shape (post, parameter, parameter)
        A unit's parameters are its `coef[post].ravel()` and then its intercept.
    """
    design, coef, bias = _prepare(as_spike_trains(spikes), coef, intercept, taus, bin_size)
    size = coef[0].size + 1
    needed = 16.0 * (len(coef) + 8) * size**2
    refuse_beyond(memory_budget(None), needed, "The exact Hessian", "Take fewer units.")
    at_spikes = design.traces_at_spikes(np.arange(len(coef)), single=False)
    out = np.empty((len(coef), size, size))
    for post, unit in enumerate(_evaluate(design, coef, bias, "hessian")):
        out[post, :-1, :-1], out[post, -1, -1] = -unit.curvature, -unit.expected
        out[post, -1, :-1] = out[post, :-1, -1] = -(unit.gradient + at_spikes[post]).ravel()
    return out


def expected_precision(coef: ArrayLike, a0: float | None = None) -> FloatArray:
    """How hard the ARD prior shrinks each weight: the E-step for equations (8) to (10).

    Parameters
    ----------
    coef : array-like
        The weights w, of up to three dimensions.
    a0 : float, optional
        The prior's shape and rate, 0.003 unless given; smaller is sparser.

    Returns
    -------
    ndarray
        The precisions (a0 + ½) / (a0 + w² / 2), in the shape of `coef`.
    """
    a0 = DEFAULT_A0 if a0 is None else positive_number(a0, "a0")
    return (a0 + 0.5) / (a0 + finite_array(coef, "coef", range(4)) ** 2 / 2)


def response_function(coef: ArrayLike, taus: ArrayLike, lags: ArrayLike) -> FloatArray:
    """The change of log rate at given times after one spike: equation (11).

    Parameters
    ----------
    coef : array-like of shape (..., tau)
        The weights of one pair, one unit or the whole network.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    lags : float or array-like of shape (lag,)
        Times since the presynaptic spike, in seconds.

    Returns
    -------
    ndarray of shape (..., lag)
        The responses, which are zero at negative lags.
    """
    coef, taus = finite_array(coef, "coef", (1, 2, 3)), checked_taus(taus)
    if coef.shape[-1] != taus.size:
        raise ValueError(f"coef has {coef.shape[-1]} weights a pair, for {taus.size} taus.")
    lags = finite_array(in_seconds(lags, "lags"), "lags", (0, 1))
    return coef @ (np.exp(-np.multiply.outer(1 / taus, np.abs(lags))) * (lags >= 0))


def efficacy(coef: ArrayLike, taus: ArrayLike, bin_size: float = 0.001) -> FloatArray:
    """Each pair's response of greatest size, with its sign: equation (12).

    Parameters
    ----------
    coef : array-like of shape (post, pre, tau)
        The weights: what one spike of `pre` adds to the log rate of `post`, for each time
        constant.
    taus : array-like of shape (tau,)
        The time constants of the traces, in seconds.
    bin_size : float, default 0.001
        The width of a time bin, in seconds.

    Returns
    -------
    ndarray of shape (post, pre)
        The largest change of log rate, a whole number of bins after a spike.
    """
    peaks = [
        rho[np.arange(len(rho)), np.abs(rho).argmax(axis=1)]
        for rho in responses_by_post(coef, taus, bin_size)
    ]
    return np.array(peaks)


def responses_by_post(coef: ArrayLike, taus: ArrayLike, bin_size: float) -> Iterator[FloatArray]:
    """ρ[pre, lag] of each unit in turn: at every bin at first, then in steps of 1%."""
    taus, bin_size = checked_taus(taus), checked_bin_size(bin_size)
    n_steps = max(math.log(10 * taus.max() / bin_size) / math.log(1.01), 1)
    lags = np.unique(np.round(1.01 ** np.arange(n_steps))) * bin_size
    coef = finite_array(coef, "coef", 3)
    basis = response_function(np.eye(coef.shape[-1]), taus, lags)
    return (weights @ basis for weights in coef)


def classify(efficacy: ArrayLike, epsilon: float) -> NDArray[np.int8]:
    """The paper's rule: a pair is connected if its efficacy passes a threshold.

    Parameters
    ----------
    efficacy : array-like of shape (post, pre)
        What `efficacy` returns.
    epsilon : float
        The size that an efficacy must exceed.

    Returns
    -------
    ndarray of shape (post, pre)
        1 for excitation, -1 for inhibition, and 0 for neither or for a unit and itself.
    """
    efficacy = finite_array(efficacy, "efficacy", 2)
    strong = np.abs(efficacy) > positive_number(epsilon, "epsilon", or_zero=True)
    classes = (np.sign(efficacy) * strong).astype(np.int8)
    np.fill_diagonal(classes, 0)
    return classes
