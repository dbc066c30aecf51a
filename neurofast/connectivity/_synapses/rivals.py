"""What else could have put a peak where it is. Each rival claims some of the peak's counts."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses._counts import (
    convolve_into_cells,
    count_evenly,
    count_z,
    strongest_recurrence,
)
from neurofast.connectivity._synapses.artefacts import Artefact, signed_deviance
from neurofast.connectivity._synapses.lags import Lags, odd_ticks
from neurofast.connectivity._synapses.measure import Peak
from neurofast.connectivity._synapses.pair_model import Pairs
from neurofast.connectivity._synapses.source import PairSource

_SLACK = 0.45  # a rival's claim is known to within this share of itself
_ECHO_STEP = 0.1  # ms
_RECURRENCE_REACH, _NEAREST_RECURRENCE = 520.0, 4.0  # ms
_LEAST_RECURRENCE, _PEAK_Z = 0.45, 4.0
_SHADOW, _NEEDLE_ECHO, _DISPLACED = 0.7, 0.2, 0.18
_SLOPE = 0.1  # by which a baseline may change over a peak without suspicion
# In milliseconds.
_SETTLING, _EARLIEST_PAUSE = 10.0, 5.0
_MIRRORED_LAGS, _MIRRORED_WIDTH = 3.0, 1.5
_SYNCHRONOUS_LAGS, _LONG_LOCKOUT, _RIM = 1.0, 1.25, 0.25


def discounted(log_factor: float, claimed: float) -> float:
    """The log Bayes factor that is left when a rival has claimed this share of the peak."""
    if claimed <= 0 or log_factor <= 0:
        return log_factor
    # A log Bayes factor is about z^2 / 2, less what the search over shapes costs.
    cost = 4.0
    squared = 2 * (log_factor + cost)
    left = squared * max(1 - claimed, 0) ** 2 / (1 + squared * (_SLACK * claimed) ** 2)
    return max(left / 2 - cost, -1.0)


def echo(source: PairSource, pre: int, via: int, curve: FloatArray) -> FloatArray:
    """[cell] the counts around the spikes of `pre` that are due to a synapse from `via`, which
    adds `curve` to its own correlogram. So chains, forks and bursts echo a synapse."""
    return Echo(source, via, curve).around(pre)


class Echo:
    """`echo` of one synapse, for any number of units."""

    def __init__(self, source: PairSource, via: int, curve: FloatArray) -> None:
        self._source, self._trains, self.via, self._curve = source, source.ticks.trains, via, curve

    @cached_property
    def _filter(self) -> tuple[int, int, FloatArray, FloatArray]:
        """The ticks in a step, the steps on each side, the kernel, and the cells' edges."""
        lags, curve = self._source.lags, self._curve
        size = odd_ticks(_ECHO_STEP, lags.tick_ms)
        step = size * lags.tick_ms
        n_kernel = math.ceil(lags.edges[curve.nonzero()[0][-1] + 1] / step)
        n = math.ceil(lags.edges[-1] / step) + n_kernel
        edges = (np.arange(n_kernel + 2) - 0.5) * step
        cumulative = np.interp(edges, lags.edges, np.concatenate([[0], curve.cumsum()]))
        kernel = (cumulative[1:] - cumulative[:-1]) / self._source.counts[self.via]
        return size, n, kernel, lags.edges / step + (n + 0.5)

    def around(self, pre: int) -> FloatArray:
        size, n, kernel, edges = self._filter
        together = count_evenly(self._trains[pre], self._trains[self.via], size, n)
        if pre == self.via:
            together[n] -= self._trains[pre].size
        return convolve_into_cells(together, kernel, edges)


def share_explained(expected: FloatArray, peak: Peak, pair: Pairs, lags: Lags) -> float:
    """How much of the peak these [cell] counts would make, above their own surroundings."""
    cells = peak.core.nonzero()[0]
    first, last = lags.edges[cells[0]], lags.edges[cells[-1] + 1]
    distance = np.maximum(first - lags.centres, lags.centres - last)
    around = (distance > (last - first) / 2) & (distance < max(6, 2 * (last - first)))
    around &= pair.seen[0]
    level = expected @ around / max(lags.widths @ around, 1e-9)
    return float((expected[cells].sum() - level * lags.widths[cells].sum()) / peak.core_excess)


def share_recurring(source: PairSource, post: int, pre: int, peak: Peak) -> float:
    """A periodic drive repeats its peak at far lags, on both sides. A synapse does not."""
    lags = source.lags
    width = float(lags.widths @ peak.core)
    size = odd_ticks(width / 3, lags.tick_ms)
    step = size * lags.tick_ms
    n, box = math.ceil(_RECURRENCE_REACH / step), max(round(width / step), 1)
    wide = 2 * round(max(3 * width, 6) / step) + 1
    # Recurrences stand in pairs, equally far before and after the peak.
    centre = n + round(max(peak.latency, 0) / step)
    nearest = math.ceil(max(_NEAREST_RECURRENCE, 3 * width) / step)
    n_distances = 2 * n - centre - wide - nearest
    if n_distances <= 0:
        return 0.0
    counts = count_evenly(source.ticks.trains[pre], source.ticks.trains[post], size, n)
    z, excess = strongest_recurrence(counts, centre, nearest, box, wide, peak.sign)
    if z < -ndtri(math.sqrt(0.005 * box / n_distances)):
        return 0.0
    share = excess / peak.core_excess
    # A lesser rhythm is the baseline's business.
    return share if share > _LEAST_RECURRENCE else 0.0


def share_shadowed(reflection: FloatArray, peak: Peak, lags: Lags) -> float:
    """Spikes that a synapse the other way evoked bring their cause's own future with them.

    That is only roughly the [cell] `reflection`, as not every spike is equally likely to evoke one.
    """
    if not reflection.any():
        return 0.0
    usual = np.median(reflection / lags.widths) * (lags.widths @ peak.core)
    return float(
        _SHADOW * max(abs(reflection[peak.core].sum()), abs(usual)) / abs(peak.core_excess)
    )


def share_of_slope(pair: Pairs, peak: Peak, lags: Lags) -> float:
    """A trough beside synchrony may be only the foot of a central peak that is lopsided.

    Inhibition passes, so the counts must climb out of it.
    """
    if peak.sign > 0 or not int(pair.flags[0]) & Artefact.SYNCHRONY:
        return 0.0
    end = lags.edges[peak.core.nonzero()[0][-1] + 1]
    later = pair.seen[0] & (lags.centres > end) & (lags.centres < end + _SETTLING)
    if not later.any():
        return 0.0
    shape = lags.widths * np.exp(pair.drive[0])
    reference = (1 + _SLOPE) * (pair.counts[0] @ later) * (shape @ peak.core) / (shape @ later)
    return float((reference - peak.baseline[peak.core].sum()) / peak.core_excess)


def follows_a_peak(pair: Pairs, peak: Peak, lags: Lags) -> bool:
    """Whether a late trough is only the pause of a cell that was excited just before it."""
    start = lags.edges[peak.core.argmax()]
    if peak.sign > 0 or start < _EARLIEST_PAUSE:
        return False
    counts, seen = pair.counts[0], pair.seen[0]
    before = seen & seen[::-1] & (lags.centres > _SYNCHRONOUS_LAGS) & (lags.centres < start - 1)
    usual = max(counts[::-1] @ before, np.median(counts / lags.widths) * (lags.widths @ before))
    return bool(signed_deviance(counts @ before, usual) > _PEAK_Z)


def share_of_centre(pair: Pairs, peak: Peak, lags: Lags) -> float:
    """Synchrony and a sorter's errors show on both sides of zero, or at the rim of the centre."""
    flags, seen, counts = int(pair.flags[0]), pair.seen[0], pair.counts[0]
    if not flags & (Artefact.LOCKOUT | Artefact.SYNCHRONY):
        return 0.0
    if flags & Artefact.SYNCHRONY and peak.latency < _SYNCHRONOUS_LAGS:
        return 1.0
    level = np.median((counts / lags.widths)[np.abs(lags.centres) > 4])
    rim = lags.edges[np.flatnonzero(seen & (lags.centres >= 0))[0]]
    hidden = ~seen & (lags.centres < rim) & (lags.centres > -max(rim, 0.7))
    excess = (counts - level * lags.widths)[hidden]
    moved = float(excess.sum())
    shared = float(excess @ (signed_deviance(counts, level * lags.widths)[hidden] > 3))
    # Spikes that both units share echo through their bursts and refractory periods.
    claimed = _NEEDLE_ECHO * max(moved, shared)
    if lags.edges[peak.core.argmax()] < rim + _RIM:
        # What a lockout hides can reappear at its rim, the more so if it is long.
        long = rim > _LONG_LOCKOUT and not seen[::-1][hidden].any()
        claimed = max(claimed, -moved * (1 if long else _DISPLACED))
    return min(claimed / abs(peak.core_excess) + _share_mirrored(pair, peak), 1)


def _share_mirrored(pair: Pairs, peak: Peak) -> float:
    seen, counts = pair.seen[0], pair.counts[0]
    if peak.latency > _MIRRORED_LAGS or (peak.sign > 0 and peak.width > _MIRRORED_WIDTH):
        return 0.0
    mirror = peak.core[::-1] & seen
    # The baseline there may hold the mirror image itself, as a synapse the other way.
    sides = peak.baseline[mirror].sum(), peak.baseline[::-1][mirror].sum()
    observed, expected = counts[mirror].sum(), min(sides) if peak.sign > 0 else max(sides)
    if peak.sign * count_z(observed, expected) < 3:
        return 0.0
    return float((observed - expected) / peak.core_excess)
