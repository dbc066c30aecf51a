"""A likely synapse's size and timing, from the counts themselves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses._counts import count_pair, count_z
from neurofast.connectivity._synapses.artefacts import signed_deviance
from neurofast.connectivity._synapses.lags import Lags
from neurofast.connectivity._synapses.pair_model import PairModel, Pairs
from neurofast.connectivity._synapses.shapes import BENDING_LAGS
from neurofast.connectivity._synapses.source import PairSource

_TAIL = 0.015  # of the shape's area, left out of the window on each side
_CORE = 0.35  # of its height
_SHARP_Z = 9.0  # from here on the counts give the timing better than the grid of shapes does
_HALF_Z = 1.645
_CHOICE_OF_WINDOW = 1.1  # inflates the variance, as the window follows the noise a little


class Peak(NamedTuple):
    """A peak or a trough. Times are in milliseconds, and sizes in counts."""

    sign: int
    onset: float
    latency: float
    width: float
    excess: float
    excess_sd: float
    window: NDArray[np.bool_]  # [cell] all of it
    core: NDArray[np.bool_]  # [cell] its top
    core_excess: float
    core_z: float
    baseline: FloatArray  # [cell]
    curve: FloatArray  # [cell] the counts that it adds


def measure(model: PairModel, pair: Pairs, shape: FloatArray, chosen: IntArray) -> Peak:
    """`pair` holds one pair; `shape` and `chosen` are from its `Evidence`."""
    shapes, lags = model.shapes, model.shapes.lags
    counts, seen, side = pair.counts[0], pair.seen[0], int(shape.sum(axis=0).argmax())
    sign, posterior = 1 - 2 * side, shape[:, side] + 1e-300
    posterior = _main_mode(posterior, shapes.timing)
    profile = np.maximum(posterior @ shapes.forward, 0) * (seen & (lags.centres > 0)) + 1e-300
    area = (profile * lags.widths).cumsum()
    window = (area > _TAIL * area[-1]) & (area - profile * lags.widths < (1 - _TAIL) * area[-1])
    window = _joined(window & seen, pair.towers[0] & (sign > 0))
    if (window & pair.towers[0]).any():
        # The explanation was chosen to mend the shape's misfit. Choose it from the flanks alone.
        rim = np.convolve(window, np.ones(3), "same") > 0
        flanks = pair._replace(seen=pair.seen & ~rim, towers=np.zeros_like(pair.towers))
        chosen = model.weigh(flanks).chosen[0]
    others = chosen[1:][chosen[1:] >= 0]
    atoms, bending = (shapes.others[others], shapes.precisions[others]), BENDING_LAGS[chosen[0]]

    def without(cells: NDArray[np.bool_]) -> tuple[FloatArray, float]:
        return model.fit.without(
            counts, seen & ~cells, pair.drive[0], *atoms, bending, cells.astype(float)
        )

    baseline, variance = without(window)
    grown = _grown(window, sign * signed_deviance(counts, baseline), seen, lags)
    if (grown != window).any():
        window = grown
        baseline, variance = without(window)
    core = window & (profile > _CORE * profile.max())
    if sign * (counts - baseline)[window].sum() <= 0.5 * sign * (counts - baseline)[core].sum():
        # What follows a peak, as the postsynaptic refractory period does, has cancelled it.
        window = core
        baseline, variance = without(window)

    onset, latency, width = shapes.timing @ posterior
    in_window = max((profile * lags.widths)[window].sum() / area[-1], 1e-300)
    counted = float((counts - baseline)[window].sum())
    curve = profile * lags.widths / area[-1] * counted / in_window
    # The tails of a towering peak stand out, and so are in the window already.
    excess = counted / (1 if (window & pair.towers[0]).any() else max(in_window, 1 - 2 * _TAIL))
    core_z = sign * count_z(counts[core].sum(), baseline[core].sum())
    if core_z > _SHARP_Z:
        height = sign * (counts - baseline) * window
        if sharp := _half_height(height, lags, width * 3 / core_z):
            first, latency, last = sharp
            onset, width = min(max(onset, first - 0.6 * (latency - first)), first), last - first
            core = window & (lags.edges[1:] > first) & (lags.edges[:-1] < last)
            curve = sign * np.maximum(height, 0)
    inflation = pair.inflation[0, shapes.kinds] @ posterior
    variance += max(counts[window].sum(), 1) + (inflation - 1) * baseline[window].sum()
    sd = np.sqrt(_CHOICE_OF_WINDOW * variance)
    core_excess = float((counts - baseline)[core].sum())
    return Peak(
        sign, onset, latency, width, excess, sd, window, core, core_excess, core_z, baseline, curve
    )


def _main_mode(posterior: FloatArray, timing: FloatArray) -> FloatArray:
    """Without the shapes that describe some other peak than the likeliest does."""
    _, latency, width = timing
    best = posterior.argmax()
    posterior = posterior * (np.abs(latency - latency[best]) <= np.maximum(width, width[best]))
    return posterior / posterior.sum()


def _joined(window: NDArray[np.bool_], towers: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """With the runs of towering cells that touch it."""
    if not towers.any():
        return window
    runs = np.cumsum(~(window | towers))
    return window | (towers & np.isin(runs, runs[window]))


def _grown(
    window: NDArray[np.bool_], z: FloatArray, seen: NDArray[np.bool_], lags: Lags
) -> NDArray[np.bool_]:
    """With the tails that no shape had: neighbours that still stand out."""
    grown, cells = window.copy(), window.nonzero()[0]
    for c, step in ((cells[0] - 1, -1), (cells[-1] + 1, 1)) if cells.size else ():
        while lags.zero < c < z.size - 4 and seen[c] and z[c] > 2.5:
            grown[c], c = True, c + step
    return grown


def _half_height(height: FloatArray, lags: Lags, blur: float) -> tuple[float, float, float] | None:
    """The lags at which the smoothed [cell] counts reach half their top, the top, and half."""
    cells = height.nonzero()[0]
    x = np.linspace(lags.edges[cells[0]] - 0.2, lags.edges[cells[-1] + 1] + 0.2, 200)
    spread = np.hypot(np.minimum(blur, 0.4), 0.42 * lags.widths[cells])
    curve = np.exp(-0.5 * ((x[:, None] - lags.centres[cells]) / spread) ** 2) @ (
        height[cells] / spread
    )
    above, top = curve > curve.max() / 2, curve.argmax()
    runs = (~above).cumsum()
    inside = (above & (runs == runs[top])).nonzero()[0]
    return (x[inside[0]], x[top], x[inside[-1]]) if inside.size else None


def holds_in_both_halves(source: PairSource, post: int, pre: int, pair: Pairs, peak: Peak) -> bool:
    """Whether each half of the observed time shows the peak by itself, at a one-sided 5%."""
    trains, lags = source.ticks.trains, source.lags
    early = trains[pre][: trains[pre].searchsorted(source.middle)]
    first = count_pair(early, trains[post], lags.cell_of)
    flank = pair.seen[0] & ~peak.window & (np.abs(lags.centres - peak.latency) < 15)
    total = max(pair.counts[0, flank].sum(), 1)
    for counts in (first, pair.counts[0] - first):
        expected = peak.baseline[peak.core].sum() * max(counts[flank].sum(), 0.5) / total
        if peak.sign * count_z(counts[peak.core].sum(), expected) < _HALF_Z:
            return False
    return True
