"""Sorting the trace of one group of channels: learn its units, match them all along, sample."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.sorting._detect.detector import Detector, signed, waveform_offsets
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Matches
from neurofast.sorting._matching.drafts import Chunk
from neurofast.sorting._matching.families import Family, events_of
from neurofast.sorting._matching.learning import Learner, learning_spans, match_chunk
from neurofast.sorting._matching.whitening import Samples, Whitener
from neurofast.sorting._model.joint import Settings, sample_labels
from neurofast.sorting._model.mixture import Model
from neurofast.sorting._results.quality import undetected_share
from neurofast.sorting._results.record import Sorting, best_units, joined, sparse
from neurofast.sorting._spikes.overlaps import resample

_LEARNING_SHARE = 3.0  # the cost of learning from a chunk, in matches of it
_USUAL_LOUDNESS = 1.3  # no template takes all of a real spike
_HIDDEN = 2.0  # in simulations, overlaps lose (this / a template's length)² of their spikes
_TOUCHING = 0.2  # cosine of two units' sizes on the channels, from which their spikes overlap


class Described(NamedTuple):
    """A family's spikes, placed in the whole recording."""

    own: Matches
    features: Samples
    loudness: FloatArray


class GroupSorter:
    """`advance` is told shares of the work as they are done."""

    def __init__(
        self,
        source: FilteredTrace,
        detector: Detector,
        settings: Settings,
        rng: np.random.Generator,
        advance: Callable[[float], object],
    ) -> None:
        self.source, self.detector, self.settings = source, detector, settings
        self.rng, self.advance, self.whitener = rng, advance, Whitener(source)
        self.unobserved: dict[int, IntArray] = {}

    def sort(self) -> Sorting | None:
        """None if there are no spikes. Times count from the trace's first sample."""
        spans, learnt = self.source.spans(), learning_spans(self.source)
        step = 1 / (len(spans) + _LEARNING_SHARE * len(learnt))
        held = dict(zip(learnt, map_threads(self._read, learnt, self.settings.n_jobs), strict=True))
        result = Learner(
            list(held.values()), self.detector, self.whitener, self.settings, self.rng
        ).learn(lambda share: self.advance(share * (1 - step * len(spans))))
        if result is None:
            return None
        bank, families = result.bank, result.families
        matched = dict(zip(learnt, result.matched or (), strict=False))

        def one(span: tuple[int, int]) -> tuple[list[Described], FloatArray]:
            chunk = held.pop(span) if span in held else self._read(span)
            found, noise = matched[span] if span in matched else match_chunk(bank, chunk)
            self.advance(step)
            return [_described(family, chunk, found) for family in families], noise

        by_chunk, levels = zip(*map_threads(one, spans, self.settings.n_jobs), strict=True)
        self.bank, self.score_noise = bank, _typical(np.array(levels))
        self.blanks = np.concatenate([self.unobserved[start] for start, _ in spans])
        self._restore_templates()
        parts, norms = [], []
        for family, pieces in zip(families, zip(*by_chunk, strict=True), strict=True):
            matches, features, loudness = zip(*pieces, strict=True)
            own = Matches._make(map(np.concatenate, zip(*matches, strict=True)))
            if len(own.units):
                spikes = Described(own, np.concatenate(features), np.concatenate(loudness))
                units = family.members if self.settings.n_units else np.unique(own.units)
                parts.append(self._sample(family, units, spikes))
                norms.append(bank.norms[units])
        if not parts:
            return None
        whole = joined(parts)
        overlap = self._overlaps(whole)
        undetected = 1 - (1 - whole.undetected) * (1 - _unsolved(whole, overlap, np.hstack(norms)))
        return replace(whole, overlap=overlap, undetected=undetected, unobserved=self.blanks)

    def _read(self, span: tuple[int, int]) -> Chunk:
        piece = self.source.read_clean(*span)
        self.unobserved[span[0]] = piece.unobserved()
        self.advance(0)
        return Chunk(self.whitener.whiten(piece.values), piece.first, piece.core)

    def _restore_templates(self) -> None:
        """Set the templates as they are in the filtered trace, and when each one peaks."""
        bank, rate = self.bank, self.source.rate
        plain = self.whitener.restore(bank.templates)
        scaled = signed(plain / self.source.noise[:, None], self.detector.polarity)
        near = (
            bank.window.before + np.arange(-round(0.001 * rate) * 16, round(0.001 * rate) * 16) / 16
        )
        fine = resample(scaled, np.tile(near, (len(plain), 1))).max(axis=1)
        peaks, self.snr = near[fine.argmax(axis=1)], fine.max(axis=1).clip(0)
        self.templates = resample(plain, peaks[:, None] + waveform_offsets(rate))
        self.delays = peaks - bank.window.before

    def _sample(self, family: Family, units: IntArray, spikes: Described) -> Sorting:
        """The joint model's verdict on a family's matched spikes."""
        own = spikes.own
        samples = own.positions / N_PHASES + self.delays[own.units]
        order = np.argsort(samples, kind="stable")
        own, described, loudness = own.take(order), spikes.features[order], spikes.loudness[order]
        times = samples[order].clip(0, self.source.n_samples - 1) / self.source.rate
        labels = np.searchsorted(units, own.units)
        model = Model(events_of(described, times, self.settings.drift), labels, len(units))
        quiet = self.settings._replace(progress=False)
        probability, outlier, chain, swap_rate = sample_labels(
            model, quiet, self.rng, is_settled=True
        )
        self.advance(0)
        detection = np.array(
            [
                self._detection(own.take(own.units == unit), unit, loudness[own.units == unit])
                for unit in units
            ]
        )
        flat = self.bank.templates[units].reshape(len(units), -1)
        ratios = flat @ flat.T / self.bank.norms[units] ** 2
        sizes = own.measured * ratios[labels, probability.argmax(axis=1)]
        projection = np.column_stack(
            [model.events.features[:, [0, min(1, model.events.n_features - 1)]], sizes]
        )
        return Sorting(
            times,
            sparse(probability),
            outlier,
            np.zeros(len(times), bool),
            projection.astype(np.float32),
            self.templates[units],
            self.snr[units],
            detection[:, 0],
            detection[:, 1],
            replace(chain, probability=np.zeros((0, 0))),
            swap_rate,
        )

    def _detection(self, own: Matches, unit: int, loudness: FloatArray) -> tuple[float, float]:
        """The share of the unit's spikes that went unmatched, and of its matches that are noise."""
        if not len(own.units):
            return 0.0, 0.0
        bank, template = self.bank, self.bank.templates[unit].astype(float)
        least = bank.least_measured(own.units, own.expected)
        noise = self.score_noise[unit] / bank.norms[unit]  # of a measured size
        noise *= np.sqrt(max(np.median(loudness) / _USUAL_LOUDNESS, 1))  # in bursts of noise
        # Rice's formula for the crossings of Gaussian noise. A template is partly the noise of
        # the spikes that made it, which raises their sizes by `flattery`.
        observed = self.source.n_samples - np.diff(self.blanks).sum()
        crossings = observed * np.linalg.norm(np.diff(template)) / bank.norms[unit] / (2 * np.pi)
        flattery = bank.units[unit].own_noise / bank.norms[unit] ** 2
        level = max(np.median(least) - flattery, 0) / noise
        by_chance = crossings * np.exp(-(min(level, 30) ** 2) / 2)
        return undetected_share(own.measured, own.expected, least), min(by_chance / len(least), 1)

    def _overlaps(self, sorting: Sorting) -> np.ndarray:
        """Whether a spike of a unit on the same channels lies within a waveform's length."""
        assert sorting.times is not None
        loads = np.linalg.norm(sorting.templates / self.source.noise[:, None], axis=2)
        loads /= np.linalg.norm(loads, axis=1, keepdims=True) + 1e-300
        touching, times = loads @ loads.T > _TOUCHING, sorting.times
        labels, result = best_units(sorting.probability)[0], np.zeros(len(times), bool)
        for step in range(1, len(times)):
            close = times[step:] - times[:-step] < sorting.templates.shape[2] / self.source.rate
            if not close.any():
                break
            close &= touching[labels[step:], labels[:-step]]
            result[step:] |= close
            result[:-step] |= close
        return result


def _described(family: Family, chunk: Chunk, found: Matches) -> Described:
    own = family.own(found.within(chunk.core))
    at = own.positions - family.lags[own.units] + chunk.first * N_PHASES
    features = family.describe(family.waveforms(chunk.residual, own))
    return Described(own._replace(positions=at), features, family.loudness(chunk.residual, own))


def _unsolved(sorting: Sorting, overlap: np.ndarray, norms: FloatArray) -> FloatArray:
    """The share of each unit's spikes that overlaps hid, which the probabilities leave out."""
    labels = best_units(sorting.probability)[0]
    overlapping = np.bincount(labels, overlap, len(norms))
    shares = overlapping / np.bincount(labels, minlength=len(norms)).clip(1)
    return shares * np.minimum(_HIDDEN / norms, 1) ** 2


def _typical(levels: FloatArray) -> FloatArray:
    """The median over chunks of [chunk, unit], without the chunks that are blank."""
    return np.array([np.median(each[each > 0]) if each.any() else 1.0 for each in levels.T])
