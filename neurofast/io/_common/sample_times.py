"""A column or a variable that holds the times of a signal's samples."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.errors import option
from neurofast.io._common.names import TICKS_PER_SECOND, UNKNOWN_UNIT


def may_be_clock(times: FloatArray, rate: float | None) -> bool:
    rising = len(times) > 1 and bool((np.diff(times) > 0).all())
    return rising and (rate is None or _unit_at(times, rate) is not None)


def _unit_at(times: FloatArray, rate: float) -> str | None:
    """The unit in which these are the times of samples at this rate."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    ticks = {**TICKS_PER_SECOND, "samples": rate}
    return next((unit for unit in ticks if abs(step * rate / ticks[unit] - 1) < 0.01), None)


def sample_seconds(times: FloatArray, unit: str | None, rate: float | None) -> FloatArray:
    """The times of samples in seconds, which they are unless their name or the rate says not."""
    if unit in (None, UNKNOWN_UNIT) and rate is not None:
        unit = _unit_at(times, rate) or "s"
    if unit == UNKNOWN_UNIT or (unit is None and len(times) > 1 and times[1] - times[0] >= 0.01):
        raise ValueError(
            "The unit of the samples' times is not clear, and seconds are implausible. Name "
            f"them like time_ms or time_s, or give {option('sampling_rate')}."
        )
    return times / Clock(unit or "s", rate).ticks_per_second(UNSTATED, [])
