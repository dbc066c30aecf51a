"""When a response begins.

The rate is taken to stay at its baseline until the onset, and then to reach the first peak (or
trough) by a step, or by a ramp that is straight or levels off. The onset's posterior averages over
the ramp and the height.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neurofast._core.checks import FloatArray

_MOST_BINS = 128
_RAMPS = np.geomspace(1 / 64, 1, 10)  # as shares of the stretch examined
_STEP_PROBABILITY = 0.4
_HEIGHTS = np.linspace(-2.5, 2.5, 7)  # standard errors


class Departure(NamedTuple):
    """Seconds: the onset lies after `start`, and the first peak lasts from `top` to `stop`."""

    start: float
    top: float
    stop: float


def first_departure(
    times: FloatArray, rate: FloatArray, band: FloatArray, baseline: float, doubt: float
) -> Departure | None:
    """The first stretch after the event in which the rate clearly leaves the `baseline`, whose
    own limits are `doubt` away; failing that, the clearest."""
    after = times > 0
    if np.count_nonzero(after) < 2:
        return None
    times, rate, (lower, upper) = times[after], rate[after], band[:, after]
    change = rate - baseline
    margin = np.hypot(np.where(change > 0, rate - lower, upper - rate), doubt)
    clarity = np.abs(change) / np.maximum(margin, 1e-300)
    # Among hundreds of bins some leave the band by chance, which a strong response need not heed.
    first = int(np.argmax(clarity >= min(clarity.max(), max(1, min(clarity.max() / 2, 1.6)))))
    size = change * np.sign(change[first])
    record = np.maximum.accumulate(size[first:])
    stop = first + np.argmax(np.append(size[first:] < 0.7 * record, True))
    peak = size[first:stop].max(initial=size[first])
    top = first + np.argmax(size[first:] >= 0.85 * peak)
    quiet = np.flatnonzero(size[:first] < 0.15 * peak)
    foot = times[quiet[-1]] if quiet.size else 0.0
    step, rise = times[1] - times[0], times[top] - foot
    reach = max(3 * rise, 12 * step)
    end = min(times[max(stop - 1, top)], times[top] + reach)
    return Departure(max(foot - reach, 0), times[top] - step / 2, end + step / 2)


def onset(
    edges: FloatArray,
    counts: FloatArray,
    exposure: FloatArray,
    baseline: float,
    departure: Departure,
    tail: float,
) -> FloatArray:
    """The median and the two limits of the onset, from weighted counts in even bins."""
    step = edges[1] - edges[0]
    first, stop = np.searchsorted(edges, [departure.start - step / 2, departure.stop - step / 2])
    stop = min(max(stop, first + 1), counts.size)
    starts = np.arange(min(first, stop - 1), stop, -((first - stop - 1) // _MOST_BINS))
    y, e = (np.add.reduceat(each[:stop], starts) for each in (counts, exposure))
    bounds = edges[np.append(starts, stop)]
    plateau = bounds[1:] >= min(departure.top + step / 2, bounds[-1])
    seen = y[plateau].sum() + 0.5
    heights = seen / max(e[plateau].sum(), 1e-100) * np.exp(_HEIGHTS / np.sqrt(seen))

    # [lag, ramp, height]: the rate in the bins after an onset in the middle of the first.
    lags = np.arange(y.size)[:, None]
    risen = np.minimum((lags + 0.5) / np.append(1, np.maximum(_RAMPS * y.size, 1)), 1)
    risen = np.hstack([risen, 1 - (1 - risen[:, 1:]) ** 2])
    rate = (baseline + risen[..., None] * (heights - baseline)).reshape(y.size, -1)
    later_y, later_e = (sliding_window_view(np.append(x, 0 * x[1:]), x.size) for x in (y, e))
    gain = later_y @ np.log(rate / baseline) - later_e @ (rate - baseline)
    prior = np.full(risen.shape[1], (1 - _STEP_PROBABILITY) / (risen.shape[1] - 1))
    prior[0] = _STEP_PROBABILITY
    mass = np.exp(np.maximum(gain - gain.max(), -50)) @ np.repeat(prior, heights.size)
    mass = np.append(0, np.cumsum(mass + 1e-12))
    median, lower, upper = np.interp(np.array([0.5, tail, 1 - tail]) * mass[-1], mass, bounds)
    # Within a bin the onset's place is unknown, not even.
    return np.array([median, max(lower - step / 2, 0), upper + step / 2])
