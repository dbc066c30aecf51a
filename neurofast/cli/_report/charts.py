"""Small charts as SVG paths. Thousands take a second, and they need no Matplotlib."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurofast._core.checks import FloatArray

# The plotting area, in the whole-number units of the paths: two to a pixel.
WIDTH, HEIGHT = 480, 190
_SHADES, _MOST_CELLS = 8, (48, 24)


class Chart:
    """Layers on common axes, each a CSS class and a path."""

    def __init__(
        self, x: tuple[float, float], y: tuple[float, float], x_label: str, y_label: str = ""
    ) -> None:
        self._x, self._y = (_with_extent(*ends) for ends in (x, y))
        self.x_label, self.y_label = x_label, y_label
        self.layers: list[tuple[str, str]] = []
        self.ticks = [(int(self._across(at)), f"{at:.6g}") for at in round_numbers(*self._x)]

    def name_parts(self, names: list[Any]) -> None:
        """Label equal parts of the horizontal axis, in place of its numbers."""
        self.ticks = [(int(WIDTH * (k + 0.5) / len(names)), str(n)) for k, n in enumerate(names)]

    def bars(self, style: str, edges: FloatArray, heights: FloatArray) -> None:
        x, y = self._across(edges), self._down(heights)
        level = np.flatnonzero(np.r_[True, y[1:] != y[:-1]])
        steps = np.c_[np.diff(y[level], prepend=HEIGHT), np.diff(x[np.r_[level, y.size]])]
        outline = ("v%dh%d" * len(steps)) % tuple(steps.ravel().tolist())
        self.layers.append((style, f"M{x[0]} {HEIGHT}{outline}V{HEIGHT}z"))

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        """It breaks where y is NaN."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        pieces = (self._points(x[run], y[run]) for run in _runs(np.isfinite(y)))
        self.layers.append((f"line {style}", "".join(pieces)))

    def band(self, style: str, x: FloatArray, lower: FloatArray, upper: FloatArray) -> None:
        outlines = (
            self._points(np.r_[x[run], x[run][::-1]], np.r_[upper[run], lower[run][::-1]]) + "z"
            for run in _runs(np.isfinite(lower + upper))
        )
        self.layers.append((f"band {style}", "".join(outlines)))

    def shades(self, values: FloatArray) -> None:
        """Fill the chart with [x, y] values, from the lowest to the highest. NaN stays blank."""
        stride = np.ceil(np.divide(values.shape, _MOST_CELLS)).astype(int)
        values = values[:: stride[0], :: stride[1]]
        known = np.isfinite(values)
        low, high = values[known].min(initial=np.inf), values[known].max(initial=-np.inf)
        levels = np.where(known, _scaled(values, *_with_extent(low, high), _SHADES - 1), -1)
        x = np.linspace(0, WIDTH, values.shape[0] + 1).round().astype(int).tolist()
        y = np.linspace(HEIGHT, 0, values.shape[1] + 1).round().astype(int).tolist()
        for level in range(_SHADES):
            cells = (
                f"M{x[run.start]} {y[k]}H{x[run.stop]}V{y[k + 1]}H{x[run.start]}z"
                for k, row in enumerate(levels.T)
                for run in _runs(row == level)
            )
            self.layers.append((f"shade s{level}", "".join(cells)))

    def rule(self, style: str, x: float) -> None:
        if self._x[0] <= x <= self._x[1]:
            self.layers.append((f"rule {style}", f"M{self._across(x)} 0V{HEIGHT}"))

    def _points(self, x: FloatArray, y: FloatArray) -> str:
        points = np.c_[self._across(x), self._down(y)]
        rises = np.diff(points[:, 1]) != 0
        points = points[np.r_[True, rises] | np.r_[rises, True]]
        steps = np.diff(points, axis=0).ravel().tolist() or [1, 0]
        return f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps))}".replace(" -", "-")

    def _across(self, x: Any) -> NDArray[np.int64]:
        return _scaled(x, *self._x, WIDTH)

    def _down(self, y: Any) -> NDArray[np.int64]:
        return HEIGHT - _scaled(y, *self._y, HEIGHT)


class Card(NamedTuple):
    """One item of a gallery. The filter knows it by its `units`, and by whether it has flags."""

    title: str
    units: tuple[Any, ...]
    lines: list[str]
    charts: list[Chart]
    flags: list[str]


def sparkline(values: FloatArray) -> str:
    """A path from zero to the curve's own peak."""
    chart = Chart((0, values.size), (0, values.max()), "")
    chart.bars("", np.arange(values.size + 1.0), values)
    return chart.layers[0][1]


def thinned(x: FloatArray, curves: FloatArray) -> tuple[FloatArray, FloatArray]:
    """About a point a pixel of [curve, point], kept where the first curve is most extreme."""
    size = 2 * x.size // WIDTH
    if size < 2:
        return x, curves
    away = np.nan_to_num(np.abs(curves[0] - np.median(np.nan_to_num(curves[0]))))
    groups = np.pad(away, (0, -x.size % size), constant_values=-1).reshape(-1, size)
    kept = groups.argmax(axis=1) + size * np.arange(len(groups))
    return x[kept], curves[:, kept]


def round_numbers(low: float, high: float, most: int = 5) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, between the two."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(k * power for k in (1, 2, 5, 10, 20) if (high - low) / (k * power) <= most)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [k * step for k in range(first, last + 1)]


def _with_extent(low: float, high: float) -> tuple[float, float]:
    return (float(low), float(high)) if 0 < high - low < math.inf else (0.0, 1.0)


def _scaled(values: Any, low: float, high: float, size: int) -> NDArray[np.int64]:
    share = np.fmin(np.fmax((np.asarray(values) - low) / (high - low), 0), 1)  # NaN becomes 0
    return np.rint(size * share).astype(np.int64)


def _runs(mask: NDArray[np.bool_]) -> list[slice]:
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(map(slice, ends[::2], ends[1::2]))
