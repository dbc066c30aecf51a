"""The classical peer: a correlogram against its own smoothed version."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

from neurofast.connectivity._design._sweep import observed_correlograms
from neurofast.connectivity._design.binning import bin_spikes

REACH, DELAYS = 60, 20


def smoothed_correlogram(spikes):
    """[post, pre] signed z-scores, and calls at p < 0.001 after correcting for the lags tried.

    The score is the largest deviation from a 10 ms Gaussian smoothing, in 3 ms windows at lags of
    1 to 20 ms.
    """
    events = bin_spikes(spikes, 0.001)
    counts = np.array([observed_correlograms(events, i, REACH) for i in range(spikes.n_units)])
    baseline = gaussian_filter1d(counts, 10, axis=2)

    def windows(values):
        return sum(values[:, :, REACH + k : REACH + k + DELAYS - 2] for k in (1, 2, 3))

    z = 2 * (np.sqrt(windows(counts) + 3 / 8) - np.sqrt(windows(baseline) + 3 / 8))
    z = np.take_along_axis(z, np.abs(z).argmax(axis=2)[:, :, None], 2)[:, :, 0]
    np.fill_diagonal(z, 0)
    return z, np.sign(z) * (np.abs(z) > norm.isf(0.001 / 2 / (DELAYS - 2)))
