"""Long stretches without any spike, in which perhaps nothing was recorded."""

import math

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.trains import inside
from neurofast.io._common.epochs import merged
from neurofast.io._common.errors import option, warn
from neurofast.spikes import SpikeTrains

_SAMPLED = 100_000
_LOWER = "so that rates come out too low. If nothing was recorded then,"


def check_window(spikes: SpikeTrains, chosen: tuple[bool, bool], bare: bool) -> None:
    """`chosen` says which ends the user gave. In `bare` times only stray spikes count."""
    active = [train for train in spikes if train.size]
    n_spikes = sum(map(len, active))
    if n_spikes < 20:
        return
    is_few = n_spikes < 50
    first, last = min(train[0] for train in active), max(train[-1] for train in active)
    # One neuron may well fall silent; several hardly do so together.
    share = 0.98 if is_few else 0.25 if len(active) > 2 else 0.9
    long, bare = max(10.0, spikes.duration * share), bare or is_few
    if _observed(spikes, spikes.t_start, first) > long and not (chosen[0] or bare):
        warn(
            f"The window starts at {spikes.t_start:.10g} s, but the first spike is at "
            f"{first:.10g} s, {_LOWER} set {option('t_start')} to {math.floor(first)}."
        )
    if _observed(spikes, last, spikes.t_stop) > long and not (chosen[1] or bare):
        warn(
            f"The window ends at {spikes.t_stop:.10g} s, but the last spike is at {last:.10g} s, "
            f"{_LOWER} set {option('t_stop')} to {math.ceil(last)}."
        )
    if len(spikes.epochs) > 1:
        return
    # By chance hardly any interval is 15 times the mean.
    shortest = max(10.0, spikes.duration * max(1 / 20, 15 / n_spikes))
    shortest = min(shortest, spikes.duration / 2)
    silences = _silences(active, n_spikes, shortest)
    few = 1 if is_few else max(2, n_spikes // 200)
    least = long if is_few else min(long, spikes.duration / 2)
    late = [each for each in silences if n_spikes - each[2] <= few]
    early = [each for each in silences if each[2] <= few and each not in late]
    pauses = [each for each in silences if each not in (*late, *early)]
    if _total(late) > least and not chosen[1] and spikes.t_stop - last <= 1:
        start, _, before = late[0]
        warn(
            f"{n_spikes - before} stray spike(s), up to {last:.10g} s, stretch the window: all "
            f"others end by {start:.10g} s. To leave them out, cut the recording with "
            f"{option('t_stop')} at {math.floor(start) + 1}."
        )
    if _total(early) > least and not chosen[0] and first - spikes.t_start <= long:
        _, stop, before = early[-1]
        warn(
            f"{before} stray spike(s), from {first:.10g} s, stretch the window: all others "
            f"come after {stop:.10g} s. To leave them out, cut the recording with "
            f"{option('t_start')} at {math.floor(stop)}."
        )
    if _total(pauses) > long and not (bare or all(chosen)):
        start, stop, _ = max(pauses, key=lambda each: each[1] - each[0])
        more = f" and in {len(pauses) - 1} more such stretch(es)" * (len(pauses) > 1)
        warn(
            f"No unit fires from {start:.10g} to {stop:.10g} s{more}, {_LOWER} or the clock "
            f"jumped, keep one side with {option('t_start')} or {option('t_stop')}, or give "
            "SpikeTrains epochs."
        )


def only_in_trials(trains: list[FloatArray], trials: FloatArray) -> FloatArray | None:
    """The trials as epochs, where no spike was kept of the long stretches between them."""
    epochs = merged(trials[np.isfinite(trials).all(axis=1)])
    if len(epochs) < 2 or np.diff(epochs).sum() > 0.8 * np.ptp(epochs):
        return None
    if sum(map(len, trains)) < 100 or not all(inside(train, epochs).all() for train in trains):
        return None
    warn(f"Every spike lies within one of {len(epochs)} trials, so only these count as observed.")
    return epochs


def _observed(spikes: SpikeTrains, start: float, stop: float) -> float:
    return float(np.diff(np.clip(spikes.epochs, start, stop)).sum())


def _total(silences: list[tuple[float, float, int]]) -> float:
    return sum(stop - start for start, stop, _ in silences)


def _silences(
    trains: list[FloatArray], n_spikes: int, shortest: float
) -> list[tuple[float, float, int]]:
    """Each one's start and stop, and the number of spikes before it; sought in a sample."""
    step = 1 + n_spikes // _SAMPLED
    sample = np.sort(np.concatenate([p for train in trains for p in (train[::step], train[-1:])]))
    found = []
    for k in np.flatnonzero(np.diff(sample) > shortest):
        middle = sample[k : k + 2].mean()
        cuts = [(train, int(train.searchsorted(middle, "right"))) for train in trains]
        start = max(train[cut - 1] for train, cut in cuts if cut)
        stop = min((train[cut] for train, cut in cuts if cut < train.size), default=start)
        found.append((float(start), float(stop), sum(cut for _, cut in cuts)))
    return found
