"""Stimuli and behaviour: what, besides spikes, may drive a unit."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurofast._core.checks import FloatArray, finite_array, in_seconds, plain_array
from neurofast._core.clocked import events_of, real_array, samples_of
from neurofast._core.trains import read_only

__all__ = ["Events", "Stimulus", "Tuning"]


class Events:
    """Moments, such as clicks or the onsets of trials, around which units respond.

    Parameters
    ----------
    times : array-like of shape (n_events,)
        Seconds, on the clock of the spikes. It may also be pynapple's ``Ts``, ``Tsd`` (whose values
        are the amplitudes) or ``IntervalSet`` (its starts), or Neo's ``Event`` or ``Epoch`` (whose
        labels are taken if they repeat). NaN is an event that did not happen.
    window : (float, float), default=(0.0, 0.5)
        From when to when, in seconds after an event, the response lasts. It may start before 0.
    labels : array-like of shape (n_events,), default=None
        The kind of each event. Each kind has a response of its own.
    amplitudes : array-like of shape (n_events,), default=None
        The size of each event, which scales the response. With NaN, its window is unobserved.

    Attributes
    ----------
    times, window, labels, amplitudes
        As given, in plain arrays. Their lengths are checked where they are used, so that an error
        can name the covariate.

    Examples
    --------
    >>> import neurofast as nf
    >>> nf.Events([1.0, 2.5, 4.0], window=(-0.1, 0.3), labels=["left", "right", "left"])
    Events(3 events, -0.1 to 0.3 s, 2 labels)
    """

    def __init__(
        self,
        times: Any,
        window: ArrayLike = (0.0, 0.5),
        *,
        labels: ArrayLike | None = None,
        amplitudes: ArrayLike | None = None,
    ) -> None:
        times, own_labels, own_amplitudes = events_of(times)
        labels = own_labels if labels is None else labels
        amplitudes = own_amplitudes if amplitudes is None else amplitudes
        self.times, self.window = _vector(times, "times"), _window(window)
        self.labels = None if labels is None else _labels(labels)
        self.amplitudes = None if amplitudes is None else _vector(amplitudes, "amplitudes")

    def __len__(self) -> int:
        return self.times.size

    def __repr__(self) -> str:
        labels = "" if self.labels is None else f", {np.unique(self.labels).size} labels"
        return f"Events({len(self)} events, {self.window[0]:g} to {self.window[1]:g} s{labels})"


class _Sampled:
    def __init__(self, values: Any, times: Any) -> None:
        if (own := samples_of(values)) is not None:
            if times is not None:
                raise ValueError("values bring their own times; leave out times.")
            values, times = own
        if times is None:
            raise ValueError("times is missing: give the time of each sample, in seconds.")
        array = real_array(values, "values")
        if array.ndim == 0:
            raise ValueError("values must be an array, as [sample] or [sample, feature].")
        self.values = read_only(array.reshape(len(array), int(np.prod(array.shape[1:]))))
        self.times = _vector(events_of(times)[0], "times")

    def __repr__(self) -> str:
        return "{}({} samples of {} variable(s))".format(type(self).__name__, *self.values.shape)


class Stimulus(_Sampled):
    """A sampled stimulus, which drives units through a linear filter.

    Parameters
    ----------
    values : array-like of shape (n_samples,) or (n_samples, n_features)
        Each value holds from its time until the next. NaN is unobserved time, and so is a gap in
        evenly spaced samples. Further axes, as of a film, are flattened into features. pynapple's
        ``Tsd`` and ``TsdFrame``, Neo's ``AnalogSignal`` and an NWB series bring their own times.
    times : array-like of shape (n_samples,), default=None
        Seconds, in order, on the clock of the spikes.
    window : (float, float), default=(0.0, 0.25)
        From when to when, in seconds after a sample, it acts. It may start before 0.

    Attributes
    ----------
    values, times, window
        As given, in plain arrays; `values` is [sample, feature].

    Examples
    --------
    >>> import neurofast as nf
    >>> nf.Stimulus([0.2, -1.0, 0.4], times=[0.0, 0.01, 0.02], window=(0.0, 0.1))
    Stimulus(3 samples of 1 variable(s))
    """

    def __init__(
        self, values: Any, times: ArrayLike | None = None, window: ArrayLike = (0.0, 0.25)
    ) -> None:
        super().__init__(values, times)
        self.window = _window(window)


class Tuning(_Sampled):
    """One or two sampled variables, such as position or heading, of which the rate is a function.

    Parameters
    ----------
    values : array-like of shape (n_samples,) or (n_samples, 2)
        Each value holds from its time until the next. NaN is unobserved time, and so is a gap in
        evenly spaced samples. pynapple's ``Tsd`` and ``TsdFrame``, Neo's ``AnalogSignal`` and an
        NWB series bring their own times.
    times : array-like of shape (n_samples,), default=None
        Seconds, in order, on the clock of the spikes.
    period : float or (float or None, float or None), default=None
        After which a circular variable repeats, such as 2π or 360; one for each variable.

    Attributes
    ----------
    values, times
        As given, in plain arrays; `values` is [sample, variable].
    period : tuple
        For each variable its period, or None.

    Examples
    --------
    >>> import neurofast as nf
    >>> nf.Tuning([10.0, 200.0, 350.0], times=[0.0, 0.02, 0.04], period=360)
    Tuning(3 samples of 1 variable(s))
    """

    def __init__(self, values: Any, times: ArrayLike | None = None, period: Any = None) -> None:
        super().__init__(values, times)
        each = period if np.iterable(period) else [period] * self.values.shape[1]
        sizes = finite_array([1 if size is None else size for size in each], "period")
        if (sizes <= 0).any():
            raise ValueError(f"period must be positive, or None, not {period!r:.40}.")
        self.period = tuple(None if size is None else float(size) for size in each)


def _vector(values: Any, name: str) -> FloatArray:
    array = real_array(values, name)
    if array.size != max(array.shape, default=1) and array.size:
        raise ValueError(f"{name} must be a flat array, but its shape is {array.shape}.")
    if np.isinf(array).any():
        raise ValueError(f"{name} holds infinite values; use NaN for what was not observed.")
    return read_only(array.ravel())


def _labels(labels: Any) -> NDArray[Any]:
    array = plain_array(labels, "labels")
    if array.ndim != 1:
        raise ValueError(f"labels must be a flat array, but its shape is {array.shape}.")
    if array.dtype.kind in "biuU":
        return read_only(array.copy())
    if array.dtype.kind == "f" and not np.isnan(array).any():
        return read_only(array.copy())
    return read_only(np.array([k.decode() if isinstance(k, bytes) else str(k) for k in array], str))


def _window(window: Any) -> tuple[float, float]:
    ends = finite_array(in_seconds(window, "window"), "window", (0, 1))
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"window must be (start, stop) in seconds, in order, not {window!r:.40}.")
    return float(ends[0]), float(ends[1])
