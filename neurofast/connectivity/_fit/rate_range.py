"""The range of rates that a recording can vouch for.

The log rate is linear in the traces, so input unlike any that was fitted sends the rate towards
zero or infinity, and either costs likelihood without bound. Units that fired in a few episodes
suffer most: whatever else fired then seems to drive them.
"""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.connectivity._design.binning import BinnedSpikes
from neurofast.spikes import SpikeTrains

_FLOOR = 1 / 30  # of the mean rate: it costs at most 0.05 bits a spike, and a surprise 4.9
_HEADROOM = 1.25  # over the highest rate at the last point that the fit evaluated
_OCCASION = 0.1  # seconds; the spikes of one burst are one piece of evidence
_HERTZ_AN_OCCASION = 5.0
_ALWAYS_CREDIBLE = 10.0  # times the mean rate, which matters in very short recordings


def rate_range(
    spikes: SpikeTrains, events: BinnedSpikes, peak: FloatArray, bin_size: float
) -> tuple[FloatArray, FloatArray]:
    """[unit] the least and the most rate to predict, given the largest fitted counts `peak`."""
    mean = np.maximum(spikes.counts, 0.5) / spikes.duration
    # To expect more spikes than a bin ever held can only lose likelihood.
    seen = _HEADROOM * np.minimum(peak, events.largest_counts) / bin_size
    occasions = np.array([_occasions(times - spikes.t_start) for times in spikes])
    most = np.minimum(seen, np.maximum(_HERTZ_AN_OCCASION * occasions, _ALWAYS_CREDIBLE * mean))
    return np.minimum(_FLOOR * mean, most), most


def _occasions(times: FloatArray) -> int:
    return 1 + int(np.count_nonzero(np.diff((times / _OCCASION).astype(np.int64))))
