"""How many of a unit's spikes are false or missed, and so whether it is good, mua or noise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model.intervals import REFRACTORY
from neurofast.sorting._results.record import Sorting

_GOOD_FALSE, _GOOD_MISSED, _GOOD_SPIKES = 0.1, 0.1, 20
_NOISE_SHARE = 0.5
_MAX_FITTED = 300
_FEW = 0.06
_SHIFTS = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7, 2.2, 3, 4])
_WIDTHS = np.array([1, 1.05, 1.12, 1.2, 1.35, 1.55, 1.8, 2.2])
_DEAD_TIME = 0.0008  # s; about the least interval that detection or matching lets through
_CHANCE_WINDOW = 0.5  # s


class Grades(NamedTuple):
    quality: NDArray[np.str_]
    false_share: FloatArray
    missed_share: FloatArray
    accuracy: FloatArray
    refractory_violations: FloatArray | None


def undetected_share(sizes: FloatArray, expected: Any, least: Any) -> float:
    """The share that fell below `least`, if sizes are normal about a multiple of `expected`."""
    step = 1 + len(sizes) // _MAX_FITTED
    sizes, expected, least = (
        np.broadcast_to(x, sizes.shape)[::step] for x in (sizes, expected, least)
    )
    if len(sizes) < 5 or not expected.mean() > 0:
        return 0.0
    centres = expected * sizes.mean() / expected.mean()
    if not (spread := np.std(sizes - centres)) > 1e-9 * abs(sizes.mean()):
        return 0.0
    z, cut = (sizes - centres) / spread, (np.minimum(least, sizes) - centres) / spread
    if cut.max() < -4:
        return 0.0
    shift, width = _SHIFTS[:, None, None], _WIDTHS[:, None]
    log_seen = log_ndtr(-(cut + shift) / width)
    fit = (-0.5 * ((z + shift) / width) ** 2 - np.log(width) - log_seen).sum(axis=2)
    seen = np.exp(log_seen[np.unravel_index(fit.argmax(), fit.shape)])
    fitted = float(1 - 1 / np.mean(1 / np.maximum(seen, 0.05)))
    # Heavy tails mislead the fit. If few sizes lie as far above the median as the threshold lies
    # below it, as few are missing.
    mirrored = float(np.mean(z > 2 * np.median(z) - cut))
    return fitted if mirrored > _FEW else min(fitted, mirrored)


def judge_waveforms(
    waveforms: FloatArray, templates: FloatArray, labels: IntArray, sizes: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each unit's SNR, undetected share and share from noise, where no trace shows the noise."""
    peaks = np.maximum(waveforms.max(axis=(1, 2)), -waveforms.min(axis=(1, 2)))
    threshold = np.quantile(peaks, 0.005)
    result = np.zeros((3, len(templates)))
    for unit, template in enumerate(templates):
        own = np.flatnonzero(labels == unit)
        if not own.size or not template.any():
            continue
        some, channel = own[:: 1 + len(own) // 1000], np.abs(template).max(axis=1).argmax()
        rest = waveforms[some, channel] - sizes[some, None] * template[channel]
        height = np.abs(template).max()
        noise = max(np.median(np.abs(rest)) / 0.6745, 1e-3 * height)
        # Peaks of noise barely clear the threshold, so they vary less than noise on a spike does.
        is_noise = len(own) >= 5 and np.subtract(*np.quantile(peaks[own], [0.9, 0.1])) < noise
        is_noise = is_noise and np.median(peaks[own]) < threshold + 0.5 * noise
        result[:, unit] = (
            height / noise,
            undetected_share(np.minimum(peaks[own], 3 * np.median(peaks[own])), 1.0, threshold),
            is_noise and height < 6.5 * noise,
        )
    return result[0], result[1], result[2]


def grade(sorting: Sorting, labels: IntArray, confidence: FloatArray) -> Grades:
    n_units = len(sorting.templates)
    counts = np.bincount(labels, minlength=n_units)
    right = np.bincount(labels, confidence, n_units)
    confused = 1 - right / np.maximum(counts, 1e-9)
    lost = 1 - right / np.maximum(sorting.probability.sum(axis=0), 1e-9)
    violations, intruders = None, np.zeros(n_units)
    if sorting.times is not None:
        by_unit = np.split(sorting.times[np.argsort(labels, kind="stable")], counts.cumsum()[:-1])
        violations, intruders = np.array([_refractory(train) for train in by_unit]).T
    false = np.maximum(1 - (1 - confused) * (1 - sorting.from_noise), intruders).clip(0, 1)
    missed = (1 - (1 - lost) * (1 - sorting.undetected)).clip(0, 1)
    accuracy = (1 - false) * (1 - missed) / np.maximum(1 - false * missed, 1e-9)
    is_good = (false <= _GOOD_FALSE) & (missed <= _GOOD_MISSED) & (counts >= _GOOD_SPIKES)
    quality = np.where(is_good, "good", "mua")
    quality = np.where(sorting.from_noise > _NOISE_SHARE, "noise", quality)
    return Grades(quality, false, missed, accuracy, violations)


def _refractory(train: FloatArray) -> tuple[float, float]:
    """The share of intervals that are too short, and the share of false spikes that they imply.

    If a share f of the spikes come from elsewhere, pairs at short lags are 1 − (1 − f)² times as
    frequent as at long ones. One standard deviation is taken off their count, so that a stray
    pair does not condemn a unit.
    """
    n_short = int(np.count_nonzero(np.diff(train) < REFRACTORY))
    n_pairs = (np.searchsorted(train, train + _CHANCE_WINDOW) - np.arange(1, len(train) + 1)).sum()
    by_chance = n_pairs * (REFRACTORY - _DEAD_TIME) / _CHANCE_WINDOW
    ratio = (n_short - np.sqrt(n_short)) / (by_chance + 1)
    return n_short / max(len(train) - 1, 1), float(1 - np.sqrt(1 - min(ratio, 0.75)))
