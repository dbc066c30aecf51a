"""Choosing the depth of the history and the time scale of the drift, by penalised likelihood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE
from neurofast.prc._filters import GAP, LINE, START, SWEEP
from neurofast.prc._memory import Events, Memory, Past, Whitener

RIDGE = 1e-4  # share of the strongest charge's power, below which a shape counts as unseen
_MAX_PAST, _MAX_CARRIED = 3, 8
_ROWS_PER_TERM = 12
_DECAYS = (0.0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9, 0.93, 0.95, 0.97)
# Costs, in units of twice the log likelihood. Noise is cheaper than history: where both explain
# the intervals, a lasting effect of the stimulus has not been shown.
_TERM, _ENTRY, _NOISE = 4.0, 7.0, 3.0
_GAIN = 0.3  # that a move must bring
_MAX_MOVES = 200
_MAX_VARIANCE = 1e7
_DRIFTS = (
    {"scale": 2.0, "rough": 0.3, "smooth": 0.0},
    {"scale": 16.0, "rough": 0.05, "smooth": 0.0},
    {"scale": 8.0, "rough": 0.0, "smooth": 0.02},
    {"scale": 64.0, "rough": 0.0, "smooth": 1e-5},
    {"scale": np.inf, "rough": 0.0, "smooth": 0.0},
)
_FIRST_TRIES = {"creep": (1e-4, 1e-2), "jump": (0.1, 10.0), "onset": (3.0,), "timing": (0.3,)}


class Sample(NamedTuple):
    """The intervals on which the choice is made."""

    charges: FloatArray  # [interval, Legendre term]
    response: FloatArray
    rates: FloatArray
    usual: FloatArray
    events: Events


def choose_memory(sample: Sample, depth: int | None, start: Memory | None = None) -> Memory:
    """The best form that a local search finds. A `depth` fixes the number of past intervals."""
    search = _Search(sample, depth)
    if start is None:
        start = Memory(jump=search.has_sweeps * 1.0, decay=0.5 if depth is None else 0.0)
    cost, best = search.judge(start)
    for _ in range(_MAX_MOVES):
        before = cost
        for moves in search.drifts, search.histories, search.variances:
            cost, best = min([(cost, best), *_better(map(search.judge, moves(best)), cost)])
        for name in "rough", "smooth", "scale", *_FIRST_TRIES:
            cost, best = search.slide(name, cost, best)
        if cost == before:
            break
    return best


def widened(memory: Memory, n_intervals: int, depth: int | None) -> Memory:
    """A richer form, whose further terms serve the bands and the later curves."""
    if depth == 0:
        return memory
    room = max(n_intervals // _ROWS_PER_TERM, 1)
    return memory._replace(
        n_past=memory.n_past + (depth is None),
        n_carried=max(min(max(memory.n_carried + 2, _MAX_CARRIED), room), memory.n_carried),
    )


def _better(tried: Iterator[tuple[float, Memory]], cost: float) -> list[tuple[float, Memory]]:
    return [one for one in tried if one[0] < cost - _GAIN]


class _Search:
    def __init__(self, sample: Sample, depth: int | None) -> None:
        self._sample, self._depth, events = sample, depth, sample.events
        self.has_sweeps = bool((events & (SWEEP | START) == SWEEP).any())
        self._has_lines = bool((events & LINE).any())
        self._known = events & (START | LINE) == 0
        self._n_rows = self._known.sum() - np.count_nonzero(events & LINE)
        room = int(self._n_rows) // _ROWS_PER_TERM
        self._n_own = int(np.clip(room, 1, N_LEGENDRE))
        if depth == 0 or (events & GAP).all():
            room = 0
        self._n_past = min(room // 2, _MAX_PAST) if depth is None else depth
        self._n_carried = min(room // 2, _MAX_CARRIED)
        self._pasts = np.arange(self._n_past + 1) if depth is None else np.array([depth])
        self._designs: dict[tuple[float, bool], FloatArray] = {}
        self._judged: dict[Memory, tuple[float, Memory]] = {}

        # One factorisation gives the residual of every size of G; there is one for each size of h.
        own, first = np.arange(self._n_own), self._n_own + self._n_past
        self._charges = np.append(own, first + np.arange(self._n_carried))
        columns = np.arange(first + self._n_carried + 1)
        used = (columns < self._n_own + self._pasts[:, None]) | (columns >= first)
        self._masks = used[:, :, None] * used[:, None]
        past, carried = self._pasts[:, None], np.arange(self._n_carried + 1)
        spare = np.maximum(self._n_rows - self._n_own - past - carried - 2, 1) / self._n_rows
        self._costs = (_TERM * (past + carried) + _ENTRY * (1 * (past > 0) + (carried > 0))) / spare

    def judge(self, memory: Memory) -> tuple[float, Memory]:
        """The cost of this form with its best numbers of terms, and the form with those."""
        key = memory._replace(n_past=0, n_carried=0)
        if key not in self._judged:
            design = self._design(memory)
            white, variances = Whitener(memory, design.shape[1])(design, self._sample.events)
            squares = self._residuals(white.T @ white)
            costs = self._n_rows * np.log(squares) + self._costs
            row, n_carried = np.unravel_index(costs.argmin(), costs.shape)
            n_noises = np.count_nonzero(memory[-6:]) + np.isfinite(memory.scale)
            cost = costs.min() + np.log(variances[self._known]).sum() + _NOISE * n_noises
            best = memory._replace(n_past=int(self._pasts[row]), n_carried=int(n_carried))
            self._judged[key] = float(cost), best
        return self._judged[key]

    def drifts(self, memory: Memory) -> Iterator[Memory]:
        if self._has_lines or self._n_rows < 2 * _ROWS_PER_TERM:
            return
        yield from (memory._replace(**drift) for drift in _DRIFTS)  # type: ignore[arg-type]
        if memory.rough:
            yield memory._replace(rough=0.0, smooth=memory.rough / 4, scale=memory.scale / 2)
        if memory.smooth:
            yield memory._replace(smooth=0.0, rough=memory.smooth * 4, scale=memory.scale * 2)

    def histories(self, memory: Memory) -> Iterator[Memory]:
        if self._depth is not None or not self._n_past:
            return
        at = _DECAYS.index(memory.decay)
        near = _DECAYS[max(at - 2, 0) : at + 3] if memory.n_past or memory.n_carried else ()
        for decay in 0.0, 0.75, 0.9, *near:
            yield memory._replace(decay=decay)
        if near:
            yield memory._replace(lingers=not memory.lingers)

    def variances(self, memory: Memory) -> Iterator[Memory]:
        barred = {"creep": self._has_lines, "jump": self._has_lines or not self.has_sweeps}
        for name, values in _FIRST_TRIES.items():
            for value in () if barred.get(name) else (0.0,) if getattr(memory, name) else values:
                yield memory._replace(**{name: value})  # type: ignore[arg-type]

    def slide(self, name: str, cost: float, memory: Memory) -> tuple[float, Memory]:
        """Scale one positive setting up or down for as long as that helps."""
        for factor in (2, 1 / 2) if name == "scale" else (3, 1 / 3):
            while (name == "scale") / 2 < (value := getattr(memory, name) * factor) < _MAX_VARIANCE:
                tried = self.judge(memory._replace(**{name: float(f"{value:.9g}")}))  # type: ignore[arg-type]
                if tried[0] >= cost - _GAIN:
                    break
                cost, memory = tried
        return cost, memory

    def _design(self, memory: Memory) -> FloatArray:
        key, sample = (memory.decay, memory.lingers), self._sample
        if key not in self._designs:
            past = Past(memory._replace(n_past=self._n_past, n_carried=self._n_carried))
            columns = past.columns(sample.rates, sample.usual, sample.charges, sample.events)
            own = sample.charges[:, : self._n_own]
            self._designs[key] = np.column_stack([own, columns, sample.response])
        return self._designs[key]

    def _residuals(self, gram: FloatArray) -> FloatArray:
        """Sums of squares [terms in h, terms in G]."""
        diagonal = gram.diagonal()
        ridge = 1e-10 * diagonal + 1e-150
        ridge[self._charges] += RIDGE * diagonal[: self._n_own].max()
        last = np.linalg.cholesky(gram * self._masks + np.diag(ridge))[:, -1] ** 2
        return np.cumsum(last[:, ::-1], axis=1)[:, self._n_carried :: -1]
