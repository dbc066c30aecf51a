"""Learning a group's units from a part of the recording, by matching and sorting in turn."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.sorting._detect.detector import Detector
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Bank, Matches, Unit, denoised
from neurofast.sorting._matching.drafts import Chunk, Drafter, distinct
from neurofast.sorting._matching.families import Family, events_of, find_families
from neurofast.sorting._matching.pruning import plain_units, without_echoes, without_sums
from neurofast.sorting._matching.whitening import Whitener
from neurofast.sorting._model.joint import Settings, search_spikes
from neurofast.sorting._model.mixture import Model
from neurofast.sorting._model.search import Search

_SECONDS, _NUMBERS = 180.0, 2**27  # the most of the trace that is learnt from, and so held
_MAX_TURNS = 2
_SETTLED = 0.8  # of a template's spikes stay together, if it was right
_LEAST_SPIKES = 8
_REHEARSAL, _REHEARSED_SPIKES = 8.0, 20  # s; spikes from which a draft is made anew
_MAX_AVERAGED = 500
_LEAST_SPREAD = 0.06
_DRIFT_RUN = 41  # spikes whose median size is the unit's size at the time


class Spikes(NamedTuple):
    own: Matches
    homes: IntArray  # the chunks that hold them
    samples: FloatArray  # in the recording

    def take(self, which: IntArray) -> "Spikes":
        return Spikes(self.own.take(which), self.homes[which], self.samples[which])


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

    def learn(self, advance: Callable[[float], object]) -> Bank | None:
        """The units, if there are any. The chunks end as they began."""
        units = self.drafter.drafts(is_first=True)
        units = self._rehearsed(units) if units else units
        for turn in range(_MAX_TURNS):
            if not units:
                return None
            bank = Bank(without_sums(units, self.rate), self.rate)
            self._match(bank, self.chunks)
            is_last = turn == _MAX_TURNS - 1
            units, is_settled = self._sort(bank, self.settings.n_units if is_last else None)
            drafts = [] if is_last else without_echoes(self.drafter.drafts(is_first=False), units)
            units += drafts
            self._restore(bank)
            if is_settled and not drafts and self.settings.n_units is None:
                advance(1 - turn / _MAX_TURNS)
                break
            advance(1 / _MAX_TURNS)
        if units and self.settings.n_units is None:
            units = without_sums(units, self.rate)
        return Bank(units, self.rate) if units else None

    def families(self, bank: Bank) -> list[Family]:
        """The families of the last turn, with the units that came of them as their members."""
        numbers = np.array([unit.family for unit in bank.units])
        return [
            self._families[k].of(bank, np.flatnonzero(numbers == k)) for k in np.unique(numbers)
        ]

    def _match(self, bank: Bank, chunks: list[Chunk]) -> None:
        def one(chunk: Chunk) -> Matches:
            found = bank.match(
                bank.scores(chunk.residual), chunk.first + chunk.residual.shape[1] / 2, n_rounds=1
            )
            bank.add(chunk.residual, found, -1)
            return found

        self.matched, self.found = chunks, map_threads(one, chunks, self.settings.n_jobs)

    def _restore(self, bank: Bank) -> None:
        for chunk, found in zip(self.matched, self.found, strict=True):
            bank.add(chunk.residual, found, 1)

    def _rehearsed(self, drafts: list[Unit]) -> list[Unit]:
        """The drafts after a match against a few chunks, in which poor ones lose their spikes."""
        bank = Bank(without_sums(drafts, self.rate), self.rate)
        chunks = self.chunks[:: max(int(self.drafter.seconds / _REHEARSAL), 1)]
        self._match(bank, chunks)
        seconds, units = sum(each.core.stop - each.core.start for each in chunks) / self.rate, []
        for index, draft in enumerate(bank.units):
            family = Family(bank, np.array([index]), np.zeros(1, np.int64))
            spikes, count = self._spikes_of(family)
            if count >= _REHEARSED_SPIKES:
                units.append(self._unit(bank, family, spikes, np.ones(len(spikes.homes))))
                units[-1].firing_rate = count / seconds
                units[-1].spread = max(units[-1].spread, 0.15)
            elif count >= draft.firing_rate * seconds / 2 - 1:
                units.append(draft)
        self._restore(bank)
        return distinct(units or bank.units)

    def _sort(self, bank: Bank, n_units: int | None) -> tuple[list[Unit], bool]:
        """New units from each family's spikes, and whether the old ones were nearly right."""
        units, is_settled = [], True
        self._families = find_families(bank, as_one=n_units is not None)
        for number, family in enumerate(self._families):
            spikes, n_all = self._spikes_of(family)
            if not n_all:
                continue
            model = self._search(family, spikes, n_units)
            labels = model.labels if n_units is None else model.nearest_units(self.rng)
            for label in np.unique(labels[labels < model.n_units]):
                mine = np.flatnonzero(labels == label)
                unit = self._unit(bank, family, spikes.take(mine), model.amplitudes[mine])
                unit.firing_rate = len(mine) * n_all / len(labels) / self.drafter.seconds
                unit.delta, unit.recovery_rate = model.delta[label], model.rate[label]
                unit.family = number
                units.append(unit)
                most = np.bincount(spikes.own.units[mine]).max()
                whole = np.count_nonzero(
                    spikes.own.units == np.bincount(spikes.own.units[mine]).argmax()
                )
                is_settled &= most > _SETTLED * whole and unit.delta < 0.2
        if n_units is not None or not units:
            return units, False
        least = min(_LEAST_SPIKES, max(len(unit.times) for unit in units))
        units = [unit for unit in units if len(unit.times) >= least]
        return without_echoes(units, units) or units, is_settled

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

    def _search(self, family: Family, spikes: Spikes, n_units: int | None) -> Model:
        """Units that differ from their templates by noise alone are kept; the rest are sought."""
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
        if np.count_nonzero(rest) >= 2 * _LEAST_SPIKES or not n_plain:
            labels[rest] = n_plain + Search(events.take(rest), self.rng).split()
            model = Model(events, labels, labels.max() + 1).run(self.rng, 4)
        else:
            model = Model(events, np.where(rest, n_plain, labels), n_plain)
            model.inspect()
        return Search(events, self.rng).settle(model, n_units)

    def _unit(self, bank: Bank, family: Family, spikes: Spikes, attenuation: FloatArray) -> Unit:
        """The template before attenuation that fits these spikes best, its drift and spread."""
        (own, homes, samples), window = spikes, bank.window
        total = np.zeros(bank.templates.shape[1:])
        weights = attenuation * (np.arange(len(homes)) % (1 + len(homes) // _MAX_AVERAGED) == 0)
        for k in np.unique(homes):
            here = (homes == k) & (weights > 0)
            rest = window.cut(self.matched[k].residual, own.positions[here])
            total += np.tensordot(weights[here].astype(np.float32), rest, 1)
        shapes = {}
        for unit in np.unique(own.units).tolist():
            position = np.array([window.before * N_PHASES + family.lags[unit]])
            shapes[unit] = window.cut(bank.templates[unit], position)[0]
            total += (weights * own.sizes)[own.units == unit].sum() * shapes[unit]
        template = denoised(total / (weights @ weights), weights @ weights)
        energy = float(np.vdot(template, template)) + 1e-30
        scales = np.zeros(len(bank.units))
        for unit, shape in shapes.items():
            scales[unit] = np.vdot(shape, template) / energy
        sizes = own.measured * scales[own.units] / attenuation
        drift = np.ones(len(sizes))
        if self.settings.drift and len(sizes) >= _DRIFT_RUN:
            drift = median_filter(sizes, _DRIFT_RUN, mode="mirror").clip(0.2, 5)
            # What the noise alone would do to a running median is taken out.
            wander = 1.6 * np.var(sizes - drift) / _DRIFT_RUN
            drift = 1 + (drift - 1) * max(1 - 2 * wander / (np.var(drift) + 1e-30), 0)
        misfit = np.quantile(np.abs(sizes - drift) * attenuation, 0.9) / 1.645
        spread = np.sqrt(max(misfit**2 - 1 / energy, _LEAST_SPREAD**2))
        own_noise = (window.length / 2 + len(template)) / (weights @ weights)
        return Unit(
            template,
            0.0,
            float(spread),
            float(own_noise),
            drift=(samples, drift),
            times=samples / self.rate,
        )
