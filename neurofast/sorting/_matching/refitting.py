"""A unit's template, drift and spread, from the spikes that were matched to it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._matching.bank import Bank, Matches, Unit, Window, denoised
from neurofast.sorting._matching.drafts import Chunk
from neurofast.sorting._matching.families import Family

_MAX_AVERAGED = 300
_LEAST_SPREAD = 0.06
_DRIFT_RUN = 41  # spikes whose median size is the unit's size at the time


class Spikes(NamedTuple):
    """Matches in their family's alignment."""

    own: Matches
    homes: IntArray  # the chunks that hold them
    samples: FloatArray  # in the recording

    def take(self, which: IntArray) -> "Spikes":
        return Spikes(self.own.take(which), self.homes[which], self.samples[which])


def refitted(
    bank: Bank,
    family: Family,
    chunks: list[Chunk],
    spikes: Spikes,
    attenuation: FloatArray,
    may_drift: bool,
) -> Unit:
    """The template before attenuation that fits these spikes best; `chunks` lack the spikes."""
    (own, homes, samples), window = spikes, bank.window
    total = np.zeros(bank.templates.shape[1:])
    weights = attenuation * (np.arange(len(homes)) % (1 + len(homes) // _MAX_AVERAGED) == 0)
    for k in np.unique(homes):
        here = (homes == k) & (weights > 0)
        total += window.total(chunks[k].residual, own.positions[here], weights[here])
    total *= _step(samples, window)
    shapes = {unit: family.shape_of(bank, unit) for unit in np.unique(own.units).tolist()}
    for unit, shape in shapes.items():
        total += (weights * own.sizes)[own.units == unit].sum() * shape
    template = denoised(total / (weights @ weights), weights @ weights)
    energy = float(np.vdot(template, template)) + 1e-30
    scales = np.zeros(len(bank.units))
    for unit, shape in shapes.items():
        scales[unit] = np.vdot(shape, template) / energy
    sizes = own.measured * scales[own.units] / attenuation
    drift = _drift(sizes) if may_drift and len(sizes) >= _DRIFT_RUN else np.ones(len(sizes))
    misfit = np.quantile(np.abs(sizes - drift) * attenuation, 0.9) / 1.645
    return Unit(
        template,
        firing_rate=0.0,
        spread=float(np.sqrt(max(misfit**2 - 1 / energy, _LEAST_SPREAD**2))),
        own_noise=float((window.length / 2 + len(template)) / (weights @ weights)),
        drift=(samples, drift),
        times=samples / bank.rate,
    )


def _step(samples: FloatArray, window: Window) -> FloatArray:
    """By sample, the share of the mean residual that a template takes up.

    In a burst, one spike's misfit lies in the tails of its neighbours' windows too. If all took it
    up, the template would overshoot further with each turn.
    """
    n_neighbours = 2 * np.count_nonzero(np.diff(samples) < window.length * 0.6) / len(samples)
    lags = np.abs(np.arange(window.length) - window.before) / window.before
    return np.interp(lags, [0.3, 0.5], [1, 1 / (1 + 2 * n_neighbours)])


def _drift(sizes: FloatArray) -> FloatArray:
    """A running median, which follows a step, less what the noise alone would do to it."""
    drift = median_filter(sizes, _DRIFT_RUN, mode="mirror").clip(0.2, 5)
    wander = 1.6 * np.var(sizes - drift) / _DRIFT_RUN
    return 1 + (drift - 1) * max(1 - 2 * wander / (np.var(drift) + 1e-30), 0)
