"""What the report shows of each stage. Its size is bounded, whatever the number of units."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from neurofast._core.checks import FloatArray
from neurofast.cli._report import cards
from neurofast.cli._report.charts import sparkline
from neurofast.cli._report.network_map import network_map
from neurofast.cli._report.page import render
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from neurofast.connectivity import ConnectivityGLM
    from neurofast.rate import PSTH, SwitchingRate
    from neurofast.sorting import SpikeSorter

RATE_FIGURES = 8
_MOST_UNITS, _MOST_CALLS = 1000, 10_000
_PROFILE_POINTS = 120
_HEADINGS = {
    "n_spikes": "spikes",
    "rate": "mean rate (Hz)",
    "n_states": "states",
    "n_change_points": "change points",
    "n_inputs": "inputs",
    "n_outputs": "outputs",
    "n_trials": "trials",
    "pvalue": "p",
    "diagnosis": "interval model",
    "snr": "SNR",
    "refractory_violations": "intervals under 1.5 ms (share)",
    "delta": "attenuation δ",
    "recovery_rate": "recovery λ (1/s)",
}


class Row(NamedTuple):
    cells: Sequence[Any]
    units: Sequence[Any]
    flagged: bool
    profile: str


class Grid(NamedTuple):
    """The first rows of a table."""

    headings: list[str]
    rows: list[Row]
    n_rows: int


def rate_profile(fit: "SwitchingRate") -> FloatArray:
    """The rate as a few means over the observed time."""
    parts = np.array_split(fit.rate_, min(_PROFILE_POINTS, fit.rate_.size))
    return np.array([part.mean() for part in parts])


def units_body(summary: Mapping[str, Any], profiles: list[FloatArray]) -> Markup:
    doubts = [[word] * (word in ("ambiguous", "misfit")) for word in summary.get("diagnosis", ())]
    drawn = list(map(sparkline, profiles[:_MOST_UNITS]))
    grid = _grid(summary, _MOST_UNITS, flags=doubts, profiles=drawn)
    if profiles:
        grid.headings.insert(1, "rate over time, from 0 to its peak")
    return render("units.html", grid=grid)


def sorting_body(sorter: "SpikeSorter", units: Mapping[str, Any], figure: Path | None) -> Markup:
    if "delta" in units:  # without attenuation there is nothing to recover from
        units = {**units, "recovery_rate": np.where(units["delta"], units["recovery_rate"], np.nan)}
    drawn = [cards.sorted_unit(sorter, unit) for unit in range(sorter.n_units_)[:_MOST_UNITS]]
    grid = _grid(units, _MOST_UNITS, flags=[card.flags for card in drawn])
    return render("sorting.html", cards=drawn, grid=grid, figure=figure)


def rates_body(figures: Mapping[Any, Path], n_units: int) -> Markup:
    return render("rates.html", figures=figures, n_units=n_units)


def responses_body(name: str, fit: "PSTH", folder: str) -> Markup:
    clearest = np.argsort(fit.pvalue_.min(axis=1), kind="stable")[:_MOST_UNITS]
    table = fit.responses()
    return render(
        "responses.html",
        name=name,
        folder=folder,
        cards=[cards.psth(fit, position) for position in clearest],
        key=cards.key(fit.conditions_.tolist()),
        n_units=len(fit.ids_),
        n_conditions=len(fit.conditions_),
        grid=_grid({field: table[field] for field in table.dtype.names or ()}, _MOST_CALLS),
    )


def network_body(
    net: "ConnectivityGLM", spikes: SpikeTrains, figure: Path | None, covariates: Any = None
) -> Markup:
    edges = net.edges()
    drawn = list(
        map(cards.call, net.correlograms(spikes, edges[:_MOST_CALLS], covariates=covariates))
    )
    columns = {
        "from": edges["pre"],
        "to": edges["post"],
        "kind": np.where(edges["sign"] > 0, "excitatory", "inhibitory"),
        "z": edges["zscore"],
        "p": edges["pvalue"],
        "peak (ms)": 1000 * edges["latency"],
        "width (ms)": 1000 * edges["width"],
        "spikes per spike": edges["effect"],
        "95% from": edges["effect_lower"],
        "95% to": edges["effect_upper"],
        "flags": [", ".join(card.flags) for card in drawn],
    }
    return render(
        "network.html",
        map=network_map(spikes, edges[:_MOST_CALLS]),
        cards=drawn,
        grid=_grid(columns, _MOST_CALLS, n_ids=2, flags=[card.flags for card in drawn]),
        figure=figure,
    )


def covariate_body(net: "ConnectivityGLM", name: str) -> Markup:
    response = net.covariate_response(name, net.ids_[:_MOST_UNITS])
    # The share of the curve whose band excludes "no change" ranks the units.
    away = ((response.lower > 0) | (response.upper < 0)).reshape(len(response.ids), -1).mean(axis=1)
    names: list[Any] = []
    if response.log_gain.ndim == 3 and not cards.is_map(response):
        features = [f"feature {k}" for k in range(response.log_gain.shape[1])]
        names = features if response.labels is None else response.labels.tolist()
    return render(
        "covariate.html",
        response=response,
        is_map=cards.is_map(response),
        key=cards.key(names),
        cards=[cards.covariate(response, k) for k in np.argsort(-away, kind="stable")],
        n_units=len(net.ids_),
    )


def _grid(
    columns: Mapping[str, Any],
    most: int,
    n_ids: int = 1,
    flags: Sequence[list[str]] = (),
    profiles: Sequence[str] = (),
) -> Grid:
    """The first `n_ids` columns name the units that a row concerns."""
    shown = zip(*(np.asarray(column[:most]).tolist() for column in columns.values()), strict=True)
    rows = [
        Row(cells, cells[:n_ids], bool(flags and flags[k]), profiles[k] if profiles else "")
        for k, cells in enumerate(shown)
    ]
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in columns]
    return Grid(headings, rows, len(next(iter(columns.values()))))
