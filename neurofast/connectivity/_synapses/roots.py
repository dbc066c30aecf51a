"""Counts as square roots, whose noise does not depend on their mean."""

import numpy as np
from scipy.stats import poisson

from neurofast._core.checks import FloatArray


def stabilise(counts: FloatArray) -> FloatArray:
    """The Freeman-Tukey root, whose variance is near 1 for Poisson means of 1 or more."""
    return np.sqrt(counts) + np.sqrt(counts + 1)


MEANS = np.linspace(0, 3, 61) ** 2
ROOTS = poisson.pmf(np.arange(50), MEANS[:, None]) @ stabilise(np.arange(50.0))


def mean_root(mean: FloatArray) -> FloatArray:
    """What `stabilise` averages to at a Poisson mean."""
    root, small = np.sqrt(4 * mean + 1), mean < MEANS[-1]
    root[small] = np.interp(mean[small], MEANS, ROOTS)
    return root
