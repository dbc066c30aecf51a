"""Argument checks that all estimators share. Each error names the argument and the remedy."""

import math
import os
import sys
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

_LARGEST = sys.float_info.max  # Python's integers go beyond


def finite_array(values: Any, name: str, ndim: int | Collection[int] = 1) -> FloatArray:
    """`values` as aligned, C-ordered float64. It may share their memory: do not write to it."""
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
    return array if array.flags.aligned else array.copy()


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


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """`values` as an array of whatever type they have."""
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array, whose rows are equally long.") from error


def broadcastable(**named: Any) -> list[FloatArray]:
    """Finite arrays that can meet in one formula."""
    arrays = [finite_array(values, name, range(4)) for name, values in named.items()]
    shapes = [array.shape for array in arrays]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError as error:
        raise ValueError(
            f"{', '.join(named)} must broadcast together, but their shapes are {shapes}."
        ) from error
    return arrays


def _is_real(value: Any) -> bool:
    """Python counts a bool as a number, and NumPy a timedelta64, whose unit would be lost."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_integer(value: Any) -> bool:
    return _is_real(value) and isinstance(value, Integral)


def finite_number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not _is_real(value) or not -math.inf < value < math.inf or abs(int(value)) > _LARGEST:
        raise ValueError(f"{name} must be a finite number, not {value!r:.40}.")
    return float(value)


def positive_number(value: Any, name: str, *, or_zero: bool = False) -> float:
    number = finite_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'0 or more' if or_zero else 'positive'}, not {value!r}.")
    return number


def finite_time(value: Any, name: str) -> float:
    return finite_number(in_seconds(value, name), name)


def positive_time(value: Any, name: str, *, or_zero: bool = False) -> float:
    return positive_number(in_seconds(value, name), name, or_zero=or_zero)


def fraction(value: Any, name: str) -> float:
    if not 0 < finite_number(value, name) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value!r}.")
    return float(value)


def whole_number(value: Any, name: str, minimum: int = 1, maximum: int = 2**62) -> int:
    if not is_integer(value) or value < minimum:
        raise ValueError(f"{name} must be a whole number of {minimum} or more, not {value!r:.40}.")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {value!r:.40}.")
    return int(value)


def flag(value: Any, name: str, *, or_none: bool = False) -> bool:
    """Its truth, where it is a bool: the text "False" would pass for true."""
    if not (isinstance(value, bool | np.bool_) or (or_none and value is None)):
        choices = "True, False or None" if or_none else "True or False"
        raise ValueError(f"{name} must be {choices}, not {value!r:.40}.")
    return bool(value)


def file_path(value: Any, name: str = "path") -> Path:
    """`open` would take a number for a file descriptor, and close it."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError(f"{name} must name a file or a folder, not {value!r:.40}.")
    return Path(value).expanduser()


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
