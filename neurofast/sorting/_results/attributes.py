"""From a sorting to the estimator's fitted attributes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model.chain import Chain, split_r_hat
from neurofast.sorting._results.quality import grade
from neurofast.sorting._results.record import Sorting, best_units


def fitted_attributes(
    sorting: Sorting,
    electrodes: NDArray[Any],
    positions: FloatArray | None,
    renumber: bool,
    as_given: Callable[[NDArray[Any]], NDArray[Any]],
) -> dict[str, Any]:
    """`renumber` orders the units by group and falling size, with noise last.

    `positions` are the channels', and `as_given` puts values by spike in the caller's order.
    """
    labels, confidence = best_units(sorting.probability)
    grades, sizes = grade(sorting, labels, confidence), np.abs(sorting.templates).max(axis=2)
    order = np.arange(len(sizes))
    if renumber:
        groups = np.cumsum(np.append(False, electrodes[1:] != electrodes[:-1]))
        order = np.lexsort((-sizes.max(axis=1), groups, grades.quality == "noise"))
    counts = np.bincount(labels, minlength=len(order))
    by_unit = grades._asdict() | {
        "templates": sorting.templates,
        "isolation": np.bincount(labels, confidence, len(order)) / np.maximum(counts, 1),
        "snr": sorting.snr,
        "electrodes": electrodes,
        "peak_channel": sizes.argmax(axis=1),
        "positions": None if positions is None else _centres(sizes, positions),
    }
    by_spike = {
        "labels_": np.argsort(order)[labels],
        "confidence_": confidence,
        "outlier_": sorting.outlier,
        "overlap_": sorting.overlap,
        "times_": sorting.times,
        "_projection": sorting.projection,
    }
    result = {f"{name}_": None if each is None else each[order] for name, each in by_unit.items()}
    result |= {name: None if each is None else as_given(each) for name, each in by_spike.items()}
    probability = sorting.probability[:, order]
    if isinstance(probability, np.ndarray):
        result["label_probability_"] = as_given(probability)
    else:
        result["_probability"] = probability.data, probability.indices, probability.indptr
    result |= {"n_units_": len(order), "swap_rate_": sorting.swap_rate}
    return result | _of_chain(sorting.chain, order, sorting.times is not None)


def _centres(sizes: FloatArray, positions: FloatArray) -> FloatArray:
    """Each unit's centre of mass, over the channels on which it has over half of its peak."""
    weights = np.maximum(sizes - sizes.max(axis=1, keepdims=True) / 2, 0) + 1e-300
    return weights / weights.sum(axis=1, keepdims=True) @ positions


def _of_chain(chain: Chain | None, order: IntArray, is_timed: bool) -> dict[str, Any]:
    result = dict.fromkeys(["delta_", "delta_trace_", "recovery_rate_", "recovery_rate_trace_"])
    if chain is None:
        ends = {"n_iter_": 0, "n_warmup_": 0, "label_error_": 0.0, "r_hat_": 1.0}
        return result | ends | {"log_density_trace_": None}
    n_warmup = int(chain.n_warmup)
    for name, trace in (("delta", chain.delta), ("recovery_rate", chain.rate)) if is_timed else ():
        result[f"{name}_trace_"] = trace[:, order]
        result[f"{name}_"] = np.median(trace[n_warmup:, order], axis=0)
    return result | {
        "log_density_trace_": chain.log_density,
        "n_iter_": len(chain.log_density),
        "n_warmup_": n_warmup,
        "label_error_": float(chain.label_error),
        "r_hat_": split_r_hat(chain.log_density[n_warmup:]),
    }
