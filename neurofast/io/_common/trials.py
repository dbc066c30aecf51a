"""Trials and segments whose times start again."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.trains import group_by_unit
from neurofast.io._common.columns import Column, combined
from neurofast.io._common.errors import option, some, warn

_FEW_PER_TRIAL = 10  # with fewer spikes than this in a trial, some have none


def spans(times: NDArray[Any], trials: Column) -> FloatArray:
    """[trial, 2] first and last spikes, of the trials that have any."""
    groups = group_by_unit(times, trials.codes)[1]
    return np.array([(group.min(), group.max()) for group in groups], float).reshape(-1, 2)


def overlap(times: NDArray[Any], trials: Column) -> float:
    """The share of trials that begin before another is half over."""
    table = spans(times, trials)
    table = table[np.argsort(table[:, 0])]
    middles = np.maximum.accumulate(table.mean(axis=1))
    return float((table[1:, 0] <= middles[:-1]).mean()) if len(table) > 1 else 0.0


def check_gaps(times: NDArray[Any], trials: Column, name: str) -> None:
    """Warn where trials on one clock leave much time between them."""
    if len(trials.labels) < 2 or times.size < 2 * _FEW_PER_TRIAL * len(trials.labels):
        return
    table = spans(times, trials)
    if (share := np.diff(table).sum() / (np.ptp(table) or 1)) < 0.7:
        warn(
            f"Each spike has a {name!r}, and these fill only {share:.0%} of the window. The time "
            "between them counts as silence, so that rates come out too low; if it was not "
            "recorded, give SpikeTrains the trials as epochs."
        )


def numbered_anew(times: NDArray[Any], trials: Column, condition: Column) -> bool:
    """Whether each condition has its own trial 1, rather than being a phase of each trial."""
    both = combined([condition, trials], times.size)
    if len(both.labels) == len(trials.labels):
        return False
    whole, parts = (np.diff(spans(times, each)).sum() for each in (trials, both))
    return bool(parts > 1.1 * whole or not overlap(times, both))


def with_empty_trials(trials: Column) -> Column:
    """Trials without spikes have no rows, and show only as gaps in the numbering."""
    labels = trials.labels
    if not labels or not all(type(label) is int for label in labels):
        return trials
    first = 1 if min(labels) == 2 else min(labels)
    count = max(labels) - first + 1
    if not len(labels) < count <= 2 * len(labels) or trials.codes.size > _FEW_PER_TRIAL * count:
        return trials
    every = list(range(first, first + count))
    warn(f"No spike is in the trial(s) {some(sorted({*every} - {*labels}))}; they count as empty.")
    return Column(every, (np.array(labels) - first)[trials.codes])


def end_to_end(
    times: NDArray[Any], trials: Column, windows: dict[Any, Any] | None, name: str
) -> tuple[FloatArray, FloatArray]:
    """The times on one clock, and an epoch for each trial. `windows` are the stated ones."""
    times = times.astype(float)
    if windows is not None and set(trials.labels) <= set(windows):
        place = {label: k for k, label in enumerate(windows)}
        codes = np.array([place[label] for label in trials.labels])[trials.codes]
        table, lasting = np.array(list(windows.values()), float), ""
    else:
        trials = with_empty_trials(trials.in_order())
        first, last = float(times.min()), float(times.max())
        first = 0.0 if 0 < first <= last / 2 else first
        codes, table = trials.codes, np.tile([first, last], (len(trials.labels), 1))
        lasting = f", each taken to last from {first:.6g} to {last:.6g}"
    length = float(np.ptp(table)) or 1.0
    power = 10.0 ** math.floor(math.log10(length))
    period = next(k * power for k in (2, 5, 10, 20) if k * power > 1.2 * length)
    warn(
        f"The times start again in each {name!r}, so the {len(table)} trials were laid end to end "
        f"as epochs, one every {period:g} in the unit of the times{lasting}. For a train for each "
        f"unit and trial, set {option('layout')} to 'trials'."
    )
    return times + period * codes, table + period * np.arange(len(table))[:, None]


def runs(times: NDArray[Any], units: Column) -> Column:
    """For each spike, the number of its run of rising times, counted within its unit."""
    codes = np.zeros(times.size, np.int32)
    for rows in group_by_unit(np.arange(times.size), units.codes)[1]:
        codes[rows[1:]] = np.cumsum(times[rows[1:]] < times[rows[:-1]])
    return Column(list(range(1, int(codes.max(initial=0)) + 2)), codes)
