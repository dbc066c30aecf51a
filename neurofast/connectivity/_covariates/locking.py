"""What the synapse test needs of covariates, so that it does not take them for synapses.

Two units that answer an event within milliseconds have a sharp peak in their correlogram. Its size
cannot be predicted, as their gain and latency vary together from trial to trial. So such responses
are thinned to the level around them, on exact times, and the test sees the spikes that are left.
A stimulus acts all the time, so there the test is told what shape to expect.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import median_filter, uniform_filter1d

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads, single_threaded_blas
from neurofast.connectivity._covariates.events import happened
from neurofast.connectivity._covariates.recording import Recording
from neurofast.connectivity._covariates.regressors import slices
from neurofast.connectivity._covariates.stimulus import StimulusTerm
from neurofast.connectivity._covariates.term import Term
from neurofast.connectivity._covariates.terms import Covariate, from_plain
from neurofast.connectivity._synapses._counts import count_pair
from neurofast.connectivity._synapses.artefacts import signed_deviance
from neurofast.connectivity._synapses.lags import Lags
from neurofast.covariates import Events, Stimulus
from neurofast.spikes import SpikeTrains

_CELL, _TICKS = 0.00025, 25  # seconds, and the ticks in which one is counted
_BOXES = (1, 3, 7, 15, 31, 63)  # cells
_COARSE, _SURROUNDINGS = 16, 25  # cells; and so many of those make a response's surroundings
_CLEAR_Z, _LEAST_GAIN = 3.5, 1.15
_LEAST_EVENTS = 10  # of one label, to be looked at apart from the others
_MOST_SAMPLES = 1 << 22  # of a stimulus, over all features, from which its covariance is taken


def for_the_test(
    recording: Recording, fitted: Mapping[str, Any] | None, n_threads: int
) -> tuple[SpikeTrains, "StimulusDrive | None"]:
    """The spikes to test, and `PairSource`'s drive. `fitted` is what is saved of covariates."""
    if fitted is None:
        return recording.spikes, None
    with single_threaded_blas():
        drive = StimulusDrive.of(from_plain(fitted["terms"]), fitted["weights"], recording)
    return without_locking(recording.spikes, recording.covariates, n_threads), drive


def without_locking(
    spikes: SpikeTrains, covariates: Mapping[str, Covariate], n_threads: int
) -> SpikeTrains:
    series = [one for events in covariates.values() for one in _series(events)]
    if not series:
        return spikes

    def thinned(train: FloatArray) -> FloatArray:
        generator = np.random.default_rng(train.size)
        for starts, n_cells in series:
            if (chance := _chance_to_stay(train, starts, n_cells)) is not None:
                at_risk = np.flatnonzero(chance < 1)
                train = np.delete(train, at_risk[generator.random(at_risk.size) > chance[at_risk]])
        return train

    return SpikeTrains(
        map_threads(thinned, spikes, n_threads),
        ids=spikes.ids,
        epochs=spikes.epochs,
        electrodes=spikes.electrodes,
        info=spikes.info,
    )


def _series(events: Covariate) -> Iterator[tuple[FloatArray, int]]:
    """The starts of windows, and their length in cells: of all events, then of each kind."""
    if not isinstance(events, Events):
        return
    times, labels, amplitudes = happened(events)
    if not times.size:
        return
    margin, (start, stop) = _CELL * _COARSE * (_SURROUNDINGS // 2), events.window
    n_cells = _COARSE * math.ceil((stop - start + 2 * margin) / _CELL / _COARSE)
    kinds = 2 * np.unique(labels, return_inverse=True)[1] + (amplitudes < 0)
    common = np.flatnonzero(np.bincount(kinds) >= _LEAST_EVENTS) if np.ptp(kinds) else ()
    for chosen in [times, *(times[kinds == kind] for kind in common)]:
        yield np.sort(chosen) + start - margin, n_cells


def _chance_to_stay(train: FloatArray, starts: FloatArray, n_cells: int) -> FloatArray | None:
    """For each spike; None if the unit has no sharp response."""
    reach = n_cells * _TICKS // 2
    ticks = (np.floor(each * (_TICKS / _CELL)).astype(np.int64) for each in (starts, train))
    cell_of = np.minimum(np.arange(2 * reach + 1, dtype=np.int32) // _TICKS, n_cells - 1)
    counts = count_pair(next(ticks) + reach, next(ticks), cell_of)
    coarse = counts.reshape(-1, _COARSE).mean(axis=1)
    level = np.maximum(median_filter(coarse, _SURROUNDINGS, mode="reflect"), 0.5 / _COARSE)
    level, gain = level.repeat(_COARSE), np.ones(n_cells)
    for box in _BOXES:
        mean = np.maximum(uniform_filter1d(counts, box), 0)
        clear = signed_deviance(box * mean, box * level) > _CLEAR_Z
        gain = np.maximum(gain, np.where(clear & (mean > _LEAST_GAIN * level), mean / level, 1))
    if not (locked := np.flatnonzero(gain > 1)).size:
        return None
    chance = np.ones(train.size)
    for spike, cell in _in_windows(train, starts, locked[0], locked[-1] + 1):
        np.minimum.at(chance, spike, 1 / gain[cell])
    return chance


def _in_windows(
    train: FloatArray, starts: FloatArray, first: int, stop: int
) -> Iterator[tuple[IntArray, IntArray]]:
    """Each spike in those cells of each window, and its cell; in batches of bounded size."""
    low, high = (np.searchsorted(train, starts + cell * _CELL) for cell in (first, stop))
    ends = np.cumsum(high - low)
    for some in np.split(np.arange(starts.size), np.flatnonzero(np.diff(ends >> 20)) + 1):
        count = (high - low)[some]
        spike = np.arange(count.sum()) + (high[some] - count.cumsum()).repeat(count)
        cell = ((train[spike] - starts[some].repeat(count)) / _CELL).astype(np.int64)
        yield spike, cell.clip(first, stop - 1)


@dataclass(frozen=True)
class StimulusDrive:
    """The covariance of two units' filtered stimuli. If the stimulus is Gaussian, that is the log
    of the shape that it gives their correlogram."""

    steps: list[float]
    spectra: list[np.ndarray]  # [unit, feature, frequency] of each filtered stimulus

    @classmethod
    def of(
        cls, terms: Mapping[str, Term], weights: FloatArray, recording: Recording
    ) -> "StimulusDrive | None":
        steps, spectra, timeline = [], [], recording.timeline
        places = slices([term.size for term in terms.values()])
        for (name, term), at in zip(terms.items(), places, strict=True):
            stimulus = recording.covariates[name]
            if isinstance(term, StimulusTerm) and isinstance(stimulus, Stimulus):
                filters = weights[:, at]
                steps.append(term.step)
                spectra.append(_spectra(term, term.resampled(stimulus, timeline)[1], filters))
        return cls(steps, spectra) if steps else None

    def __call__(self, post: int, pre: int, lags: Lags) -> FloatArray:
        shape = np.zeros(lags.centres.size)
        for step, spectra in zip(self.steps, self.spectra, strict=True):
            covariance = np.fft.fftshift(irfft((spectra[post] * spectra[pre].conj()).sum(axis=0)))
            at = 1000 * step * (np.arange(covariance.size) - covariance.size // 2)
            shape += np.interp(lags.centres, at, covariance)
        return np.clip(shape - np.median(shape), -5, 5)


def _spectra(term: StimulusTerm, values: FloatArray, filters: FloatArray) -> np.ndarray:
    """[unit, feature, frequency], whose products summed over the features are cross-spectra."""
    n_features = values.shape[1]
    size = 2 * next_fast_len(term.n_lags + math.ceil(0.13 / term.step) + 2)
    values = values[: max(_MOST_SAMPLES // n_features, size)]
    pieces = np.pad(values, ((0, -len(values) % size), (0, 0))).reshape(-1, size, n_features)
    stimulus = rfft(pieces, axis=1).transpose(1, 0, 2) / math.sqrt(max(len(values), 1))
    roots = np.linalg.qr(stimulus, mode="r")  # [frequency, feature, feature]
    responses = rfft(filters.reshape(len(filters), n_features, term.n_lags), size)
    return np.einsum("fab,ubf->uaf", roots, responses)
