"""First templates: tight clusters among the peaks that no known template explains.

A neuron may get several, and a cloud of small spikes too. They need only be good enough to take
overlapping spikes apart, after which the joint model decides what the units are.
"""

from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._detect.detector import Detector
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Unit, Window, denoised, products
from neurofast.sorting._matching.whitening import Samples, Whitener
from neurofast.sorting._model.search import two_means

_MAX_PEAKS = 3000  # for each channel and sign
_MAX_CHANNELS = 12
_MAX_AVERAGED = 80
_LEAST_SPIKES = 10
_CLEAR = 1.5  # times the threshold
_TIGHT = 0.12  # of a cluster's length, the spread that it may have beyond the noise
_TWO_HEAPS = 0.78  # of the variance; a cut through a uniform density explains 0.75
_ALIKE = 0.06  # of a template's energy, the difference within which another adds nothing
_PEAK = np.dtype([("chunk", "i8"), ("position", "i8"), ("channel", "i8"), ("height", "f4")])
_APART = 1.5  # deviations of the noise; choosing peaks by their channel parts one unit this far
_CROSSINGS = 4000.0  # upward zero crossings of filtered noise in a second, at most


class Chunk(NamedTuple):
    """A whitened stretch, less the spikes that were matched in it."""

    residual: Samples
    first: int
    core: slice


class Drafter:
    def __init__(self, chunks: list[Chunk], detector: Detector, whitener: Whitener) -> None:
        self.chunks, self.detector, self.whitener = chunks, detector, whitener
        self.seconds = sum(each.core.stop - each.core.start for each in chunks) / detector.rate

    def drafts(self, is_first: bool) -> list[Unit]:
        """The first call gives at least one, provided that there is a peak."""
        peaks = self._peaks()
        threshold, clusters, spare = self.detector.threshold, [], np.zeros(0, int)
        by_chance = self.seconds * _CROSSINGS * np.exp(-(min(threshold, 30) ** 2) / 2)
        sides = 2 * peaks["channel"] + (peaks["height"] > 0)
        for side in np.unique(sides):
            members = np.flatnonzero(sides == side)
            spare = max(spare, members, key=len)
            step = 1 + len(members) // _MAX_PEAKS
            if len(members) < _LEAST_SPIKES:
                continue
            for cluster in _tight_clusters(self._features(peaks[members[::step]], side // 2)):
                own = members[::step][cluster]
                is_faint = np.median(np.abs(peaks["height"][own])) < threshold + 0.5
                if not (is_faint and step * len(own) < 2 * by_chance):
                    clusters.append((own, step * len(own)))
        clusters += [(own, len(own)) for own in self._strays(peaks, clusters)] if is_first else []
        if not clusters and is_first and spare.size:
            clusters = [(spare, len(spare))]
        return distinct([self._unit(peaks[own], count) for own, count in clusters])

    def _strays(self, peaks: np.ndarray, clusters: list[tuple[IntArray, int]]) -> list[IntArray]:
        """Clusters of clear peaks that are too few on any one of the channels that they fall on."""
        sides = 2 * peaks["channel"] + (peaks["height"] > 0)
        is_free = np.abs(peaks["height"]) > _CLEAR * self.detector.threshold
        is_free &= np.bincount(sides)[sides] < _MAX_PEAKS
        for own, _ in clusters:
            is_free[own] = False
        found = []
        tried: set[int] = set()
        for side in np.unique(sides[is_free]):
            near = self.detector.neighbours[side // 2]
            members = np.flatnonzero(is_free & near[peaks["channel"]] & (sides % 2 == side % 2))
            if len(members) >= _LEAST_SPIKES and tried.isdisjoint(members[sides[members] == side]):
                tried.update(members)
                for cluster in _tight_clusters(self._features(peaks[members], side // 2)):
                    found.append(members[cluster])
                    is_free[found[-1]] = False
        return found

    def examples(self, unit: Unit, n: int, window: Window) -> Samples:
        """[spike, channel, sample] of up to n of the spikes that made a draft."""
        samples = unit.times[:: -(-len(unit.times) // n)] * self.detector.rate
        starts = np.array([(each.first, each.first + each.core.start) for each in self.chunks])
        peaks = np.zeros(len(samples), _PEAK)
        peaks["chunk"] = (np.searchsorted(starts[:, 1], samples + 0.5) - 1).clip(0)
        peaks["position"] = np.rint((samples - starts[peaks["chunk"], 0]) * N_PHASES)
        return self._cut(peaks, window)

    def _peaks(self) -> np.ndarray:
        parts = []
        for index, chunk in enumerate(self.chunks):
            scaled = self.whitener.coloured(chunk.residual)
            samples, channels = self.detector.peaks(scaled, chunk.core)
            heights = scaled[channels, np.rint(samples).astype(int)]
            positions = np.rint(samples * N_PHASES).astype(np.int64)
            columns = [np.full(len(samples), index), positions, channels, heights]
            parts.append(np.rec.fromarrays(columns, _PEAK))
        return np.concatenate(parts)

    def _cut(self, peaks: np.ndarray, window: Window, channels: IntArray | None = None) -> Samples:
        return np.concatenate(
            [
                window.cut(
                    self.chunks[k].residual, peaks["position"][peaks["chunk"] == k], channels
                )
                for k in np.unique(peaks["chunk"])
            ]
        )

    def _features(self, peaks: np.ndarray, channel: int) -> FloatArray:
        near = np.flatnonzero(self.detector.neighbours[channel])
        waveforms = self._cut(peaks, Window.core(self.detector.rate), near)
        strength = (_median(waveforms[:: 1 + len(peaks) // 30]) ** 2).sum(axis=1)
        waveforms = waveforms[:, np.argsort(-strength)[:_MAX_CHANNELS]]
        return (waveforms @ shapes_in_time(waveforms, 6)).reshape(len(peaks), -1).astype(float)

    def _unit(self, peaks: np.ndarray, count: int) -> Unit:
        some = peaks[:: 1 + len(peaks) // _MAX_AVERAGED]
        waveforms = self._cut(some, Window.whole(self.detector.rate))
        # Other spikes in the window are clipped away.
        mean = _median(waveforms[:: 1 + len(some) // 15])
        waveforms -= mean
        mean = mean + waveforms.clip(-3, 3, out=waveforms).mean(axis=0).astype(float)
        firsts = np.array([chunk.first for chunk in self.chunks])[peaks["chunk"]]
        times = (firsts + peaks["position"] / N_PHASES) / self.detector.rate
        own_noise = sum(mean.shape) / len(some)
        return Unit(
            denoised(mean, len(some)), count / self.seconds, own_noise=own_noise, times=times
        )


def _median(waveforms: Samples) -> Samples:
    """Over a few spikes, for which a sort is faster than NumPy's selection."""
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(waveforms, 0, -1)))
    return (ordered[..., len(waveforms) // 2] + ordered[..., (len(waveforms) - 1) // 2]) / 2


def shapes_in_time(waveforms: Samples, n: int) -> Samples:
    """[sample, shape]: the n that make up most of the waveforms, each spike counted once."""
    some = waveforms[:: 1 + len(waveforms) // 200].astype(float)
    some /= np.sqrt((some**2).sum(axis=(1, 2), keepdims=True)) + 1e-30
    rows = some.reshape(-1, some.shape[2])
    return np.linalg.eigh(rows.T @ rows)[1][:, : -n - 1 : -1].astype(np.float32)


def _tight_clusters(features: FloatArray) -> list[IntArray]:
    """Cut along the widest axis until each part is tight, and drop parts that become too small."""
    waiting, found = [np.arange(len(features))], []
    while waiting:
        members = waiting.pop()
        n, d = len(members), features.shape[1]
        if n < _LEAST_SPIKES:
            continue
        centre = features[members].mean(axis=0)
        centred = features[members] - centre
        variances, axes = np.linalg.eigh(centred.T @ centred / n)
        share, side = two_means(centred @ axes[:, -1], np.ones(n))
        noise = 1.5 * (1 + np.sqrt(d / n)) ** 2
        limit = noise + (share < _TWO_HEAPS) * _TIGHT**2 * centre @ centre
        if variances[-1] < limit or side.all() or not side.any():
            found.append(members)
        else:
            waiting += [members[side == 0], members[side == 1]]
    return found


def distinct(units: list[Unit]) -> list[Unit]:
    """Of templates that are nearly the same, the one with most spikes."""
    if not units:
        return []
    best = products(np.stack([unit.template for unit in units])).max(axis=2)
    energy = np.diag(best)
    noise = np.array([unit.own_noise for unit in units])
    apart = energy[:, None] + energy - 2 * best - noise[:, None] - noise
    alike = apart < _APART**2 + _ALIKE * np.minimum.outer(energy, energy)
    kept: list[int] = []
    for k in np.argsort([-unit.firing_rate for unit in units], kind="stable").tolist():
        if twin := [other for other in kept if alike[k, other]]:
            units[twin[0]].firing_rate += units[k].firing_rate
        elif energy[k] > 0:
            kept.append(k)
    return [units[k] for k in kept]
