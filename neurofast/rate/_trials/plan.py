"""What all units share in a fit of `PSTH`: the bins, and each condition's windows."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._trials.average import Average, Averager
from neurofast.rate._trials.inputs import Trials
from neurofast.rate._trials.response import ResponseTest
from neurofast.rate._trials.windows import FineBins, Windows, clock_tick

_BASELINE_SHARE = 1 / 3  # of the window: the least time before the event that is looked at
_MOST_BINS, _MOST_VALUES = 2_000_000, 400_000_000
_SPIKES_FOR_THE_CLOCK = 5000


class Plan:
    """`step` is the user's bin, and `tail` the probability beyond each limit of a band."""

    def __init__(
        self,
        trials: Trials,
        *,
        step: float | None,
        tail: float,
        alpha: float,
        max_iter: int,
        tol: float,
        seed: int,
    ) -> None:
        self._window, self._alpha, self._seed = trials.window, alpha, seed
        (start, stop), epochs = trials.window, trials.recording.epochs
        # A response that fills the window shows only against the time before it.
        if 0 <= start <= stop - start:
            start = -_BASELINE_SHARE * (stop - start)
        n_curves = trials.recording.n_units * trials.names.size
        if step is not None and not 1 <= (stop - start) / step <= _MOST_BINS:
            raise ValueError(f"bin_size={step:g} s must give the window 1 to {_MOST_BINS:,} bins.")
        tick = _tick(trials)
        self.fine = FineBins.over(start, stop, tick, step)
        if n_curves * self.fine.size > _MOST_VALUES:
            raise ValueError(
                f"{n_curves:,} curves of {self.fine.size:,} bins could take "
                f"{n_curves * self.fine.size * 24e-9:.0f} GB. Raise bin_size, or give fewer units "
                "or conditions."
            )
        own = [trials.events[trials.condition == k] for k in range(trials.names.size)]
        self._tests = [ResponseTest(events, start, stop, epochs, tick) for events in own]
        self._averagers = [
            Averager(
                Windows.around(t, start, stop, epochs), self.fine, step is None, tail, max_iter, tol
            )
            for t in own
        ]

    def fit(self, train: FloatArray) -> list[tuple[float, Average]]:
        """The p-value and the curve of each condition. They do not depend on the other units."""
        found = []
        for test, average in zip(self._tests, self._averagers, strict=True):
            pvalue = test.pvalue(train, np.random.default_rng(self._seed))
            found.append((pvalue, average(train, pvalue <= self._alpha)))
        return found

    def common_bins(self, factor: int) -> tuple[FloatArray, FloatArray]:
        """The centres of the window's bins, and [condition, bin] the trials that observed each."""
        edges = np.clip(self.fine.edges[self.fine.borders(factor)], *self._window)
        edges = edges[np.append(np.diff(edges) > 1e-4 * self.fine.step, True)]
        observed = [each.windows.observed(edges) / np.diff(edges) for each in self._averagers]
        return (edges[1:] + edges[:-1]) / 2, np.round(observed, 6)


def _tick(trials: Trials) -> float:
    start, stop = trials.window
    windows = Windows.around(trials.events, start, stop, trials.recording.epochs)
    times = np.empty(0)
    for train in trials.recording:
        if times.size < _SPIKES_FOR_THE_CLOCK:
            times = np.append(times, windows.align(train).times)
    return clock_tick(times[: 4 * _SPIKES_FOR_THE_CLOCK])
