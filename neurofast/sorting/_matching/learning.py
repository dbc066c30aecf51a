"""Learning a group's units from a part of the recording, by matching and sorting in turn."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.threads import map_threads
from neurofast.sorting._detect.detector import Detector
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Bank, Matches, Unit, Window
from neurofast.sorting._matching.drafts import Chunk, Drafter, distinct
from neurofast.sorting._matching.families import Family, events_of, find_families
from neurofast.sorting._matching.pruning import (
    centred,
    plain_units,
    shadows,
    without_echoes,
    without_neighbours,
    without_sums,
)
from neurofast.sorting._matching.refitting import Spikes, refitted
from neurofast.sorting._matching.whitening import Samples, Whitener
from neurofast.sorting._model.joint import Settings, search_spikes
from neurofast.sorting._model.mixture import Model
from neurofast.sorting._model.search import Search

_SECONDS, _NUMBERS = 180.0, 2**27  # the most of the trace that is learnt from, and so held
_MAX_TURNS = 2
_SETTLED = 0.8  # of a template's spikes stay together, if it was right
_LEAST_SPIKES = 8
_REHEARSAL, _REHEARSED_SPIKES = 8.0, 20  # s; spikes from which a draft is made anew
_EXAMPLES = 8  # spikes by which a rare draft is tried
_REHEARSED_SPREAD, _USUAL = 0.14, 0.2  # of a template's size
_UNCHANGED = 0.02  # of a template's energy, beyond what it owes to noise


class Learnt(NamedTuple):
    """With `matched`, the chunks are left without the bank's spikes; otherwise as they began."""

    bank: Bank
    families: list[Family]
    matched: list[tuple[Matches, FloatArray]] | None  # by chunk, as `match_chunk` gives them


class Verdict(NamedTuple):
    units: list[Unit]
    is_settled: bool  # the old units were nearly right
    is_unchanged: bool  # matching the new ones would give the same spikes


def match_chunk(bank: Bank, chunk: Chunk) -> tuple[Matches, FloatArray]:
    """Take the spikes out of the chunk; return them, and the noise in each unit's scores."""
    scores = bank.scores(chunk.residual)
    found = bank.match(scores, chunk.first + chunk.residual.shape[1] / 2)
    noise = bank.score_noise(scores, chunk.residual, chunk.core)
    bank.add(chunk.residual, found, -1)
    return found, noise


def learning_spans(source: FilteredTrace) -> list[tuple[int, int]]:
    """Chunks from all over the recording."""
    spans = source.spans()
    room = min(_SECONDS * source.rate, _NUMBERS / source.n_channels) // (spans[0][1] - spans[0][0])
    chosen = np.linspace(0, len(spans) - 1, int(np.clip(room, 1, len(spans))))
    return [spans[k] for k in np.rint(chosen).astype(int)]


class Learner:
    """The chunks always hold the trace less the spikes `found`."""

    def __init__(
        self,
        chunks: list[Chunk],
        detector: Detector,
        whitener: Whitener,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self.chunks, self.settings, self.rng, self.rate = chunks, settings, rng, detector.rate
        self.drafter = Drafter(chunks, detector, whitener)
        self.matched: list[Chunk] = []
        self.found: list[Matches] = []

    def learn(self, advance: Callable[[float], object]) -> Learnt | None:
        """The units, if there are any."""
        units, n_units = self.drafter.drafts(is_first=True), self.settings.n_units
        units = [without_neighbours(unit, self.rate) for unit in units]
        units = self._rehearsed(centred(units, self.rate) or units) if units else units
        for turn in range(_MAX_TURNS):
            if not units:
                return None
            bank = Bank(without_sums(units, self.rate), self.rate)
            matched = self._match(bank, self.chunks)
            is_last = turn == _MAX_TURNS - 1
            families = find_families(bank, as_one=is_last and n_units is not None)
            units, is_settled, is_unchanged = self._sort(
                bank, families, n_units if is_last else None
            )
            drafts = [] if is_last else self.drafter.drafts(is_first=False)
            drafts = without_echoes(centred(drafts, self.rate), units)
            is_done = is_last or (is_settled and not drafts and n_units is None)
            advance(1 - turn / _MAX_TURNS if is_done else 1 / _MAX_TURNS)
            if is_done and is_unchanged:
                return Learnt(bank, families, matched)
            units += drafts
            self._restore(bank)
            if is_done:
                break
        if not units:
            return None
        bank = Bank(units if n_units else without_sums(units, self.rate), self.rate)
        numbers = np.array([unit.family for unit in bank.units])
        families = [families[k].of(bank, np.flatnonzero(numbers == k)) for k in np.unique(numbers)]
        return Learnt(bank, families, None)

    def _match(self, bank: Bank, chunks: list[Chunk]) -> list[tuple[Matches, FloatArray]]:
        matched = map_threads(partial(match_chunk, bank), chunks, self.settings.n_jobs)
        found, noise = [each for each, _ in matched], [each for _, each in matched]
        for k, is_shadow in enumerate(shadows(bank, found)):
            if is_shadow.any():
                bank.add(chunks[k].residual, found[k].take(is_shadow), 1)
                found[k] = found[k].take(~is_shadow)
        self.matched, self.found = chunks, found
        return list(zip(found, noise, strict=True))

    def _restore(self, bank: Bank) -> None:
        for chunk, found in zip(self.matched, self.found, strict=True):
            bank.add(chunk.residual, found, 1)

    def _rehearsed(self, drafts: list[Unit]) -> list[Unit]:
        """The drafts after a match against a few chunks, in which poor ones lose their spikes."""
        bank = Bank(without_sums(drafts, self.rate), self.rate)
        n_chunks = min(
            int(np.ceil(len(self.chunks) * _REHEARSAL / self.drafter.seconds)), len(self.chunks)
        )
        chunks = [
            self.chunks[int((k + 0.5) * len(self.chunks) / n_chunks)] for k in range(n_chunks)
        ]
        self._match(bank, chunks)
        seconds = sum(each.core.stop - each.core.start for each in chunks) / self.rate
        units, rare = [], []
        for index, draft in enumerate(bank.units):
            family = Family(bank, np.array([index]), np.zeros(1, np.int64))
            spikes, count = self._spikes_of(family)
            if count < _REHEARSED_SPIKES:
                rare.append(draft)
                continue
            # Matches of unusual size are often to spikes that have no draft of their own yet.
            off = np.abs(spikes.own.measured - 1)
            usual = np.flatnonzero(off <= max(_USUAL + 2 / bank.norms[index], np.median(off)))
            unit = refitted(bank, family, chunks, spikes.take(usual), np.ones(len(usual)), False)
            unit.firing_rate = len(usual) / len(off) * count / seconds
            unit.spread = _REHEARSED_SPREAD
            units.append(unit)
        self._restore(bank)
        units = centred(units, self.rate)
        units = distinct(without_echoes(units, units) + rare or bank.units)
        return self._without_losers(units, rare) or units

    def _without_losers(self, units: list[Unit], rare: list[Unit]) -> list[Unit]:
        """Without the rare drafts whose own spikes are better explained by the other units."""
        bank, kept = Bank(units, self.rate), []
        window = Window(2 * bank.window.before, 2 * bank.window.length)
        for index, unit in enumerate(units):
            if any(unit is each for each in rare):
                examples = self.drafter.examples(unit, _EXAMPLES, window)
                found = bank.match(bank.scores(np.hstack(list(examples))), 0)
                if np.count_nonzero(found.units == index) <= len(examples) / 2:
                    continue
            kept.append(unit)
        return kept

    def _sort(self, bank: Bank, families: list[Family], n_units: int | None) -> Verdict:
        """New units from each family's spikes."""
        units, is_settled, confirmed = [], True, set()
        for number, family in enumerate(families):
            spikes, n_all = self._spikes_of(family)
            if not n_all:
                continue
            labels, amplitudes, habits = self._search(family, spikes, n_units)
            for label in np.unique(labels[labels < len(habits)]):
                mine = np.flatnonzero(labels == label)
                unit = refitted(
                    bank,
                    family,
                    self.matched,
                    spikes.take(mine),
                    amplitudes[mine],
                    self.settings.drift,
                )
                unit.firing_rate = len(mine) * n_all / len(labels) / self.drafter.seconds
                unit.delta, unit.recovery_rate = habits[label]
                unit.family = number
                units.append(unit)
                sources = np.bincount(spikes.own.units[mine])
                old = int(sources.argmax())
                is_whole = sources[old] > _SETTLED * np.count_nonzero(spikes.own.units == old)
                is_settled &= bool(is_whole and amplitudes[mine].mean() > 0.98)
                if _is_unchanged(bank.units[old], family.shape_of(bank, old), unit):
                    confirmed.add(old)
        if n_units is not None or not units:
            return Verdict(units, False, False)
        least = min(_LEAST_SPIKES, max(len(unit.times) for unit in units))
        kept = [unit for unit in units if len(unit.times) >= least]
        kept = centred(kept, self.rate) or kept
        kept = without_echoes(kept, kept) or kept
        is_unchanged = is_settled and len(kept) == len(units) == len(confirmed) == len(bank.units)
        return Verdict(kept, is_settled, is_unchanged)

    def _spikes_of(self, family: Family) -> tuple[Spikes, int]:
        """As many of the family's spikes as a search takes, and how many it has."""
        parts = [
            family.own(found.within(chunk.core))
            for chunk, found in zip(self.matched, self.found, strict=True)
        ]
        own = Matches._make(map(np.concatenate, zip(*parts, strict=True)))
        homes = np.repeat(np.arange(len(parts)), [len(part.units) for part in parts])
        samples = np.array([each.first for each in self.matched])[homes] + own.positions / N_PHASES
        some = np.argsort(samples, kind="stable")[search_spikes(len(samples))]
        return Spikes(own, homes, samples).take(some), len(samples)

    def _search(
        self, family: Family, spikes: Spikes, n_units: int | None
    ) -> tuple[NDArray[Any], FloatArray, FloatArray]:
        """The spikes' labels and attenuations, and each unit's δ and λ.

        Units that differ from their templates by noise alone are kept; the rest are sought.
        """
        own, homes, samples = spikes
        waveforms = np.empty((len(homes), len(family.channels), family.core.length), np.float32)
        for k in np.unique(homes):
            waveforms[homes == k] = family.waveforms(self.matched[k].residual, own.take(homes == k))
        family.learn_features(waveforms, self.settings.n_features)
        events = events_of(family.describe(waveforms), samples / self.rate, self.settings.drift)
        if n_units is not None and n_units > len(events):
            raise ValueError(f"n_units is {n_units}, but the trace has only {len(events)} spikes.")
        labels = plain_units(events.features / family.scale, own.units)
        n_plain, rest = labels.max() + 1, labels < 0
        if n_plain == 1 and not rest.any() and n_units is None:
            return labels, np.ones(len(labels)), np.array([[Unit.delta, Unit.recovery_rate]])
        if np.count_nonzero(rest) >= 2 * _LEAST_SPIKES or not n_plain:
            labels[rest] = n_plain + Search(events.take(rest), self.rng).split()
            model = Model(events, labels, labels.max() + 1).run(self.rng, 4)
        else:
            model = Model(events, np.where(rest, n_plain, labels), n_plain)
            model.inspect()
        model = Search(events, self.rng).settle(model, n_units)
        final = model.labels if n_units is None else model.nearest_units(self.rng)
        return final, model.amplitudes, np.column_stack([model.delta, model.rate])


def _is_unchanged(old: Unit, shape: Samples, new: Unit) -> bool:
    """`shape` is the old template in the new one's alignment."""
    allowed = _UNCHANGED * np.sum(new.template**2) + 8 * new.own_noise
    drift = np.abs(new.drift[1] - np.interp(new.drift[0], *old.drift)).max()
    return bool(
        np.sum((shape - new.template) ** 2) < allowed
        and drift < old.spread
        and new.spread < 1.2 * old.spread
    )
