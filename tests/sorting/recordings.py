"""Small raw recordings with known spikes."""

import numpy as np
from scipy.optimize import linear_sum_assignment

RATE = 25_000
PEAK = 18  # the sample of a shape's trough
_SAMPLES = np.arange(56)


def shape(width=3.0, rebound=0.3):
    return rebound * np.exp(-(((_SAMPLES - 29) / 6) ** 2)) - np.exp(
        -(((_SAMPLES - PEAK) / width) ** 2)
    )


def poisson(rng, rate, seconds, start=0.0):
    """Times on whole samples, at least 3 ms apart."""
    times = start + 0.01 + np.cumsum(0.003 + rng.exponential(1 / rate, int(2 * rate * seconds) + 9))
    return np.rint(times[times < seconds - 0.01] * RATE) / RATE


def add_unit(trace, times, heights, sizes=1.0, **form):
    """`heights` are by channel, in deviations of the noise, and `sizes` by spike."""
    template = np.outer(shape(**form), heights)
    for start, size in np.broadcast(np.rint(times * RATE).astype(int) - PEAK, sizes):
        trace[start : start + len(template)] += size * template


def tetrodes(n_tetrodes, seconds, seed=0):
    """(trace, trains): two units on each tetrode, the larger first."""
    rng, trains = np.random.default_rng(seed), []
    trace = rng.standard_normal((round(seconds * RATE), 4 * n_tetrodes), np.float32)
    for first in range(0, 4 * n_tetrodes, 4):
        for heights, width in ([20, 10, 6, 4], 3), ([3, 5, 12, 8], 4):
            trains.append(poisson(rng, 20, seconds))
            add_unit(trace[:, first : first + 4], trains[-1], heights, width=width)
    return trace, trains


def near(times, others, reach=0.0004):
    low, high = np.searchsorted(others, [times - reach, times + reach])
    return high > low


def accuracy(truth, found):
    """Hits / (hits + misses + false spikes) of each true train, under the best matching."""
    table = np.zeros((len(truth), len(found) + len(truth)))
    for row, true in enumerate(truth):
        for column, train in enumerate(found):
            hits = near(true, train).sum()
            table[row, column] = hits / (len(true) + len(train) - hits)
    return table[linear_sum_assignment(table, maximize=True)]
