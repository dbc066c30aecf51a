"""The classical tests of a correlogram against its own smoothed version."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import pdtr, pdtrc
from scipy.stats import norm

from neurofast.connectivity._synapses._counts import count_inputs
from neurofast.connectivity._synapses.clock import Ticks

_TICK = 1e-5


def correlograms(spikes, step, n_each_side):
    """For each post unit, [pre, lag] counts of exact time differences, by our own fast kernel."""
    ticks, size = Ticks.of(spikes, _TICK), round(step / _TICK)
    cells = np.repeat(np.arange(2 * n_each_side + 1, dtype=np.int32), size)
    cells = cells if cells.size % 2 else np.append(cells, cells[-1])
    stream, shift = ticks.stream()
    for train in ticks.trains:
        yield count_inputs(stream, shift, spikes.n_units, train, cells).astype(float)


def convolution_test(spikes):
    """[post, pre] signs, after Stark and Abeles (2009) and English et al. (2017).

    In 0.4 ms bins, a peak at 0.8 to 2.8 ms (or a trough up to 4 ms) must beat a partly hollow
    10 ms Gaussian smoothing at p < 0.001, and the bins just before zero at p < 0.0026.
    """
    middle, at = 125, np.arange(2, 11)
    distance = np.arange(2 * middle + 1)[:, None] - (middle + at)
    window = np.exp(-0.5 * (distance / 25) ** 2) * (np.abs(distance) <= 75)
    window[distance == 0] = 0.4
    window /= window.sum(axis=0)

    def above(count, mean):
        """The mid-p of so large a Poisson count."""
        mean = np.maximum(mean, 1e-9)
        less = np.where(count > 0, pdtr(np.maximum(count - 1, 0), mean), 0)
        return (pdtrc(count, mean) + 1 - less) / 2

    rows = []
    for counts in correlograms(spikes, 0.0004, middle):
        after, before = counts[:, middle + at], counts[:, middle - 5 : middle + 1]
        p = above(after, counts @ window)
        peak = p[:, :6].min(axis=1) < 0.001 / 6
        peak &= above(after[:, :6].max(axis=1), before.max(axis=1)) < 0.0026
        trough = 1 - p.max(axis=1) < 0.001 / at.size
        trough &= 1 - above(after.min(axis=1), before.min(axis=1)) < 0.0026
        rows.append(np.where(peak, 1, -1 * trough))
    return np.array(rows) * ~np.eye(spikes.n_units, dtype=bool)


def smoothed_correlogram(spikes):
    """[post, pre] signed z-scores, and calls at p < 0.001 after correcting for the lags tried.

    The score is the largest deviation from a 10 ms Gaussian smoothing, in 3 ms windows at lags of
    1 to 20 ms. It suits the broad synapses of simulations better than `convolution_test`.
    """
    reach, delays = 60, 20
    counts = np.array(list(correlograms(spikes, 0.001, reach)))
    baseline = gaussian_filter1d(counts, 10, axis=2)

    def windows(values):
        return sum(values[:, :, reach + k : reach + k + delays - 2] for k in (1, 2, 3))

    z = 2 * (np.sqrt(windows(counts) + 3 / 8) - np.sqrt(windows(baseline) + 3 / 8))
    z = np.take_along_axis(z, np.abs(z).argmax(axis=2)[:, :, None], 2)[:, :, 0]
    np.fill_diagonal(z, 0)
    return z, np.sign(z) * (np.abs(z) > norm.isf(0.001 / 2 / (delays - 2)))
