"""Checking what `SpikeSorter.fit` is given."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurofast._core.checks import FloatArray, IntArray, finite_array, in_seconds, positive_number
from neurofast.io import Snippets
from neurofast.io._objects.spikes import is_a
from neurofast.sorting._spikes.events import Labels

MAX_UNITS = 64
_MAX_WAVEFORM_NUMBERS = 4096
_MAX_CELLS = 5 * 10**8  # spikes × units, at about 60 bytes each
_PLAUSIBLE_GAP = 5.0  # s
_MAX_DURATION = 30 * 86_400.0  # s


def unpacked(waveforms: Any, times: Any, sampling_rate: Any) -> tuple[Any, Any, Any]:
    """The same three, where `waveforms` may be an object that carries the other two."""
    if is_a(waveforms, "neo", "SpikeTrainProxy"):
        waveforms = waveforms.load(load_waveforms=True)
    if isinstance(waveforms, Snippets):
        own_rate = waveforms.sampling_rate
    elif is_a(waveforms, "neo", "SpikeTrain"):
        if waveforms.waveforms is None:
            raise ValueError("The SpikeTrain has no waveforms; read it with load_waveforms=True.")
        own_rate = waveforms.sampling_rate
        if own_rate is not None and float(own_rate.rescale("Hz")) == 1:
            own_rate = None  # Neo's default, for a rate that was never set
    else:
        return waveforms, times, sampling_rate
    return (
        waveforms.waveforms,
        waveforms.times if times is None else times,
        own_rate if sampling_rate is None else sampling_rate,
    )


class CheckedSpikes:
    """Waveforms [spike, channel, sample] in order of time, divided by `scale` if extreme."""

    def __init__(
        self, waveforms: ArrayLike, times: ArrayLike | None, sampling_rate: float | None
    ) -> None:
        array = finite_array(waveforms, "waveforms", (2, 3))
        self.shape = array.shape
        if not array.size or array.shape[-1] < 2:
            raise ValueError(
                f"waveforms needs one spike or more, of two samples or more, but its shape is "
                f"{array.shape}; samples go on the last axis."
            )
        if array[0].size > _MAX_WAVEFORM_NUMBERS:
            raise ValueError(
                f"waveforms has {array[0].size} numbers a spike, and the limit is "
                f"{_MAX_WAVEFORM_NUMBERS}; use fewer channels, or fit_trace for a raw trace."
            )
        largest = max(array.max(), -array.min())
        self.scale = 1.0 if largest == 0 or 1e-30 < largest < 1e30 else float(largest)
        array = array if self.scale == 1 else array / self.scale
        self.waveforms = array.reshape(len(array), -1, array.shape[-1])
        self.sampling_rate = None if sampling_rate is None else check_sampling_rate(sampling_rate)
        self.times: FloatArray | None = None
        self._order: IntArray | None = None
        if times is not None:
            self._set_times(finite_array(in_seconds(times, "times"), "times"))

    def __len__(self) -> int:
        return len(self.waveforms)

    def _set_times(self, times: FloatArray) -> None:
        if len(times) != len(self):
            raise ValueError(
                f"times has {len(times)} entries and waveforms has {len(self)} spikes; give one "
                "time in seconds for each."
            )
        if times.max() - _MAX_DURATION > times.min():
            raise ValueError(
                "times spans more than 30 days, so it is probably not in seconds; divide sample "
                "numbers by the sampling rate."
            )
        self.times = times
        if (np.diff(times) < 0).any():
            self._order = np.argsort(times, kind="stable")
            self.times, self.waveforms = times[self._order], self.waveforms[self._order]
        if len(times) >= 50 and (gap := np.median(np.diff(self.times))) > _PLAUSIBLE_GAP:
            warnings.warn(
                f"times are typically {gap:.0f} s apart; if they are milliseconds or sample "
                "numbers, convert them to seconds.",
                stacklevel=4,
            )

    def set_start(
        self,
        method: str,
        n_units: int | None,
        initial_labels: ArrayLike | None,
        fixed_units: ArrayLike,
    ) -> None:
        """Set `n_units`, `initial_labels` and `fixed_units`, if `method` can work with them."""
        n_units = None if n_units is None else int(n_units)
        self.initial_labels: Labels | None = None
        if initial_labels is not None:
            labels = _unit_numbers(initial_labels, "initial_labels", n_units or MAX_UNITS)
            if len(labels) != len(self):
                raise ValueError(f"initial_labels needs one label for each of {len(self)} spikes.")
            self.initial_labels = labels if self._order is None else labels[self._order]
            n_units = n_units or int(labels.max()) + 1
        self.n_units = n_units
        self.fixed_units = _unit_numbers(fixed_units, "fixed_units", n_units or MAX_UNITS)
        if self.fixed_units.size and initial_labels is None:
            raise ValueError("fixed_units needs initial_labels, to say which spikes they hold.")
        if method != "joint" and n_units is None:
            raise ValueError(f"method={method!r} cannot find the number of units; give n_units.")
        if method == "paper" and self.times is None:
            raise ValueError("method='paper' needs times; without them use method='joint'.")
        if n_units is not None and n_units > min(len(self), MAX_UNITS):
            raise ValueError(
                f"n_units is {n_units}, but can be at most {MAX_UNITS} and at most the number of "
                f"spikes, {len(self)}."
            )
        if (cells := len(self) * (n_units or 16)) > _MAX_CELLS:
            raise ValueError(
                f"Sorting {len(self)} spikes would need about {60 * cells / 1e9:.0f} GB; sort "
                "the recording in parts."
            )

    @property
    def pinned(self) -> Labels | None:
        """For each spike, the fixed unit that holds it, or -1."""
        if self.initial_labels is None or not self.fixed_units.size:
            return None
        return np.where(np.isin(self.initial_labels, self.fixed_units), self.initial_labels, -1)

    def window(self, sampling_rate: float | None) -> float:
        """The time within which spikes overlap: a waveform's length, or else a millisecond."""
        return self.shape[-1] / sampling_rate if sampling_rate else 0.001

    def as_given(self, values: NDArray[Any]) -> NDArray[Any]:
        """A copy of values by spike, in the caller's order."""
        return values.copy() if self._order is None else values[np.argsort(self._order)]

    def projection(self, templates: FloatArray, labels: IntArray) -> NDArray[np.float32]:
        """For figures: two principal components, and each spike's size against its template."""
        flat, shapes = self.waveforms.reshape(len(self), -1), templates.reshape(len(templates), -1)
        some = flat[:: 1 + len(self) // 2000]
        axes = np.linalg.eigh(np.cov(some.T, bias=True))[1][:, :-3:-1]
        energy = (shapes**2).sum(axis=1) + 1e-300
        sizes = np.take_along_axis(flat @ shapes.T / energy, labels[:, None], axis=1)
        return np.column_stack([flat @ axes, sizes.clip(-10, 10)]).astype(np.float32)


def check_sampling_rate(sampling_rate: Any) -> float:
    """The rate in hertz, from a number or from a quantity with a unit."""
    if hasattr(sampling_rate, "rescale"):
        sampling_rate = float(sampling_rate.rescale("Hz").magnitude)
    rate = positive_number(sampling_rate, "sampling_rate")
    if not 2000 <= rate <= 1e6:
        raise ValueError(f"sampling_rate must be in hertz, from 2000 to 1e6, not {rate:g}.")
    return rate


def _unit_numbers(values: ArrayLike, name: str, n_units: int) -> Labels:
    numbers = finite_array(values, name, (0, 1)).ravel()
    if not np.isin(numbers, np.arange(n_units)).all():
        raise ValueError(f"{name} must hold whole numbers from 0 to {n_units - 1}.")
    return numbers.astype(np.int32)
