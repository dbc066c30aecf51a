"""What the report shows of each stage. Its size is bounded, whatever the number of units."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.figure import close_figure
from neurofast.cli._report.html import Html, image, sparkline, table, tag
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from neurofast.connectivity import ConnectivityGLM
    from neurofast.rate import SwitchingRate

RATE_FIGURES = 8
_MOST_UNITS, _MOST_EDGES, _MOST_PAIRS = 500, 200, 6
_PROFILE_POINTS = 120
_HEADINGS = {
    "n_spikes": "spikes",
    "rate": "mean rate (Hz)",
    "n_states": "states",
    "n_change_points": "change points",
    "n_inputs": "inputs",
    "n_outputs": "outputs",
    "refractory_violations": "intervals under 1.5 ms (share)",
    "delta": "attenuation δ",
    "recovery_rate": "recovery λ (1/s)",
}


def rate_profile(fit: "SwitchingRate") -> FloatArray:
    """The rate as a few means over the observed time."""
    parts = np.array_split(fit.rate_, min(_PROFILE_POINTS, fit.rate_.size))
    return np.array([part.mean() for part in parts])


def units_body(summary: Mapping[str, Any], profiles: list[FloatArray]) -> list[Html]:
    columns = _headed(summary)
    if profiles:
        columns["rate over time, from 0 to its peak"] = list(map(sparkline, profiles))
    return [table(columns, _MOST_UNITS, "summary.csv")]


def sorting_body(units: Mapping[str, Any], figure: Path | None) -> list[Html]:
    if "delta" in units:  # without attenuation there is nothing to recover from
        units = {**units, "recovery_rate": np.where(units["delta"], units["recovery_rate"], np.nan)}
    return [
        table(_headed(units), _MOST_UNITS, "sort/units.csv"),
        *([image(figure.read_bytes(), "Templates, clusters and intervals")] if figure else []),
        _files("sort", "spikes.csv, units.csv and fit.npz"),
    ]


def rates_body(figures: Mapping[Any, Path], n_units: int) -> list[Html]:
    body = [
        tag(
            "details",
            tag("summary", f"Unit {unit!s:.80}"),
            image(path.read_bytes(), "Rate, states and change points"),
            **({} if position else {"open": ""}),
        )
        for position, (unit, path) in enumerate(figures.items())
    ]
    if 0 < len(figures) < n_units:
        text = f"These are the {len(figures)} units with the most spikes. For another, call "
        body.append(tag("p", text, tag("code", "neurofast.load(path).plot()"), " on its fit."))
    return [*body, _files("rate", "states.csv, change_points.csv, and each unit's rate and fit")]


def network_body(net: "ConnectivityGLM", spikes: SpikeTrains, figure: Path | None) -> list[Html]:
    edges, body = net.edges(), []
    if figure:
        body.append(image(figure.read_bytes(), "The matrix of connections"))
    if edges.size:
        columns = {
            "from": edges["pre"],
            "to": edges["post"],
            "kind": np.where(edges["sign"] > 0, "excitatory", "inhibitory"),
            "z": edges["zscore"],
            "p": edges["pvalue"],
            "delay (ms)": 1000 * edges["delay"],
            "spikes per spike": edges["effect"],
            "95% from": edges["effect_lower"],
            "95% to": edges["effect_upper"],
        }
        body.append(table(columns, _MOST_EDGES, "connect/edges.csv"))
    if figure and edges.size:
        pairs = edges[["pre", "post"]][:_MOST_PAIRS].tolist()
        drawn = [image(_png(net.plot_pair(spikes, *pair)), "A correlogram") for pair in pairs]
        body += [tag("p", "Correlograms of the strongest:"), tag("div", *drawn, class_="pairs")]
    return [*body, _files("connect", "edges.csv and the saved fit")]


def _headed(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {_HEADINGS.get(name, name): column for name, column in columns.items()}


def _files(folder: str, names: str) -> Html:
    return tag("p", f"The folder {folder} holds {names}.", class_="note")


def _png(figure: "Figure") -> bytes:
    file = io.BytesIO()
    figure.set_size_inches(5.6, 3.5)
    figure.savefig(file, format="png", dpi=100)
    close_figure(figure)
    return file.getvalue()
