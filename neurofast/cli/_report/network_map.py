"""The network, drawn by position or depth where the input gives them, and else on a ring."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.cli._report.charts import round_numbers
from neurofast.spikes import SpikeTrains

_WIDTH, _HEIGHT, _MARGIN = 1000, 520, 70
_MOST_LABELS, _MOST_ARROWS = 60, 300
_BEND = 0.12


class Axis(NamedTuple):
    label: str
    ticks: list[tuple[int, str]]


class NetworkMap(NamedTuple):
    nodes: list[tuple[Any, int, int]]  # id, x, y
    links: list[tuple[Any, Any, int, str]]  # pre, post, sign, path
    axes: list[Axis]  # horizontal and vertical; none for a ring
    n_unplaced: int
    radius: int
    has_labels: bool
    has_arrows: bool


def network_map(spikes: SpikeTrains, edges: NDArray[Any]) -> NetworkMap:
    ids, radius = spikes.ids.tolist(), 6 if spikes.n_units <= _MOST_LABELS else 3
    coordinates = _coordinates(spikes)
    points, axes = _placed(coordinates, spikes) if coordinates else (_ring(spikes), [])
    unplaced = np.isnan(points).any(axis=1)
    points[unplaced, 0] = np.linspace(_MARGIN, _WIDTH - _MARGIN, unplaced.sum())
    points[unplaced, 1] = 2 * radius + 12
    points = np.rint(_spread(points, radius) if axes else points).astype(int)
    place = dict(zip(ids, points.tolist(), strict=True))
    return NetworkMap(
        [(unit, x, y) for unit, (x, y) in place.items()],
        [
            (pre, post, sign, _curve(place[pre], place[post]))
            for pre, post, sign in edges[["pre", "post", "sign"]].tolist()
        ],
        axes,
        int(unplaced.sum()),
        radius,
        spikes.n_units <= _MOST_LABELS,
        edges.size <= _MOST_ARROWS,
    )


def _coordinates(spikes: SpikeTrains) -> dict[str, FloatArray]:
    """The one or two known coordinates that vary most, the longer first."""
    spans = {}
    for name in ("x", "y", "z", "depth"):
        values = spikes.info.get(name)
        if values is not None and values.dtype.kind in "iuf" and np.isfinite(values).any():
            spans[name] = np.ptp(values[np.isfinite(values)])
    varying = sorted((name for name in spans if spans[name] > 0), key=lambda name: -spans[name])
    in_space = [name for name in varying if name != "depth"]
    chosen = in_space[:2] if len(in_space) > 1 or "depth" not in varying else ["depth"]
    return {name: spikes.info[name].astype(float) for name in chosen}


def _placed(
    coordinates: dict[str, FloatArray], spikes: SpikeTrains
) -> tuple[FloatArray, list[Axis]]:
    """Each axis is stretched to fit, as a probe is far longer than wide."""
    scales = []
    for name, values in coordinates.items():
        ticks = round_numbers(*_ends(values), 8)
        scales.append((f"{name} (µm)", values, [(at, f"{at:g}") for at in ticks]))
    if len(scales) == 1:  # the rate parts the units, and shows the fast-spiking ones
        decades = np.log10(np.maximum(spikes.counts, 1) / spikes.duration)
        powers = range(math.floor(decades.min()), math.floor(decades.max()) + 2)
        scales.append(("mean rate (Hz)", decades, [(k, f"{10.0**k:g}") for k in powers]))
    points, axes = [], []
    sides = (_MARGIN, _WIDTH - _MARGIN), (_HEIGHT - _MARGIN, _MARGIN)
    for (label, values, marks), pixels in zip(scales, sides, strict=True):
        ends = _ends(np.r_[values, [at for at, _ in marks]])
        points.append(np.where(np.isfinite(values), np.interp(values, ends, pixels), np.nan))
        axes.append(Axis(label, [(round(np.interp(at, ends, pixels)), text) for at, text in marks]))
    return np.transpose(points), axes


def _ends(values: FloatArray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return float(known.min()), float(known.max())


def _ring(spikes: SpikeTrains) -> FloatArray:
    groups = np.zeros(spikes.n_units) if spikes.electrodes is None else spikes.electrodes
    rank = np.argsort(np.argsort(groups, kind="stable"))
    angle = 2 * np.pi * rank / spikes.n_units
    return np.c_[_WIDTH / 2 + 330 * np.sin(angle), _HEIGHT / 2 - 220 * np.cos(angle)]


def _spread(points: FloatArray, radius: int) -> FloatArray:
    """Units of one place go on a small ring around it."""
    _, place, counts = np.unique(
        np.rint(points / radius), axis=0, return_inverse=True, return_counts=True
    )
    for k in np.flatnonzero(counts > 1):
        angle = 2 * np.pi * np.arange(counts[k]) / counts[k]
        size = min(radius * max(2.5, 0.6 * counts[k]), 30)
        points[place.ravel() == k] += size * np.c_[np.sin(angle), np.cos(angle)]
    return points


def _curve(start: list[int], end: list[int]) -> str:
    """It bows to the left of its direction, so the two ways between a pair stay apart."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    return f"M{start[0]} {start[1]}q{dx / 2 + _BEND * dy:.0f} {dy / 2 - _BEND * dx:.0f} {dx} {dy}"
