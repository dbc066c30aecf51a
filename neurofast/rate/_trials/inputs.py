"""From what `PSTH.fit` is given to a recording and the trials that it observed."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.clocked import library_of
from neurofast.covariates import Events
from neurofast.io import as_events, as_spike_trains
from neurofast.rate._trials.windows import Windows
from neurofast.spikes import SpikeTrains

_LONGEST_DEFAULT = 1.5
_LENGTHS = (1e-6, 1e9)  # s


class Trials(NamedTuple):
    recording: SpikeTrains
    window: FloatArray
    events: FloatArray  # [trial] in order of time
    condition: IntArray  # [trial] position in `names`
    names: NDArray[Any]


def observed_trials(
    spikes: Any,
    events: Any,
    window: ArrayLike | None,
    labels: Any,
    t_start: float | None,
    t_stop: float | None,
) -> Trials:
    found = _labelled(events, labels)
    happened = (
        np.ones(len(found), bool) if found.amplitudes is None else ~np.isnan(found.amplitudes)
    )
    if not happened.any():
        raise ValueError("events is empty; give the time of at least one event.")
    if window is None and not isinstance(events, Events):
        window = default_window(found.times)
    start, stop = found.window if window is None else Events([], window).window
    if not _LENGTHS[0] <= stop - start <= _LENGTHS[1] or max(-start, stop) > 1e6 * (stop - start):
        raise ValueError(f"window=({start:g}, {stop:g}) is out of range; give it in seconds.")
    recording = as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)
    span = f"{recording.t_start:.10g} to {recording.t_stop:.10g} s"
    seen = np.zeros(len(found), bool)
    seen[Windows.around(found.times, start, stop, recording.epochs).trial] = True
    if not (seen & happened).any() and recording.counts.any():
        raise ValueError(
            f"events run from {found.times[0]:.10g} to {found.times[-1]:.10g} s, and none has "
            f"its window in the recording ({span}). Check that both are seconds on one clock."
        )
    if _is_bare(spikes):  # the first and last spike say nothing of when the recording ran
        length = stop - start
        if t_start is None:
            t_start = min(recording.t_start, found.times[0] + start - length)
            t_start = max(t_start, 0) if min(recording.t_start, found.times[0]) > 0 else t_start
        if t_stop is None:
            t_stop = max(recording.t_stop, found.times[-1] + stop)
        if np.mean(seen) < 0.5:
            _warn(
                f"{np.sum(~seen)} of {seen.size} events lie outside the spikes ({span}). Check "
                "that both are seconds on one clock; up to t_stop, they count as empty trials."
            )
        recording = SpikeTrains(recording, t_start, t_stop, ids=recording.ids)
        seen[Windows.around(found.times, start, stop, recording.epochs).trial] = True
    if not (kept := seen & happened).any():
        raise ValueError(f"events: none has its window in the recording ({span}).")
    if lost := np.count_nonzero(happened & ~seen):
        _warn(f"{lost} of {seen.size} events fall in unobserved time, and are left out.")
    labels = np.full(len(found), "all") if found.labels is None else found.labels
    names, condition = np.unique(labels[kept], return_inverse=True)
    return Trials(recording, np.array([start, stop]), found.times[kept], condition, names)


def default_window(times: FloatArray) -> tuple[float, float]:
    """A third before the event and two after, of 1.5 s or the usual gap between events."""
    gaps = np.diff(np.unique(times))
    length = min(float(np.median(gaps)), _LONGEST_DEFAULT) if gaps.size else _LONGEST_DEFAULT
    third = float(f"{length / 3:.2g}")
    return -third, 2 * third


def _labelled(events: Any, labels: Any) -> Events:
    if labels is None or isinstance(labels, str):
        return as_events(events, labels_from=labels)
    if isinstance(events, Mapping) or hasattr(events, "colnames") or _is_frame(events):
        raise ValueError("labels must name a column, since events is a table.")
    given = events if isinstance(events, Events) else Events(events)
    return as_events(Events(given.times, given.window, labels=labels, amplitudes=given.amplitudes))


def _is_frame(value: Any) -> bool:
    return library_of(value) == "pandas" and value.ndim == 2


def _is_bare(spikes: Any) -> bool:
    """Whether these are plain times, which do not state the time that was observed."""
    if isinstance(spikes, Mapping | list | tuple) and library_of(spikes) != "pynapple":
        first = next(iter(spikes.values() if isinstance(spikes, Mapping) else spikes), 0.0)
        return np.isscalar(first) or _is_bare(first)
    plain = isinstance(spikes, np.ndarray) or library_of(spikes) == "pandas"
    return plain and library_of(spikes) != "neo"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)
