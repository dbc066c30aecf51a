"""Scores of a rate on real trains, which have no true rate, and the kernel to compare with."""

import time
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from neurofast.rate import SwitchingRate

STEP = 0.005
SIGMAS = np.geomspace(0.01, 5, 16)
FLOOR = 0.01  # of the mean rate, added to every estimate: one spike at a rate of 0 costs all


def centres(duration):
    return np.arange(STEP / 2, duration, STEP)


def binned(times, duration):
    return np.bincount((times / STEP).astype(int), minlength=centres(duration).size) / STEP


def cross_validated_kernel(times, duration):
    """The Gaussian kernel under which each spike is likeliest, given the others."""
    counts, bins, found = binned(times, duration), (times / STEP).astype(int), []
    for sigma in SIGMAS / STEP:
        reach = min(int(4 * sigma), counts.size - 1)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
        kernel /= kernel.sum()
        rate = fftconvolve(np.pad(counts, reach, "symmetric"), kernel, "valid").clip(0)
        others = (rate[bins] - kernel[reach] / STEP).clip(0)
        found.append((np.log(others + FLOOR * counts.mean()).sum(), sigma, rate))
    return max(found)[2]


def bits_per_spike(rate, held_out):
    """Over a constant rate. The scale of `rate` does not matter."""
    relative = (rate / rate.mean() + FLOOR) / (1 + FLOOR)
    return np.log2(relative[(held_out / STEP).astype(int)]).mean()


def scores(estimate, trains, start, duration, kept=0.8):
    """[unit, (bits per held-out spike, correlation with the other units' activity)].

    `estimate(times, duration)` gives the rate at `centres`.
    """
    trains = [t[(t >= start) & (t < start + duration)] - start for t in trains]
    activity = np.array([gaussian_filter1d(binned(t, duration), 0.05 / STEP) for t in trains])
    found = []
    for unit, times in enumerate(trains):
        seen = np.random.default_rng([unit, int(start)]).random(times.size) < kept
        if times.size >= 20 and not seen.all():
            rate = estimate(times[seen], duration)
            others = activity.sum(axis=0) - activity[unit]
            shared = np.corrcoef(rate, others)[0, 1] if np.ptp(rate) > 0 else 0
            found.append((bits_per_spike(rate, times[~seen]), shared))
    return np.array(found)


def timed_fits(trains, duration):
    """[train, (CPU seconds, held-out bits per spike)] of each fit. The release runs it too."""
    found = []
    for times in trains:
        seen, seconds = np.random.default_rng(0).random(times.size) < 0.8, []
        for _ in range(3):
            start = time.process_time()
            with warnings.catch_warnings(action="ignore"):
                fit = SwitchingRate(n_jobs=1).fit(times[seen], 0, duration)
            seconds.append(time.process_time() - start)
        found.append((min(seconds), bits_per_spike(fit.predict(centres(duration)), times[~seen])))
    return np.array(found)
