"""Choosing the depth of the history and the time scale of the drift, by penalised likelihood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtrs

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE
from neurofast.prc._filters import GAP, LINE, START, SWEEP
from neurofast.prc._memory import Events, Memory, Past, Whitener

RIDGE = 1e-4  # share of the strongest charge's power, below which a shape counts as unseen
_MAX_PAST, _MAX_CARRIED = 2, 8
_ROWS_PER_TERM = 12
_DECAYS = (0.0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9, 0.93, 0.95, 0.97)
# Costs, in units of twice the log likelihood. Noise is cheaper than history: where both explain
# the intervals, a lasting effect of the stimulus has not been shown.
_TERM, _ENTRY, _NOISE = 4.0, 7.0, 3.0
_LATER_TERMS = 0.6  # of the first term of h, that the others may reach together
_GAIN = 0.3  # that a move must bring
_MAX_MOVES = 200
_MAX_VARIANCE = 1e7
_DRIFTS = (
    {"scale": 2.0, "rough": 0.3, "smooth": 0.0},
    {"scale": 16.0, "rough": 0.05, "smooth": 0.0},
    {"scale": 8.0, "rough": 0.0, "smooth": 0.02},
    {"scale": 64.0, "rough": 0.0, "smooth": 1e-5},
    {"scale": 8.0, "rough": 0.0, "smooth": 1.0},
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
    if start is not None:
        return _descend(search, start)[1]
    plain = Memory(jump=search.has_sweeps * 1.0, decay=0.5 if depth is None else 0.0)
    found = [_descend(search, plain)]
    best = found[0][1]
    # With drift or transients there are local minima, in which history stands in for them.
    is_slow = np.var(np.diff(sample.response)) < np.var(sample.response)
    is_noisy = is_slow or best[-6:] != plain[-6:]
    if depth is None and is_noisy and (best.n_past or best.n_carried):
        onset = 30.0 * search.has_sweeps
        for decay, drift in (0.75, _DRIFTS[-1]), (0.68, _DRIFTS[1]), (0.5, _DRIFTS[2]):
            if search.may_drift or drift is _DRIFTS[-1]:
                other = plain._replace(decay=decay, onset=onset, **drift)  # type: ignore[arg-type]
                found.append(_descend(search, other))
    return min(found)[1]


def _descend(search: "_Search", start: Memory) -> tuple[float, Memory]:
    cost, best = search.judge(start)
    for _ in range(_MAX_MOVES):
        before = cost
        for moves in search.drifts, search.histories, search.variances:
            cost, best = min([(cost, best), *_better(map(search.judge, moves(best)), cost)])
        for name in "rough", "smooth", "scale", *_FIRST_TRIES:
            cost, best = search.slide(name, cost, best)
        if cost == before:
            break
    return cost, best


def widened(memory: Memory, n_intervals: int, depth: int | None) -> Memory:
    """A richer form, whose further terms serve the bands and the later curves."""
    if depth == 0:
        return memory
    room = max(n_intervals // _ROWS_PER_TERM, 1)
    return memory._replace(
        n_past=memory.n_past + (depth is None),
        n_carried=max(min(max(memory.n_carried + 2, _MAX_CARRIED), room), memory.n_carried),
    )


def _is_disguised_drift(h: FloatArray, memory: Memory) -> NDArray[np.bool_]:
    """[terms in h, terms in G] whether the history is of a kind that only mimics a drift.

    Such are an h that rings, and a positive h beside a drift or a G, which would cancel it.
    """
    positive = h[..., 0] > 0
    positive[1, 0] &= bool(memory.rough or memory.smooth or memory.creep)
    return positive | (np.abs(h[..., 1:]).sum(axis=-1) > _LATER_TERMS * np.abs(h[..., 0]))


def _better(tried: Iterator[tuple[float, Memory]], cost: float) -> list[tuple[float, Memory]]:
    return [one for one in tried if one[0] < cost - _GAIN]


class _Search:
    def __init__(self, sample: Sample, depth: int | None) -> None:
        self._sample, self._depth, events = sample, depth, sample.events
        self.has_sweeps = bool((events & (SWEEP | START) == SWEEP).any())
        self._has_lines = bool((events & LINE).any())
        self._known = events & (START | LINE) == 0
        self._n_rows = self._known.sum() - np.count_nonzero(events & LINE)
        self.may_drift = not self._has_lines and self._n_rows >= 2 * _ROWS_PER_TERM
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
        self._of_past = np.eye(len(columns))[:, self._n_own : first]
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
            squares, h = self._regressions(white.T @ white)
            costs = self._n_rows * np.log(squares) + self._costs
            if self._depth is None and self._n_past:
                costs[_is_disguised_drift(h, memory)] = np.inf
            row, n_carried = np.unravel_index(costs.argmin(), costs.shape)
            n_noises = np.count_nonzero(memory[-6:]) + np.isfinite(memory.scale)
            cost = costs.min() + np.log(variances[self._known]).sum() + _NOISE * n_noises
            best = memory._replace(n_past=int(self._pasts[row]), n_carried=int(n_carried))
            self._judged[key] = float(cost), best
        return self._judged[key]

    def drifts(self, memory: Memory) -> Iterator[Memory]:
        if not self.may_drift:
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
        for decay in 0.0, 0.6, 0.75, 0.9, *near:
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

    def _regressions(self, gram: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residual sums of squares [terms in h, terms in G], and h [..., term]."""
        diagonal = gram.diagonal()
        ridge = 1e-10 * diagonal + 1e-150
        ridge[self._charges] += RIDGE * diagonal[: self._n_own].max()
        factors = np.linalg.cholesky(gram * self._masks + np.diag(ridge))
        last = factors[:, -1]
        squares = np.cumsum(last[:, ::-1] ** 2, axis=1)[:, self._n_carried :: -1]
        solved = np.array([dtrtrs(factor, self._of_past, lower=True)[0] for factor in factors])
        h = np.cumsum(last[:, :, None] * solved, axis=1)[:, -2 - self._n_carried : -1]
        return squares, h
