"""The items of the galleries: a call, a sorted unit, a unit's response."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.display import cell_text
from neurofast.cli._report.charts import Card, Chart, thinned

if TYPE_CHECKING:
    from neurofast.connectivity import Correlogram, CovariateResponse
    from neurofast.rate import PSTH
    from neurofast.sorting import SpikeSorter

_MOST_CHANNELS, _MOST_CURVES = 4, 8
_REFRACTORY_MS, _AUTO_REACH_MS, _AUTO_BIN_MS = 1.5, 25, 0.5
_ARTEFACTS = {
    "lockout": "lockout",
    "duplicate": "double-counted spikes",
    "split": "one cell sorted as two",
    "synchrony": "zero-lag synchrony",
}


def call(pair: "Correlogram") -> Card:
    edge, ms = pair.edge, 1000 * pair.lags
    kind = "excitatory" if edge["sign"] > 0 else "inhibitory"
    edges = np.append(ms, 2 * ms[-1] - ms[-2]) - (ms[1] - ms[0]) / 2
    top = max(pair.counts.max(), np.ceil(pair.fitted[pair.seen].max(initial=1)))
    chart = Chart((edges[0], edges[-1]), (0, top), "ms after the presynaptic spike", f"{top:.0f}")
    chart.bars("counts", edges, pair.counts * pair.seen)
    if not pair.seen.all():
        chart.bars("unseen band", edges, top * ~pair.seen)
        chart.bars("unseen", edges, pair.counts * ~pair.seen)
    chart.line(kind, ms, np.where(pair.seen, pair.fitted, np.nan))
    chart.line("baseline", ms, np.where(pair.seen, pair.baseline, np.nan))
    chart.rule("", 0)
    lines = [
        "{effect:+.2g} a spike ({effect_lower:+.2g} to {effect_upper:+.2g})".format_map(edge),
        f"peak {1000 * edge['latency']:.1f} ms, {1000 * edge['width']:.1f} ms wide, "
        f"z = {edge['zscore']:.1f}",
    ]
    title = f"{cell_text(edge['pre'])} → {cell_text(edge['post'])}, {kind}"
    return Card(title, (edge["pre"], edge["post"]), lines, [chart], _doubts(edge))


def _doubts(edge: Mapping[str, Any]) -> list[str]:
    doubts = [words for name, words in _ARTEFACTS.items() if edge[name]]
    if not edge["both_halves"]:
        doubts.append("not in both halves")
    if edge["pre_sign_agreement"] < 1:
        doubts.append("source has both signs")
    return doubts


def sorted_unit(sorter: "SpikeSorter", unit: int) -> Card:
    own, quality = sorter.labels_ == unit, np.asarray(sorter.quality_)[unit]
    charts = [_waveform(np.atleast_2d(sorter.templates_[unit]))]
    if sorter.times_ is not None:
        charts.append(_autocorrelogram(1000 * np.sort(sorter.times_[own])))
    line = (
        f"{own.sum():,} spikes, SNR {sorter.snr_[unit]:.1f}; an estimated "
        f"{sorter.false_share_[unit]:.0%} false and {sorter.missed_share_[unit]:.0%} missed"
    )
    flags = {"good": [], "mua": ["not one clean neuron"], "noise": ["noise"]}[quality]
    return Card(f"Unit {unit}, {quality}", (unit,), [line], charts, flags)


def _waveform(template: FloatArray) -> Chart:
    """The largest channels, side by side."""
    channels = np.sort(np.argsort(-np.ptp(template, axis=1))[:_MOST_CHANNELS])
    n_samples, low, high = template.shape[1], template.min(), template.max()
    span = 1.1 * n_samples
    chart = Chart((0, span * channels.size), (low, high), "channel", f"{low:.3g} to {high:.3g}")
    for k, channel in enumerate(channels):
        chart.line("c0", span * k + np.arange(n_samples), template[channel])
    chart.name_parts(channels.tolist())
    return chart


def _autocorrelogram(ms: FloatArray) -> Chart:
    edges = np.arange(0, _AUTO_REACH_MS + _AUTO_BIN_MS, _AUTO_BIN_MS)
    counts = np.zeros(edges.size - 1)
    for order in range(1, ms.size):
        more = np.histogram(ms[order:] - ms[:-order], edges.size - 1, (0, edges[-1]))[0]
        if not more.any():
            break
        counts += more
    chart = Chart((-edges[-1], edges[-1]), (0, counts.max()), "lag (ms)", f"{counts.max():.0f}")
    chart.bars("counts", np.r_[-edges[:0:-1], edges], np.r_[counts[::-1], counts])
    for side in (-1, 1):
        chart.rule("dashed", side * _REFRACTORY_MS)
    return chart


def psth(fit: "PSTH", position: int) -> Card:
    curves = np.concatenate([fit.rate_[position][:, None], fit.rate_band_[position]], axis=1)
    curves = np.where(fit.n_observed_[:, None] > 0, curves, np.nan)
    chart = banded_curves(1000 * fit.times_, curves, "ms after the event", "Hz")
    chart.rule("", 0)
    best = fit.pvalue_[position].argmin()
    line = f"no response found, p = {fit.pvalue_[position, best]:.2g}"
    if fit.pvalue_[position, best] * len(fit.conditions_) <= fit.alpha:
        low, high = 1000 * fit.latency_interval_[position, best]
        line = (
            f"latency {1000 * fit.latency_[position, best]:.1f} ms ({low:.1f} to {high:.1f}), "
            f"p = {fit.pvalue_[position, best]:.1g}"
        )
    if len(fit.conditions_) > 1:
        line = f"{cell_text(fit.conditions_[best])}: {line}"
    unit, flags = fit.ids_[position], [] if fit.converged_[position].all() else ["not converged"]
    return Card(f"Unit {cell_text(unit)}", (unit,), [line], [chart], flags)


def covariate(response: "CovariateResponse", position: int) -> Card:
    """An event response or a tuning curve in hertz, or a stimulus's filter."""
    curves = np.stack(
        [each[position] for each in (response.log_gain, response.lower, response.upper)]
    )
    unit, x, x_label = "in log rate", response.axes[0], response.name
    if response.kind != "stimulus":
        curves, unit = response.baseline[position] * np.exp(np.minimum(curves, 50)), "Hz"
    if response.kind != "tuning":
        x, x_label = 1000 * x, f"ms after {response.name}"
    if is_map(response):
        if response.kind != "stimulus":  # a place seen for an instant must not set the scale
            surest = np.nan_to_num(curves[1]).argmax()
            curves = np.minimum(curves, 1.1 * curves[0].flat[surest])
        values = curves[0] if len(response.axes) == 2 else curves[0].T
        known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        chart = Chart(
            (x[0], x[-1]), (0, 1), x_label, f"{known.min():.3g} to {known.max():.3g} {unit}"
        )
        chart.shades(values)
    else:
        chart = banded_curves(x, curves.reshape(3, -1, x.size).swapaxes(0, 1), x_label, unit)
    name = response.ids[position]
    return Card(f"Unit {cell_text(name)}", (name,), [], [chart], [])


def is_map(response: "CovariateResponse") -> bool:
    """Whether each unit has a function of two variables, or too many curves to tell apart."""
    shape = response.log_gain.shape
    return len(response.axes) == 2 or (len(shape) == 3 and shape[1] > _MOST_CURVES)


def banded_curves(x: FloatArray, curves: FloatArray, x_label: str, unit: str) -> Chart:
    """`curves` is [curve, (middle, lower, upper), x]. A wide band does not flatten the curve."""
    curves = curves[:_MOST_CURVES]
    known = np.nan_to_num(curves)
    low, high = known[:, 0].min(), known[:, 0].max()
    reach = max(high - min(low, 0), 1e-300) / 2
    low, high = min(max(known.min(), low - reach), 0), min(known.max(), high + reach)
    scale = f"{low:.3g} to {high:.3g}" if low < 0 else f"{high:.3g}"
    chart = Chart((x[0], x[-1]), (low, high), x_label, f"{scale} {unit}")
    for k, curve in enumerate(curves):
        at, (middle, lower, upper) = thinned(x, curve)
        chart.band(f"c{k}", at, lower, upper)
        chart.line(f"c{k}", at, middle)
    return chart


def key(names: list[Any]) -> list[tuple[str, Any]]:
    """The colour of each curve of `banded_curves`."""
    return [(f"c{k}", name) for k, name in enumerate(names[:_MOST_CURVES])]
