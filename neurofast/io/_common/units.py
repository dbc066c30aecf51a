"""What a reader found, and the one way from there to `SpikeTrains`."""

import math
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, finite_time
from neurofast._core.trains import group_by_unit, inside, listed, sorted_train
from neurofast.io._common.clock import UNSTATED, Clock, check_seconds
from neurofast.io._common.epochs import complement, shared
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.names import natural_key
from neurofast.spikes import SpikeTrains

UNLABELLED = "unsorted"


@dataclass
class Units:
    """Trains as their source holds them. Every time here is in the source's unit."""

    ids: list[Any]
    trains: list[Any]
    clock: Clock = UNSTATED
    start: float | None = None
    stop: float | None = None
    observed: list[FloatArray] | None = None  # for each unit, where units may differ
    invalid: FloatArray | None = None
    electrodes: list[Any] | None = None
    quality: list[str] | None = None
    seconds_expected: bool = False  # by the format, though the file cannot say so
    left_out: tuple[str, ...] = ("noise",)  # labels that are read only on request


def from_events(times: NDArray[Any], labels: NDArray[Any], clock: Clock) -> Units:
    """Units in natural order, from one time and one label for each spike."""
    if times.shape != labels.shape:
        raise ValueError(
            f"There are {times.size} times and {labels.size} ids; give one id for each spike."
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError("The ids hold NaN or infinite values; give each spike its unit.")
    distinct, trains = group_by_unit(times, labels)
    ids = (distinct.astype(str) if distinct.dtype.kind == "S" else distinct).tolist()
    order = sorted(range(len(ids)), key=lambda k: natural_key(ids[k]))
    return Units([ids[k] for k in order], [trains[k] for k in order], clock)


def to_spike_trains(
    found: Units,
    t_start: Any = None,
    t_stop: Any = None,
    units: Any = None,
    quality: Any = None,
    asked: Clock = UNSTATED,
) -> SpikeTrains:
    """Convert to seconds and select. `found` is used up, to spare memory."""
    ticks = found.clock.ticks_per_second(asked, found.trains)
    trains = found.trains
    for k, unit in enumerate(found.ids):
        trains[k] = sorted_train(trains[k], unit) / ticks
    if not trains:
        raise ValueError("There are no spikes: the recording is empty.")
    if found.clock.unit is None and asked == UNSTATED:
        check_seconds(trains, found.seconds_expected)

    rows = _chosen(found, units, quality)
    t_start, t_stop = time_range(t_start, t_stop)
    kept = [trains[row] for row in rows]
    window: tuple[Any, Any] = (None, None)
    epochs = None
    if found.observed is not None:
        epochs = _observed_by_all([found.observed[row] / ticks for row in rows])
    else:
        window = _window(found, ticks, t_start, t_stop)
    if found.invalid is not None:
        whole = np.array([window]) if epochs is None else epochs
        epochs = shared([whole, complement(found.invalid / ticks)])
    if epochs is not None:
        kept = _within(kept, epochs)
    spikes = SpikeTrains(
        kept,
        *window,
        ids=[found.ids[row] for row in rows],
        epochs=epochs,
        electrodes=None if found.electrodes is None else [found.electrodes[row] for row in rows],
    )
    trains.clear()
    kept.clear()
    return spikes if t_start is None and t_stop is None else spikes.restrict(t_start, t_stop)


def time_range(t_start: Any, t_stop: Any) -> tuple[float | None, float | None]:
    start, stop = (
        None if value is None else finite_time(value, name)
        for name, value in (("t_start", t_start), ("t_stop", t_stop))
    )
    if start is not None and stop is not None and stop <= start:
        raise ValueError(f"t_stop={stop} must come after t_start={start}.")
    return start, stop


def _chosen(found: Units, units: Any, quality: Any) -> list[int]:
    rows = list(range(len(found.ids)))
    if units is not None:
        position = {str(unit): k for k, unit in enumerate(found.ids)}
        position |= {unit: k for k, unit in enumerate(found.ids)}
        wanted = listed(units)
        missing = [unit for unit in wanted if not np.isscalar(unit) or unit not in position]
        if missing or not wanted:
            raise ValueError(
                f"{option('units')} must choose among {some(found.ids)}, "
                f"not {some(missing) if wanted else 'nothing'}."
            )
        rows = [position[unit] for unit in wanted]
    labels = [_tidy(label) or UNLABELLED for label in found.quality or []]
    accepted = None if quality is None else set(map(_tidy, listed(quality)))
    if accepted == {"all"} or (accepted is None and (units is not None or not labels)):
        return rows
    if not labels:
        raise ValueError(f"The units carry no quality labels; leave out {option('quality')}.")
    known = sorted(set(labels))
    if accepted is None:
        accepted = set(known) - set(found.left_out)
    rows = [row for row in rows if labels[row] in accepted]
    if not rows or accepted - {*known, "good", "mua", "noise", UNLABELLED}:
        raise ValueError(
            f"The units are labelled {some(known)}; set {option('quality')} to some of "
            "these that the chosen units carry, or to 'all'."
        )
    return rows


def _tidy(label: Any) -> str:
    return unicodedata.normalize("NFKC", str(label)).casefold().strip(" \t\n\0.")


def _window(
    found: Units, ticks: float, t_start: float | None, t_stop: float | None
) -> tuple[float, float]:
    """The stated window. An end that is not stated covers all spikes and the range asked for."""
    active = [train for train in found.trains if train.size]
    if not active and found.stop is None and t_stop is None:
        raise ValueError(f"There are no spikes; if the units were silent, give {option('t_stop')}.")
    first = float(min((train[0] for train in active), default=0))
    last = float(max((train[-1] for train in active), default=-math.inf))
    start = math.floor(first) if found.start is None else found.start / ticks
    if found.stop is not None:
        stop = found.stop / ticks
    elif t_stop is not None:
        stop = max(last, t_stop)
    else:
        stop = last if last > start else start + 1
    late = found.stop is None and t_start is not None and t_start > last
    early = found.start is None and t_stop is not None and t_stop < first
    if active and (late or early):
        raise ValueError(
            f"t_start={t_start} and t_stop={t_stop} leave nothing of the recording, "
            f"whose spikes run from {first} to {last} s."
        )
    return (start if found.start is not None or t_start is None else min(start, t_start)), stop


def _observed_by_all(observed: list[FloatArray]) -> FloatArray:
    if all(intervals.shape == observed[0].shape for intervals in observed) and observed[0].size:
        stack = np.array(observed)
        # Ends that differ only by rounding, in float32 or between units of time, are the same.
        if np.ptp(stack, axis=0).max() <= 1e-6 * np.ptp(stack):
            return shared([np.column_stack([stack[..., 0].min(0), stack[..., 1].max(0)])])
    epochs = shared(observed)
    if not epochs.size:
        raise ValueError(
            "The units were never all observed at the same time; "
            f"choose some that were, with {option('units')} for a file."
        )
    return epochs


def _within(trains: list[FloatArray], epochs: FloatArray) -> list[FloatArray]:
    if not epochs.size:
        raise ValueError("No time is marked as observed and valid: the recording is empty.")
    kept = [train[inside(train, epochs)] for train in trains]
    if lost := sum(map(len, trains)) - sum(map(len, kept)):
        warn(
            f"{lost} spike(s) are left out: they lie outside the {np.diff(epochs).sum():.6g} s "
            "in which every unit was observed. Fewer units may share more time."
        )
    return kept
