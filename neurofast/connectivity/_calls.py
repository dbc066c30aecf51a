"""From the synapse test's findings to calls, and back from a saved test to its correlograms."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity._synapses.artefacts import ARTEFACT_NAMES, ONE_CELL
from neurofast.connectivity._synapses.calibration import discoveries
from neurofast.connectivity._synapses.correlogram import Correlogram, correlogram
from neurofast.connectivity._synapses.learning import starting_prior
from neurofast.connectivity._synapses.network import Findings
from neurofast.connectivity._synapses.pair_model import PairModel, ShapePrior
from neurofast.connectivity._synapses.source import Drive, PairSource
from neurofast.spikes import SpikeTrains

_Z_95 = 1.959964
_MOST_NAMED = 10


def fitted_attributes(
    findings: Findings, source: PairSource, fdr: float, min_effect: float
) -> dict[str, Any]:
    interval = findings.effect[..., None] + np.multiply.outer(findings.effect_sd, [-_Z_95, _Z_95])
    called = discoveries(findings.pvalue, findings.testable, fdr)
    could_matter = np.abs(interval).max(axis=2) > min_effect
    undetermined = ~called & (could_matter | ~findings.testable | (findings.flags & ONE_CELL > 0))
    np.fill_diagonal(undetermined, False)
    connections = (np.sign(findings.zscore) * called).astype(np.int8)
    return {
        "connections_": connections,
        "zscore_": findings.zscore,
        "pvalue_": findings.pvalue,
        "delay_": findings.delay,
        "latency_": findings.latency,
        "width_": findings.width,
        "effect_": findings.effect,
        "effect_interval_": interval,
        "undetermined_": undetermined,
        "both_halves_": findings.stable & called,
        "artefacts_": {name: findings.flags & flag > 0 for name, flag in ARTEFACT_NAMES.items()},
        "_test_": {
            "max_delay": source.lags.max_delay,
            "dead_time": source.dead_time,
            "tick": source.lags.tick,
            "prior": vars(findings.prior),
        },
    }


def sign_agreement(connections: NDArray[np.int8]) -> FloatArray:
    """[pre] the share of a unit's calls that have its commoner sign; NaN without any."""
    by_sign = np.array([(connections == sign).sum(axis=0) for sign in (1, -1)])
    return by_sign.max(axis=0) / np.where(by_sign.any(axis=0), by_sign.sum(axis=0), np.nan)


def warn_one_cell(ids: NDArray[Any], artefacts: Mapping[str, NDArray[np.bool_]]) -> None:
    meanings = {"duplicate": "share spikes", "split": "look like one cell sorted as two"}
    parts = []
    for name, meaning in meanings.items():
        pairs = [f"{ids[a]} and {ids[b]}" for a, b in np.argwhere(np.triu(artefacts[name]))]
        more = f"; {len(pairs) - _MOST_NAMED} more pairs" if len(pairs) > _MOST_NAMED else ""
        if pairs:
            parts.append(f"Units that {meaning} ({name}): {'; '.join(pairs[:_MOST_NAMED])}{more}.")
    if parts:
        warnings.warn(
            f"Check the spike sorting. {' '.join(parts)} No synapse is called within these pairs; "
            "see artefacts_.",
            stacklevel=4,
        )


def correlograms(
    test: Mapping[str, Any],
    spikes: SpikeTrains,
    pairs: Sequence[tuple[int, int, dict[str, Any]]],
    drive: Drive | None,
) -> Iterator[Correlogram]:
    """`test` is the saved `_test_`, and `pairs` holds each post, pre and edge."""
    source = PairSource.of(spikes, test["max_delay"], test["dead_time"], test["tick"], drive)
    with single_threaded_blas():
        prior = ShapePrior(**test["prior"]) if test["prior"] else starting_prior(source.shapes)
        model = PairModel(source.shapes, prior)
        for post, pre, edge in pairs:
            yield correlogram(source, model, post, pre, edge)
