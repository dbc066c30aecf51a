"""The variables that say when the spikes were observed."""

import re
from typing import Any

import numpy as np

from neurofast._core.checks import finite_array
from neurofast._core.trains import inside
from neurofast.io._arrays.leaves import flat, single
from neurofast.io._arrays.stored import is_array, is_numeric, size
from neurofast.io._common.epochs import merged
from neurofast.io._common.names import best_names
from neurofast.io._common.units import Units

WINDOW = re.compile(r"duration|t_start|t_stop")
_START = re.compile(r"(?i)t_?(start|beg(in)?|min)|start_?time")
_STOP = re.compile(r"(?i)t_?(stop|end|max)|(stop|end)_?time")
_EPOCHS = re.compile(r"(?i)epochs|obs_intervals|time_support|recording_?time")


def trial_windows(
    beside: dict[str, Any], columns: dict[str, Any], first: int
) -> dict[Any, Any] | None:
    """From FieldTrip's `trialtime`, or from a duration for each trial."""
    if not best_names(columns, "trial"):
        return None
    if is_numeric(beside.get("trialtime")) and size(beside["trialtime"]) % 2 == 0:
        table = finite_array(np.asarray(beside["trialtime"]).reshape(-1, 2), "trialtime", 2)
        return dict(enumerate(table.tolist(), 1))
    trials = columns[list(columns)[best_names(columns, "trial")[0]]]
    if not is_numeric(beside.get("duration")) or size(beside["duration"]) < 2 or trials is None:
        return None
    start, durations = single(beside.get("t_start")) or 0.0, _durations(beside["duration"])
    from_one = 0 not in trials.labels and (first == 1 or durations.size in trials.labels)
    return {k: (start, start + each) for k, each in enumerate(durations, int(from_one))}


def _durations(node: Any) -> Any:
    durations = finite_array(flat(node), "duration")
    if not durations.size or (durations <= 0).any():
        raise ValueError("duration must be a positive number.")
    return durations


def set_window(units: Units, beside: dict[str, Any], per_trial: bool = False) -> None:
    """From `duration`, `t_start` and `t_stop`, which are in the unit of the times."""
    ends = {name: single(beside.get(name)) for name in ("t_start", "t_stop")}
    units.start, units.stop = (
        float(v) if isinstance(v, int | float) else None for v in ends.values()
    )
    if "duration" not in beside or units.stop is not None or not is_array(beside["duration"]):
        if units.start is None and units.stop is None:
            set_likely_window(units, beside)
        return
    durations = _durations(beside["duration"])
    if np.ptp(durations) and not per_trial:
        raise ValueError("duration must be one number, for the whole recording.")
    units.start = units.start or 0.0
    units.stop = units.start + durations.min()


def set_likely_window(units: Units, beside: dict[str, Any]) -> None:
    """From names that may mean something else, and so count only if they just hold the spikes."""
    numbers = {name: node for name, node in beside.items() if is_numeric(node)}
    ends = [
        next((name for name in numbers if form.fullmatch(name) and size(numbers[name]) == 1), "")
        for form in (_START, _STOP)
    ]
    choices = [(n,) for n in numbers if _EPOCHS.fullmatch(n) and numbers[n].shape[-1:] == (2,)]
    trains = [np.asarray(train) for train in units.trains if len(train)]
    for names in [*choices, tuple(ends)] if all(ends) else choices:
        epochs = merged(np.concatenate([flat(numbers[name]) for name in names]))
        if trains and epochs.size and all(inside(train, epochs).all() for train in trains):
            span = max(map(np.max, trains)) - min(map(np.min, trains))
            if np.ptp(epochs) <= 10 * span:
                units.observed, units.window_from = [epochs] * len(units.ids), names
                return
