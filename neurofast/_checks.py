"""Argument checks that all estimators share. Each error names the argument and the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def finite_array(values: Any, name: str, ndim: int | Collection[int] = 1) -> FloatArray:
    """`values` as C-ordered float64. It may share memory with them, so do not write to it."""
    try:
        if np.ma.is_masked(values) or np.asarray(values).dtype.kind in "cmM":
            raise TypeError("it is masked, complex or a date")
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers ({error}).") from error
    allowed = [ndim] if isinstance(ndim, int) else sorted(ndim)
    if array.ndim not in allowed:
        raise ValueError(
            f"{name} must have {' or '.join(map(str, allowed))} dimension(s), "
            f"but its shape is {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinite values; remove them first.")
    return array


def in_seconds(times: Any, name: str) -> Any:
    """`times` in seconds if they carry a unit (Neo, timedelta64), which asarray would drop."""
    if hasattr(times, "rescale") and hasattr(times, "magnitude"):
        try:
            return np.asarray(times.magnitude, float) * float(times.units.rescale("s").magnitude)
        except ValueError as error:
            raise ValueError(f"{name} must be a time, but is in {times.units}.") from error
    if isinstance(times, np.ndarray | np.timedelta64) and times.dtype.kind == "m":
        return times / np.timedelta64(1, "s")
    if isinstance(times, list | tuple) and times and hasattr(times[0], "rescale"):
        return [in_seconds(time, name) for time in times]
    return times


def finite_number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    number = finite_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'0 or more' if or_zero else 'positive'}, not {value!r}.")
    return number


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of {minimum} or more, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def random_generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, a Generator, a RandomState or None (fresh entropy)."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state must be a seed of 0 or more, a Generator or None, not {random_state!r}."
        ) from error
