"""Units that could be mistaken for each other, whose spikes the joint model sorts together."""

import copy

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Bank, Matches, Window, products
from neurofast.sorting._matching.drafts import shapes_in_time
from neurofast.sorting._matching.whitening import Samples
from neurofast.sorting._spikes.events import Events, events_from, principal_basis

_KIN = 0.8  # the mean cosine of the templates of two families that become one
_MAX_CHANNELS = 12
_N_SHAPES = 8


def find_families(bank: Bank, as_one: bool) -> list["Family"]:
    gram = products(bank.templates)
    numbers = np.ones(len(gram), int)
    if len(gram) > 1 and not as_one:
        distance = (1 - gram.max(axis=2) / np.outer(bank.norms, bank.norms)).clip(0)
        numbers = fcluster(
            linkage(squareform(distance, checks=False), "average"), 1 - _KIN, "distance"
        )
    families = []
    for number in np.unique(numbers):
        members = np.flatnonzero(numbers == number)
        anchor = max(members, key=lambda unit: bank.units[unit].firing_rate)
        families.append(Family(bank, members, _best_lags(gram[members, anchor])))
    return families


def _best_lags(rows: FloatArray) -> IntArray:
    """Where each row of products peaks, in phases from the middle."""
    middle = rows.shape[1] // 2
    reach = middle // 4
    at = middle - reach + rows[:, middle - reach : middle + reach + 1].argmax(axis=1)
    left, top, right = (rows[np.arange(len(rows)), at + by] for by in (-1, 0, 1))
    vertex = ((right - left) / (2 * np.maximum(2 * top - left - right, 1e-30))).clip(-1, 1)
    return np.rint((at - middle + vertex) * N_PHASES).astype(np.int64)


class Family:
    """`lags` bring the members' spikes to one alignment, in which they are described."""

    def __init__(self, bank: Bank, members: IntArray, lags: IntArray) -> None:
        self.core = Window.core(bank.rate)
        shares = (bank.templates[members] ** 2).sum(axis=2) / bank.norms[members, None] ** 2
        n_channels = max(_MAX_CHANNELS, 2 * len(members))
        self.channels = np.sort(np.argsort(-shares.max(axis=0))[:n_channels])
        self._admit(bank, members, lags)

    def of(self, bank: Bank, members: IntArray) -> "Family":
        """The same channels and features for other members, which are aligned already."""
        other = copy.copy(self)
        other._admit(bank, members, np.zeros(len(members), np.int64))
        return other

    def shape_of(self, bank: Bank, unit: int) -> Samples:
        """A member's whole template in the family's alignment."""
        position = np.array([bank.window.before * N_PHASES + self.lags[unit]])
        return bank.window.cut(bank.templates[unit], position)[0]

    def _admit(self, bank: Bank, members: IntArray, lags: IntArray) -> None:
        self.members, self.lags = members, np.zeros(len(bank.units), np.int64)
        self.lags[members] = lags
        self._cores = np.zeros((len(bank.units), len(self.channels), self.core.length), np.float32)
        for unit, lag in zip(members, lags, strict=True):
            position = np.array([bank.window.before * N_PHASES + lag])
            self._cores[unit] = self.core.cut(bank.templates[unit], position, self.channels)[0]

    def own(self, found: Matches) -> Matches:
        """The family's spikes, aligned."""
        mine = found.take(np.isin(found.units, self.members))
        return mine._replace(positions=mine.positions + self.lags[mine.units])

    def waveforms(self, residual: Samples, own: Matches) -> Samples:
        """Each spike as it would be without its neighbours."""
        rest = self.core.cut(residual, own.positions, self.channels)
        return rest + own.sizes.astype(np.float32)[:, None, None] * self._cores[own.units]

    def loudness(self, residual: Samples, own: Matches) -> FloatArray:
        """The power that is left about each spike, over that at other times in the chunk."""
        if not len(own.positions):
            return np.zeros(0)
        power = np.square(residual[self.channels, ::4]).sum(axis=0)
        length = max(2 * self.core.length // 4, 1)
        blocks = power[: len(power) // length * length].reshape(-1, length).mean(axis=1)
        usual = np.median(blocks[blocks > 0]) if blocks.any() else np.inf
        return blocks.take(own.positions // N_PHASES // 4 // length, mode="clip") / float(usual)

    def learn_features(self, waveforms: Samples, n_features: int | None) -> None:
        shapes = shapes_in_time(waveforms, max(_N_SHAPES, n_features or 0))
        basis = principal_basis((waveforms @ shapes).astype(float), n_features)
        basis = shapes @ basis.reshape(len(self.channels), shapes.shape[1], -1)
        slopes = np.gradient(np.eye(self.core.length), axis=1) @ basis
        both = np.concatenate([basis, slopes], axis=2)
        self.scale = float(np.linalg.norm(basis[..., 0]))  # the features' size for noise of 1
        self._projection = both.reshape(-1, both.shape[2]).astype(np.float32)

    def describe(self, waveforms: Samples) -> Samples:
        """[spike, number]: the features, then those of the waveform's slope."""
        return waveforms.reshape(-1, len(self._projection)) @ self._projection


def events_of(described: Samples, times: FloatArray, drift: bool) -> Events:
    features, slopes = (np.ascontiguousarray(half, float) for half in np.hsplit(described, 2))
    return events_from(features, slopes, np.linalg.norm(features, axis=1), times, drift)
