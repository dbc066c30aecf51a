"""A column or a variable that holds the times of a signal's samples."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.epochs import merged
from neurofast.io._common.errors import option
from neurofast.io._common.names import TICKS_PER_SECOND, UNKNOWN_UNIT
from neurofast.io._common.signal import Signal


def rate_of(times: FloatArray) -> float:
    """The sampling rate of evenly spaced times, in seconds, which may have been rounded."""
    if len(times) < 2 or not times[-1] > times[0]:
        raise ValueError("The signal's times must increase, over two samples or more.")
    step = (times[-1] - times[0]) / (len(times) - 1)
    jitter = 0.0
    for start in range(0, len(times) - 1, 1 << 20):
        part = times[start : start + (1 << 20) + 1]
        drift = np.abs((part - times[0]) / step - np.arange(start, start + len(part))).max()
        if not (drift < 1 and (np.abs(np.diff(part) / step - 1) < 0.45).all()):
            raise ValueError(
                "The signal's samples are not evenly spaced; resample it, or cut it at its gaps. "
                "Spike times are for read_spikes."
            )
        jitter = max(jitter, drift)
    whole = round(1 / step)
    fits = abs(whole * step - 1) * len(times) <= 2 * jitter + 1e-4
    return float(whole if whole and fits else 1 / step)


def stretches(times: Any, step: float | None = None) -> list[range]:
    """The rows between the pauses in a vector of times, whose usual `step` may be known."""
    if step is None:
        step = float(np.median(np.diff(times[:10_000]))) if len(times) > 1 else 0.0
    cuts = [0]
    for start in range(0, len(times) - 1, 1 << 20):
        steps = np.diff(times[start : start + (1 << 20) + 1])
        cuts += (start + 1 + np.flatnonzero((steps > 1.5 * step) | (steps < -step))).tolist()
    return [range(*pair) for pair in pairwise([*cuts, len(times)])]


def recorded(times: Any, rate: float) -> FloatArray:
    """The epochs of samples at these times. A few lost samples do not end one."""
    parts = stretches(times, max(1 / rate, 0.01))
    return merged([(times[rows[0]], times[rows[-1]] + 1 / rate) for rows in parts])


def on_clock(whole: Signal, times: FloatArray, rate: float | None = None) -> list[Signal]:
    """`whole`, whose samples are at these times in seconds, as its evenly spaced stretches.

    A stated `rate` is kept wherever the times, which may have been rounded, bear it out.
    """
    if len(times) != len(whole):
        raise ValueError(f"There are {len(times)} times for {len(whole)} samples.")
    parts = stretches(times)
    if 10 * len(parts) > len(times):  # irregular samples, not pauses
        parts = [range(len(times))]
    found = []
    for rows in parts:
        own = times[rows.start : rows.stop]
        fits = rate is not None and abs((own[-1] - own[0]) * rate - (len(own) - 1)) < 1
        own_rate = rate if rate is not None and fits else rate_of(own)
        part = whole._rows[rows.start : rows.stop]
        found.append(replace(whole, sampling_rate=own_rate, t_start=float(own[0]), _rows=part))
    return found


def may_be_clock(times: FloatArray, rate: float | None) -> bool:
    rising = len(times) > 1 and bool((np.diff(times) > 0).all())
    return rising and (rate is None or _unit_at(times, rate) is not None)


def _unit_at(times: FloatArray, rate: float) -> str | None:
    """The unit in which these are the times of samples at this rate."""
    steady = times[: len(stretches(times[:100_000])[0])]  # up to the first pause
    step = (steady[-1] - steady[0]) / max(len(steady) - 1, 1)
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
