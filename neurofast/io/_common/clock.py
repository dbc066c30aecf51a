"""The unit that times are counted in: what a file states, what the user states, what is likely."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, one_of, positive_number
from neurofast.io._common.errors import option, warn
from neurofast.io._common.names import TICKS_PER_SECOND, TIME_UNITS, UNKNOWN_UNIT, spelled_unit

_DAY = 86_400.0


class Clock(NamedTuple):
    unit: str | None = None
    sampling_rate: float | None = None

    @classmethod
    def from_options(cls, time_unit: Any, sampling_rate: Any) -> "Clock":
        if isinstance(time_unit, str):
            time_unit = spelled_unit(time_unit) or time_unit
        one_of(time_unit, "time_unit", (None, *TIME_UNITS))
        return cls(time_unit, in_hertz(sampling_rate))

    def ticks_per_second(self, asked: "Clock", trains: Sequence[Any]) -> float:
        """What to divide times by, when this is the file's clock and `asked` the user's."""
        if self.unit == UNKNOWN_UNIT and asked.unit is None:
            raise ValueError(
                f"The times are in a unit that is not known here; set {option('time_unit')}, "
                f"which with 'samples' and {option('sampling_rate')} covers any tick."
            )
        if asked.unit and self.unit not in (None, UNKNOWN_UNIT, asked.unit):
            raise ValueError(
                f"The file gives its times in {self.unit}, not in {asked.unit}; "
                f"leave out {option('time_unit')}."
            )
        unit = asked.unit or self.unit
        if unit is None and asked.sampling_rate is not None:
            if any((np.asarray(train) % 1 > 0).any() for train in trains):
                raise ValueError(
                    f"{option('sampling_rate')} is for times in samples, and these are not whole "
                    f"numbers; set {option('time_unit')} to say what they are."
                )
            unit = "samples"
        if unit != "samples":
            return TICKS_PER_SECOND[unit or "s"]
        rate = asked.sampling_rate or self.sampling_rate
        if rate is None:
            raise ValueError(
                f"The times are in samples, at a rate that is not stated; "
                f"give {option('sampling_rate')} in Hz."
            )
        return positive_number(rate, "The file's sampling rate")


UNSTATED = Clock()
SECONDS = Clock("s")


def in_hertz(rate: Any) -> float | None:
    if hasattr(rate, "rescale"):
        rate = float(rate.rescale("Hz").magnitude)
    return None if rate is None else positive_number(rate, "sampling_rate")


def check_seconds(trains: Sequence[FloatArray], expected: bool = False) -> None:
    """Refuse sorted times that cannot be a neuron's in seconds; warn of those that hardly can.

    Where the format has them `expected` in seconds, only a span of days is refused.
    """
    active = [train for train in trains if train.size]
    if not active:
        return
    step = 1 + sum(map(len, active)) // 100_000
    intervals = np.concatenate([train[1::step] - train[:-1:step] for train in active])
    intervals = intervals[intervals > 0]
    span = max(train[-1] for train in active) - min(train[0] for train in active)
    typical = float(np.median(intervals)) if intervals.size else span
    message = (
        f"The unit of time is not stated, and seconds are implausible: the recording would last "
        f"{span / 3600:.3g} h, with typically {typical:.3g} s between a unit's spikes. Set "
        f"{option('time_unit')} to 'ms', 'us' or 's', or give {option('sampling_rate')} "
        "for samples."
    )
    many, whole = intervals.size >= 100 and not expected, not (intervals % 1).any()
    if (span > _DAY and typical > 1) or (many and typical > (1 if whole else 20)):
        raise ValueError(message)
    if intervals.size >= 10 and typical > 5:
        warn(f"{message} They were read as seconds.")
