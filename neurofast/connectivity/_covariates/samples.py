"""A sampled covariate as stretches of time, in each of which it has one value."""

from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.covariates import Stimulus, Tuning

_GAP, _EVEN_SHARE = 5, 0.8  # in typical intervals; and the share of intervals near the typical


class Held(NamedTuple):
    """Only what was observed."""

    start: FloatArray
    stop: FloatArray
    values: FloatArray  # [sample, variable]
    interval: float  # the typical time between samples

    def gaps(self) -> FloatArray:
        """[gap, (start, stop)], before and after all samples too."""
        gaps = np.column_stack([np.append(-np.inf, self.stop), np.append(self.start, np.inf)])
        return gaps[gaps[:, 1] > gaps[:, 0]]


def held(covariate: Stimulus | Tuning) -> Held:
    times, values = covariate.times, covariate.values
    if len(values) != times.size:
        raise ValueError(f"it has {len(values)} samples, but {times.size} times.")
    if np.isinf(values).any():
        raise ValueError("it holds infinite values; use NaN for what was not observed.")
    if np.isnan(times).any():
        times, values = times[~np.isnan(times)], values[~np.isnan(times)]
    steps = np.diff(times)
    if (steps < 0).any():
        raise ValueError(f"its times must be in order, but fall after {times[steps.argmin()]:g} s.")
    if not values.size or not steps.any():
        raise ValueError("it needs values at two or more different times.")
    moved = steps[steps > 0]
    interval, stop = float(np.median(moved)), np.append(times[1:], np.inf)
    regular = np.abs(moved - interval) < interval / 2
    ends = np.isinf(stop)
    if regular.mean() >= _EVEN_SHARE:
        interval = float(moved[regular].mean())
        ends |= stop - times > _GAP * interval
    stop[ends] = times[ends] + interval
    seen = (stop > times) & ~np.isnan(values).any(axis=1)
    if not seen.any():
        raise ValueError("every sample is NaN, so it was never observed.")
    return Held(times[seen], stop[seen], values if seen.all() else values[seen], interval)
