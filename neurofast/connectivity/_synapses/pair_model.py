"""The synapse test of a batch of pairs, from their correlograms to a Bayes factor."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses._evidence import Atoms, PairFit, Search
from neurofast.connectivity._synapses.shapes import BENDING_LAGS, Shapes

_SHARED_TROUGHS = 0.1  # their odds against shared peaks
_BENDING_UNDER_TOWERS = 2.7  # ms; a looser baseline could climb any peak, however tall


class Pairs(NamedTuple):
    """Correlograms as [pair, cell], and what else the test knows of each pair."""

    counts: FloatArray
    seen: NDArray[np.bool_]
    drive: FloatArray  # the log of the shape that is expected without a synapse
    inflation: FloatArray  # [pair, kind] of a score's variance, by bursts
    flags: NDArray[np.uint8]
    towers: NDArray[np.bool_]  # the cells of a peak that anyone can see

    def take(self, index: IntArray | list[int]) -> "Pairs":
        return Pairs._make(field[index] for field in self)


@dataclass(frozen=True)
class ShapePrior:
    """What a recording's correlograms tend to hold."""

    stiffness: FloatArray  # [stiffness] probabilities
    synapse: FloatArray  # [forward atom, sign] probabilities, given a synapse
    shared: FloatArray  # [shared atom] probabilities, and last that of none
    density: float  # the share of pairs with a synapse
    roughness: float  # a score's variance grows by this times the root of its count


class Evidence(NamedTuple):
    """By pair. Log evidence has an axis for without and with a synapse."""

    by_stiffness: FloatArray
    by_shared: FloatArray
    shape: FloatArray  # [pair, forward atom, sign], the posterior given a synapse
    noise: FloatArray  # [pair, (mean deviance, mean root of the counts)] without one
    chosen: IntArray  # [pair, (stiffness, other atoms or -1)] the best explanation with one

    @property
    def log_bayes_factor(self) -> FloatArray:
        without, with_synapse = np.logaddexp.reduce(self.by_stiffness, axis=2).T
        return np.maximum(with_synapse - without, -1e3)


Table = TypeVar("Table", Pairs, Evidence)


def concatenate(parts: list[Table]) -> Table:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


class PairModel:
    """Holds buffers, so each thread needs its own."""

    def __init__(self, shapes: Shapes, prior: ShapePrior) -> None:
        self.shapes, self.fit = shapes, PairFit(shapes.lags.widths, shapes.lags.penalty)
        reverse = prior.synapse * prior.density / (1 - prior.density)
        shared = np.outer(prior.shared[:-1] / prior.shared[-1], [1, _SHARED_TROUGHS])
        others = (
            Atoms(shapes.forward[:, ::-1], reverse, shapes.free, 0),
            Atoms(shapes.shared, shared, shapes.precisions[len(shapes.forward) :], 0),
        )
        self._either_sign, self._peaks_only = (
            Search(
                self.fit,
                Atoms(shapes.forward, prior.synapse * signs, shapes.free, prior.roughness),
                *others,
                np.maximum(BENDING_LAGS, shortest),
                prior.stiffness,
            )
            for signs, shortest in (([1, 1], 0), ([1, 0], _BENDING_UNDER_TOWERS))
        )

    def weigh(self, pairs: Pairs) -> Evidence:
        """Beside a towering peak, a baseline that follows its rise would leave a false trough."""
        tall = pairs.towers.any(axis=1)
        if not tall.any():
            return self._weigh(self._either_sign, pairs)
        rest, peaks = np.flatnonzero(~tall), np.flatnonzero(tall)
        both = concatenate([
            self._weigh(self._either_sign, pairs.take(rest)),
            self._weigh(self._peaks_only, pairs.take(peaks)),
        ])  # fmt: skip
        order = np.argsort(np.append(rest, peaks))
        return Evidence._make(field[order] for field in both)

    def _weigh(self, search: Search, pairs: Pairs) -> Evidence:
        inflation = pairs.inflation.take(self.shapes.kinds, axis=1)
        return Evidence(*search.run(pairs.counts, pairs.seen, pairs.drive, inflation))
