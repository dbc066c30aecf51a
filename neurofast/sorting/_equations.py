"""The thesis's equations, and its confusion tables."""

from __future__ import annotations

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import linear_sum_assignment

from neurofast._core.checks import (
    FloatArray,
    IntArray,
    broadcastable,
    finite_array,
    in_seconds,
    plain_array,
    whole_number,
)
from neurofast.sorting._thesis_kernel import Likelihood

_SPLINE_POINTS = 64


def attenuation(interval: ArrayLike, delta: ArrayLike, recovery_rate: ArrayLike) -> FloatArray:
    """A spike's size relative to its unit's full size: 1 − δ exp(−λ interval).

    These are the thesis's equations 2.3 and 2.14. The arguments broadcast.

    Parameters
    ----------
    interval : array_like
        Seconds since the unit's last spike.
    delta : array_like
        The share δ of its size that a spike loses just after another.
    recovery_rate : array_like
        The rate λ at which the size recovers, in 1/s.

    Returns
    -------
    ndarray
        The relative sizes.
    """
    seconds, depth, rate = broadcastable(
        interval=in_seconds(interval, "interval"), delta=delta, recovery_rate=recovery_rate
    )
    if (seconds < 0).any() or (rate < 0).any():
        raise ValueError("interval and recovery_rate must be 0 or more.")
    return 1 - depth * np.exp(-rate * seconds)


def wavelet_coefficients(waveforms: ArrayLike) -> FloatArray:
    """Describe each waveform by 64 wavelet coefficients a channel (the thesis's 2.11).

    A cubic spline takes each waveform to 64 points; six periodised levels of `db8` follow.

    Parameters
    ----------
    waveforms : array_like of shape (n_spikes, n_samples) or (n_spikes, n_channels, n_samples)
        Aligned spikes.

    Returns
    -------
    ndarray of shape (n_spikes, 64 * n_channels)
        Channel after channel, each with its coarsest coefficient first.
    """
    array = finite_array(waveforms, "waveforms", (2, 3))
    n_samples = array.shape[-1]
    if n_samples < 2 or not array.size:
        raise ValueError(f"waveforms needs spikes of two samples or more, not {array.shape}.")
    # Both steps are linear, so they are applied once, to the identity.
    spline = CubicSpline(np.linspace(0, 1, n_samples), np.eye(n_samples), axis=1)
    smooth = spline(np.linspace(0, 1, _SPLINE_POINTS))
    details: list[FloatArray] = []
    while smooth.shape[1] > 1:
        smooth, detail = pywt.dwt(smooth, "db8", mode="periodization")
        details.insert(0, detail)
    return (array @ np.hstack([smooth, *details])).reshape(len(array), -1)


def wavelet_features(waveforms: ArrayLike, n_features: int = 10) -> FloatArray:
    """Keep the wavelet coefficients that vary most between spikes (the thesis's 2.12).

    Parameters
    ----------
    waveforms : array_like of shape (n_spikes, n_samples) or (n_spikes, n_channels, n_samples)
        Aligned spikes.
    n_features : int, default=10
        How many to keep.

    Returns
    -------
    ndarray of shape (n_spikes, n_features)
        The coefficient of most variance comes first.
    """
    n_features = whole_number(n_features, "n_features")
    coefficients = wavelet_coefficients(waveforms)
    return coefficients[:, np.argsort(-coefficients.var(axis=0), kind="stable")[:n_features]]


def attenuation_log_likelihood(
    peaks: ArrayLike,
    times: ArrayLike,
    labels: ArrayLike,
    delta: ArrayLike,
    recovery_rate: ArrayLike,
) -> float:
    """How well attenuation explains the peaks of labelled spikes (the thesis's 2.15–2.18).

    Parameters
    ----------
    peaks : array_like of shape (n_spikes,)
        Each spike's height, which must be positive.
    times : array_like of shape (n_spikes,)
        In seconds, in any order.
    labels : array_like of shape (n_spikes,)
        Each spike's unit, counted from 0.
    delta : array_like of shape (n_units,)
        The share of its size that a spike loses just after another; below 1.
    recovery_rate : array_like of shape (n_units,)
        The rate at which the size recovers, in 1/s.

    Returns
    -------
    float
        The log likelihood, summed over the units.
    """
    sizes, units = finite_array(peaks, "peaks"), finite_array(labels, "labels")
    seconds = finite_array(in_seconds(times, "times"), "times")
    depth, rate = finite_array(delta, "delta"), finite_array(recovery_rate, "recovery_rate")
    if not len(sizes) == len(seconds) == len(units) or (sizes <= 0).any():
        raise ValueError("peaks must be positive, with one time and one label for each.")
    if len(depth) != len(rate) or (depth >= 1).any() or (rate < 0).any():
        raise ValueError("Each unit needs a delta below 1 and a recovery_rate of 0 or more.")
    if not np.isin(units, np.arange(len(depth))).all():
        raise ValueError(f"labels must be whole numbers from 0 to {len(depth) - 1}.")
    order = np.argsort(seconds, kind="stable")
    likelihood = Likelihood(seconds[order], sizes[order])
    return float(likelihood.by_unit(units[order].astype(np.int32), depth, rate).sum())


def confusion_table(truth: ArrayLike, labels: ArrayLike) -> IntArray:
    """Count the spikes of each true unit in each cluster, with the best matching on the diagonal.

    Parameters
    ----------
    truth : array_like of shape (n_spikes,)
        Each spike's true unit.
    labels : array_like of shape (n_spikes,)
        Each spike's cluster.

    Returns
    -------
    ndarray of int, of shape (n_true_units, n_clusters or more)
        Rows are the true units in ascending order. Clusters without a partner come last, and a
        true unit without one gets an empty column. The share sorted right is `trace() / sum()`.
    """
    truth, labels = plain_array(truth, "truth"), plain_array(labels, "labels")
    if truth.ndim != 1 or truth.shape != labels.shape or not truth.size:
        raise ValueError("truth and labels must each hold one label for every spike.")
    rows, columns = (np.unique(each, return_inverse=True)[1] for each in (truth, labels))
    table = np.zeros((rows.max() + 1, max(rows.max(), columns.max()) + 1), np.int64)
    np.add.at(table, (rows, columns), 1)
    matched = linear_sum_assignment(table, maximize=True)[1]
    return table[:, np.append(matched, np.setdiff1d(np.arange(table.shape[1]), matched))]
