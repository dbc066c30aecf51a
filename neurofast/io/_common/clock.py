"""The unit that times are counted in: what a file states, what the user states, what is likely."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import one_of, positive_number
from neurofast.io._common.errors import option
from neurofast.io._common.names import TICKS_PER_SECOND, TIME_UNITS, UNKNOWN_UNIT, spelled_unit


class Clock(NamedTuple):
    unit: str | None = None
    sampling_rate: float | None = None
    by_convention: bool = False  # the format prescribes the unit, and a file may not keep to it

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
        if (
            asked.unit
            and not self.by_convention
            and self.unit not in (None, UNKNOWN_UNIT, asked.unit)
        ):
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
