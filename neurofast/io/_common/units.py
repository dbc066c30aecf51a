"""What a reader found, and the one way from there to `SpikeTrains`."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, finite_time
from neurofast._core.trains import flat_train, group_by_unit, inside, listed
from neurofast.io._common import plausibility
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.columns import coded
from neurofast.io._common.epochs import complement, shared
from neurofast.io._common.errors import bins_remedy, option, some, warn
from neurofast.io._common.info import described
from neurofast.io._common.names import best_names
from neurofast.io._common.silences import check_window, only_in_trials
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
    trials: FloatArray | None = None  # on the recording's clock, in seconds
    electrodes: list[Any] | None = None
    quality: list[str] | None = None
    seconds_expected: bool = False  # by the format, though the file cannot say so
    left_out: tuple[str, ...] = ("noise",)  # labels that are read only on request
    info: dict[str, list[Any]] = field(default_factory=dict)
    origin: str = ""  # where in the source the times and ids were
    unused: list[str] = field(default_factory=list)  # what else it holds
    window_from: tuple[str, ...] = ()  # the variables that stated the window
    read_as: str = ""  # the unit of time, once it is settled
    vouched: bool = False  # the user has said what the times are, so their pattern is not judged
    in_memory: bool = False  # bare times there are seconds, which is doubted but never refused
    has_given_window: bool = False  # the caller sets one afterwards, which checks the times

    def describe(self, columns: Mapping[str, Sequence[Any]], groups: bool = False) -> list[str]:
        """Take what is known from columns with a value for each unit. Returns the names used.

        With `groups`, a column 'group' that holds no quality labels names the electrodes.
        """
        info, used = described(columns)
        labels = info.pop("quality", None)
        self.quality = self.quality or (labels and [label or "" for label in labels])
        self.info = info | self.info
        names = list(columns)
        group = [names.index("group")] if groups and "group" in {*names} - {*used} else []
        for k in (*best_names(names, "electrode"), *group, *best_names(names, "channel")):
            values = list(columns[names[k]])
            if all(np.isscalar(value) and value == value and value != "" for value in values):
                self.electrodes = self.electrodes or values
                return [*used, names[k]]
        return used


def from_events(times: NDArray[Any], labels: NDArray[Any], clock: Clock) -> Units:
    """Units in natural order, from one time and one label for each spike."""
    if times.shape != labels.shape:
        raise ValueError(
            f"There are {times.size} times and {labels.size} ids; give one id for each spike."
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError("The ids hold NaN or infinite values; give each spike its unit.")
    ids, codes = coded(labels).in_order()
    return Units(ids, group_by_unit(times, codes)[1], clock)


def to_spike_trains(
    found: Units,
    t_start: Any = None,
    t_stop: Any = None,
    units: Any = None,
    quality: Any = None,
    asked: Clock = UNSTATED,
) -> SpikeTrains:
    """Convert to seconds, check and select. `found` is used up, to spare memory."""
    ticks = found.clock.ticks_per_second(asked, found.trains)
    if asked.sampling_rate and (asked.unit or found.clock.unit or "samples") != "samples":
        remedy = (
            f" If they are, set {option('time_unit')} to 'samples'." * found.clock.by_convention
        )
        warn(
            f"{option('sampling_rate')} has no effect, since the times are not in samples.{remedy}"
        )
    found.read_as = asked.unit or found.clock.unit or ("samples" if ticks != 1 else "s, assumed")
    found.read_as += f" at {ticks:.10g} Hz" * (found.read_as == "samples")
    trains, orders = found.trains, []
    for k, unit in enumerate(found.ids):
        train = flat_train(trains[k], unit)
        orders.append(None if found.vouched else plausibility.disorder(train))
        trains[k] = train / ticks
        trains[k].sort(kind="stable")
    if not trains:
        raise ValueError("There are no spikes: the recording is empty.")
    rows = _chosen(found, units, quality)
    t_start, t_stop = time_range(t_start, t_stop)
    ids, kept = [found.ids[row] for row in rows], [trains[row] for row in rows]
    plausibility.check_order(ids, [orders[row] for row in rows], bins_remedy())
    if asked == UNSTATED and not found.has_given_window:
        stated = found.in_memory or found.clock.unit is not None
        plausibility.check_seconds(trains, found.seconds_expected, stated)
    is_bare = (
        found.in_memory and found.observed is None and found.start is None and not found.origin
    )
    if not found.vouched and (found.origin or not found.in_memory):
        plausibility.check_trains(ids, kept)
    elif not found.vouched:
        plausibility.check_even(ids, kept, slowest=plausibility.FASTEST_NEURON)

    window: tuple[Any, Any] = (None, None)
    epochs = None
    if found.observed is not None:
        stated_ticks = _ticks_of(max(each.max(initial=0) for each in found.observed), found, ticks)
        epochs = _observed_by_all([found.observed[row] / stated_ticks for row in rows])
    else:
        window = _window(found, ticks, t_start, t_stop)
        if found.trials is not None:
            epochs = only_in_trials(kept, found.trials)
            window = window if epochs is None else (None, None)
    if found.invalid is not None:
        whole = np.array([window]) if epochs is None else epochs
        is_seconds = found.invalid.max(initial=0) <= 2 * whole.max(initial=0)
        epochs = shared([whole, complement(found.invalid / (1 if is_seconds else ticks))])
    if epochs is not None:
        kept = _within(kept, epochs)
    info = found.info
    if found.quality:
        info = {"quality": [_tidy(label) or UNLABELLED for label in found.quality]} | info
    spikes = SpikeTrains(
        kept,
        *window,
        ids=ids,
        epochs=epochs,
        electrodes=None if found.electrodes is None else [found.electrodes[row] for row in rows],
        info={name: [values[row] for row in rows] for name, values in info.items()},
    )
    trains.clear()
    kept.clear()
    if t_start is not None or t_stop is not None:
        spikes = spikes.restrict(t_start, t_stop)
    if not (found.vouched or found.has_given_window):
        check_window(spikes, (t_start is not None, t_stop is not None), is_bare)
    return spikes


def _ticks_of(stop: float, found: Units, ticks: float) -> float:
    """The unit of a stated window: that of the times, unless only seconds hold the spikes."""
    last = max((train[-1] for train in found.trains if train.size), default=-math.inf)
    return 1.0 if 10 * stop / ticks < last <= 1.1 * stop else ticks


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
    if quality is None and UNLABELLED in found.left_out and UNLABELLED in known:
        warn(f"The unassigned spikes are left out; to keep them, set {option('quality')} to 'all'.")
    found.unused += [
        f"{count} unit(s) labelled {label!r}"
        for label in known
        if label not in accepted and (count := sum(labels[row] == label for row in rows))
    ]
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
    if found.stop is not None:
        ticks = _ticks_of(found.stop, found, ticks)
    early = active and found.start is not None and first < found.start / ticks
    late = found.stop is not None and last > found.stop / ticks
    if (early and t_start is None) or (late and t_stop is None):
        unit = next(
            unit
            for unit, train in zip(found.ids, found.trains, strict=True)
            if train.size and (train[-1] == last if late else train[0] == first)
        )
        raise ValueError(
            f"The unit {unit!r} has a spike at {last if late else first} s, outside the stated "
            f"window. Check {option('time_unit')}, or replace that window with "
            f"{option('t_start')} and {option('t_stop')}."
        )
    found.start, found.stop = None if early else found.start, None if late else found.stop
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
            "choose some that were (in a file, with units or --units). If they are one unit's "
            "trials, pass each in a Neo Segment."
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
