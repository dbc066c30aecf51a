"""Warnings about fits that stopped short, or that have no optimum to reach."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from neurofast._core.checks import FloatArray
from neurofast._core.trains import listing
from neurofast.connectivity._design.binning import BinnedSpikes
from neurofast.connectivity._design.passes import Design

_SILENCING_RESPONSE = -15.0  # a rate of e^-15 times normal: as good as minus infinity
_SURELY_SOME = 7.0  # a Poisson count of this mean is zero once in a thousand times


def warn_unconverged(ids: NDArray[Any], converged: NDArray[np.bool_], max_iter: int) -> None:
    if not converged.all():
        warnings.warn(
            f"The fit of unit(s) {listing(ids[~converged])} did not converge in max_iter="
            f"{max_iter} passes (see converged_). Raise max_iter or tol, use a stronger prior, "
            "or try solver='newton'.",
            ConvergenceWarning,
            stacklevel=4,
        )


def warn_few_spikes(design: Design, learnt: bool) -> None:
    """Warn if most of the units that fire have fewer spikes than weights."""
    counts, n_weights = design.events.counts, math.prod(design.shape)
    typical = np.median(counts[counts > 0])
    if typical < n_weights:
        consequence = (
            "The prior holds most weights near zero, so weak coupling will be missed. Fit"
            if learnt
            else "This prior is likely to overfit. Use prior='learnt', or fit"
        )
        warnings.warn(
            f"Too few spikes for the weights: each unit has {n_weights} weights, and the median "
            f"unit only {typical:.0f} spikes. {consequence} a longer recording, or fewer units or "
            "time constants.",
            stacklevel=4,
        )


def warn_unbounded(ids: NDArray[Any], design: Design, efficacy: FloatArray) -> None:
    """Without a prior, lags at which a unit never fires drive its weights to minus infinity."""
    events = design.events
    by_chance = events.counts**2 / events.n_bins
    refractory = ~_fires_in_successive_bins(events) & (by_chance > _SURELY_SOME)
    unbounded = refractory | (efficacy.min(axis=1) < _SILENCING_RESPONSE)
    if unbounded.any():
        warnings.warn(
            f"Unit(s) {listing(ids[unbounded])} never fire at some lag after a spike, as in a hard "
            "refractory period, so the response there has no finite maximum-likelihood value and "
            "the size of its weights means little. Use a prior.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _fires_in_successive_bins(events: BinnedSpikes) -> NDArray[np.bool_]:
    order = np.argsort(events.units, kind="stable")
    bins, units = events.bins[order], events.units[order]
    follows = (np.diff(bins) == 1) & (np.diff(units) == 0) & ~np.isin(bins[1:], events.epoch_bins)
    return np.bincount(units[1:][follows], minlength=events.n_units) > 0
