"""The checks that every reader's and every object's spikes pass."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_even
from neurofast.io._common.names import rank

FASTEST_NEURON = 0.002  # seconds between spikes, kept up
_DAY = 86_400.0
_ENOUGH = 100  # spikes, to judge by
_SAMPLED = 100_000
_EVENT = re.compile(
    r"(?i)(?<![a-z])(stim(ulus|uli)?|events?|evt|trig(ger)?s?|onsets?|licks?|rewards?|ttl|strobed?"
    r"|sync|frames?|keyboard|startstop|allfile|trial_?(start|stop|end|time)s?)(?![a-z])"
)
_UNASSIGNED = {"-1", "noise", "unsorted", "unassigned", "unclassified", "artifact", "artefact"}


def check_seconds(
    trains: Sequence[FloatArray], expected: bool = False, stated: bool = False
) -> None:
    """Refuse sorted times that cannot be a neuron's in seconds; warn of those that hardly can.

    Where the format has them `expected` in seconds, only a span of days is refused. Where the
    source has `stated` their unit, nothing is.
    """
    active = [train for train in trains if train.size]
    if not active:
        return
    step = 1 + sum(map(len, active)) // _SAMPLED
    intervals = np.concatenate([train[1::step] - train[:-1:step] for train in active])
    intervals = intervals[intervals > 0]
    span = max(train[-1] for train in active) - min(train[0] for train in active)
    typical = float(np.median(intervals)) if intervals.size else span
    seen = (
        f"the recording would last {span / 3600:.3g} h, with typically {typical:.3g} s between a "
        "unit's spikes."
    )
    many, whole = intervals.size >= _ENOUGH, not (intervals % 1).any()
    too_long, too_slow = span > _DAY and typical > 1, many and typical > (1 if whole else 20)
    if stated:
        if (too_long and intervals.size >= 10) or too_slow:
            warn(f"The times are implausible: {seen} Check their unit and {option('time_unit')}.")
        return
    message = (
        f"The unit of time is not stated, and seconds are implausible: {seen} Set "
        f"{option('time_unit')} to 'ms', 'us' or 's', or give {option('sampling_rate')} "
        "for samples."
    )
    if too_long or (too_slow and not expected):
        raise ValueError(message)
    if too_slow or (intervals.size >= 10 and typical > 5):
        warn(f"{message} They were read as seconds.")


def disorder(times: FloatArray) -> str | None:
    """What the order in which a unit's times are stored says of them, if anything."""
    if times.size < 12:
        return None
    drops = np.flatnonzero(times[1:] < times[:-1])
    if not drops.size:
        return None
    sample = times[:_SAMPLED]
    if sample.size >= 50 and 0 <= sample.min() <= sample.max() < 20 and not (sample % 1).any():
        return "counts"
    if times.size >= _ENOUGH and drops.size > times.size / 4 and np.mean(sample < 0) > 0.4:
        return "samples"
    # In shuffled times every second step goes down, with a variance of a twelfth for each.
    if drops.size > times.size / 2 - 5 * math.sqrt(times.size / 12):
        return None
    starts = np.r_[0, drops + 1]
    covered = (times[np.r_[drops, -1]] - times[starts]).sum()
    far = times[drops] - times[drops + 1] > np.ptp(times) / 4
    return "again" if covered > 1.3 * np.ptp(times) and far.mean() > 0.3 else None


def check_order(ids: Sequence[Any], verdicts: Sequence[str | None], remedy: str) -> None:
    """Act on each unit's `disorder`. `remedy` is the one for counts."""

    def units(verdict: str) -> str:
        return some(unit for unit, each in zip(ids, verdicts, strict=True) if each == verdict)

    if "counts" in verdicts:
        raise ValueError(
            f"The times of unit(s) {units('counts')} are a few whole numbers that repeat: ids or "
            f"counts in bins, not spike times. {remedy}"
        )
    if "samples" in verdicts:
        warn(
            f"The times of unit(s) {units('samples')} go up and down around 0, as the samples of "
            "a signal do. They were sorted; a signal is for read_signal, or `neurofast sort`."
        )
    if "again" in verdicts:
        warn(
            f"The times of unit(s) {units('again')} start again part of the way through, as those "
            "of several trials or units do, or of a clock that wrapped. They were sorted into one "
            f"train; where one vector or column holds them, set {option('layout')} to 'trials' "
            "for a train for each run."
        )


def check_even(ids: Sequence[Any], trains: Sequence[FloatArray], slowest: float) -> list[Any]:
    """Warn of the units whose times step evenly, by less than `slowest` seconds; return them."""
    pairs = zip(ids, trains, strict=True)
    steps = {unit: train[1] - train[0] for unit, train in pairs if is_even(train)}
    if len(steps) < sum(train.size > 1 for train in trains):
        slowest = FASTEST_NEURON  # among others, a regular neuron is likelier than an axis
    timed = {unit for unit in steps if rank(str(unit), "time") in (0, 1)}
    if even := [unit for unit, step in steps.items() if step < slowest or unit in timed]:
        warn(
            f"The times of unit(s) {some(even)} are evenly spaced, as a time axis of bins or "
            "samples is. Check that they are spike times."
        )
    return even


def check_trains(ids: Sequence[Any], trains: Sequence[FloatArray]) -> None:
    """Warn of sorted trains, in seconds, that are hardly a neuron's."""
    long = {unit: train for unit, train in zip(ids, trains, strict=True) if train.size >= 50}
    even = check_even(ids, trains, slowest=1.001)
    fast, tied, twins = [], [], []
    first: dict[Any, Any] = {}
    for unit, train in long.items():
        head = train[:1000]
        if not (head % 1).any() and (head[1:] == head[:-1]).mean() > 0.5:
            tied.append(unit)
        elif unit not in even and train.size > max(_ENOUGH, 2000 * (train[-1] - train[0])):
            fast.append(unit)
        other = first.setdefault((train.size, train[0], train[-1]), unit)
        if other != unit and np.array_equal(train, long[other]):
            twins.append((other, unit))
    if tied:
        warn(f"The times of unit(s) {some(tied)} are whole numbers that repeat, as ids are.")
    if fast:
        warn(
            f"Unit(s) {some(fast)} would fire at over 2000 Hz, which is implausible. Check the "
            "unit of time, and that they are single units' spike times."
        )
    if twins:
        warn(f"The units {some(twins)} have the same spikes; keep one of each pair.")
    events = [unit for unit in ids if _EVENT.search(str(unit))]
    if 0 < len(events) < len(ids):
        warn(
            f"Unit(s) {some(events)} are named like events or sensors; if they are, leave them out."
        )
    unassigned = [unit for unit in long if str(unit).casefold() in _UNASSIGNED]
    if unassigned and len(ids) > 1 and -2 not in ids:
        warn(f"Unit(s) {some(unassigned)} may hold unassigned spikes; if so, leave them out.")
