"""One pair's correlogram as people read it: in even bins, with the test's curves."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses.lags import even_cells, odd_ticks
from neurofast.connectivity._synapses.measure import measure
from neurofast.connectivity._synapses.pair_model import PairModel
from neurofast.connectivity._synapses.source import PairSource

# In milliseconds.
_LEAST_REACH, _FINEST_BIN, _WIDEST_BIN = 12.0, 0.1, 1.0
_ENOUGH_COUNTS = 3  # in a bin of the baseline, unless the peak is narrower


class Correlogram(NamedTuple):
    """A pair's correlogram, with what the synapse test made of it.

    Attributes
    ----------
    edge : dict
        The pair's row of ``edges(all_pairs=True)``.
    lags : ndarray [bin]
        The centres of even bins, in seconds after the presynaptic spike.
    counts : ndarray [bin]
        Postsynaptic spikes.
    baseline, fitted : ndarray [bin]
        The counts expected without the synapse, and with it.
    seen : ndarray of bool [bin]
        False where the test left the counts out, as in a sorter's lockout.
    """

    edge: dict[str, Any]
    lags: FloatArray
    counts: FloatArray
    baseline: FloatArray
    fitted: FloatArray
    seen: NDArray[np.bool_]


def correlogram(
    source: PairSource, model: PairModel, post: int, pre: int, edge: dict[str, Any]
) -> Correlogram:
    """The curves are those of the peak that `edge` reports."""
    pair, lags = source.pairs(np.array([post]), np.array([pre])), source.lags
    evidence = model.weigh(pair)
    shape = np.zeros_like(evidence.shape[0])
    side, alike = int(edge["effect"] < 0), np.ones(len(shape))
    if "latency" in edge:
        miss = np.abs(source.shapes.timing[1] - 1000 * edge["latency"])
        alike = miss <= max(1000 * edge["width"], 1.0, miss.min())
    shape[:, side] = (evidence.shape[0, :, side] + 1e-30) * alike
    peak = measure(model, pair, shape, evidence.chosen[0])

    level = max(float(np.median(peak.baseline / lags.widths)), 1e-9)
    step = np.clip(max(peak.width / 4, _ENOUGH_COUNTS / level), _FINEST_BIN, _WIDEST_BIN)
    size = odd_ticks(min(step, max(peak.width, _FINEST_BIN)) if edge["sign"] else 0.5, lags.tick_ms)
    step = size * lags.tick_ms
    reach = min(max(_LEAST_REACH, 2.5 * (peak.latency + peak.width)), lags.edges[-1] - step)
    n = max(math.floor(reach / step), 1)
    edges = (np.arange(-n, n + 2) - 0.5) * step

    def binned(cells: FloatArray) -> FloatArray:
        return np.diff(np.interp(edges, lags.edges, np.append(0, cells.cumsum())))

    return Correlogram(
        edge,
        np.arange(-n, n + 1) * step / 1000,
        source.count(post, pre, even_cells(size, n)),
        binned(peak.baseline),
        np.maximum(binned(peak.baseline + peak.curve), 0),
        binned(pair.seen[0] * lags.widths) > step / 2,
    )
