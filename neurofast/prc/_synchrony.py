"""What a curve says of coupled cells: its type, and the interaction function."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import bin_centres
from neurofast.prc._charge import binned_charge
from neurofast.prc._plot import plot_interaction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GRID = bin_centres(500)  # the phases of the curves given to this module
_SAME_LAG = 0.05  # cycles
_MAX_CYCLES = 10_000


class NegativeShare(NamedTuple):
    """How much of a phase response curve is a delay; `PhaseResponse.negative_share` returns it.

    Parameters
    ----------
    share : float
        The area below zero over the whole area between the curve and zero. It is 0 for a curve of
        type I, which only advances, and 0.5 for a sine, the plainest of type II.
    interval : ndarray of shape (2,)
        Its lower and upper bounds. A lower bound above 0 is evidence of type II.
    """

    share: float
    interval: FloatArray


class Interaction(NamedTuple):
    """How two like cells pull on each other's phase; `PhaseResponse.interaction` returns it.

    Parameters
    ----------
    lags : ndarray of shape (n_lags,)
        How far a cell lags behind its partner, in cycles from 0 up to 1.
    h : ndarray of shape (n_lags,)
        The interaction function H: the hertz that the partner's input adds to the cell's rate.
    band : tuple of two ndarrays, or None
        The lower and upper ends of a pointwise band around `h`; None without a bootstrap.
    lag_rate : ndarray of shape (n_lags,)
        H(−lag) − H(lag): the cycles a second by which the lag grows if each cell drives the other.
    stable_lags : ndarray of shape (n_stable,)
        Where `lag_rate` falls through zero, so that the pair locks. 0 is synchrony.
    support : ndarray of shape (n_stable,)
        The share of bootstrap replicates that have a stable lag within 0.05 cycles of each; NaN
        without a bootstrap.
    """

    lags: FloatArray
    h: FloatArray
    band: tuple[FloatArray, FloatArray] | None
    lag_rate: FloatArray
    stable_lags: FloatArray
    support: FloatArray

    def plot(self) -> Figure:
        """Draw H with its band, and the rate of the lag with its stable zeros.

        Returns
        -------
        matplotlib.figure.Figure
            A figure of two panels.
        """
        return plot_interaction(*self)


def band_of(
    curve: FloatArray, replicates: FloatArray, level: float
) -> tuple[FloatArray, FloatArray]:
    """The central `level` of replicates [..., replicate], stretched to hold `curve`."""
    lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return np.minimum(lower, curve), np.maximum(upper, curve)


def negative_share_of(curve: FloatArray, replicates: FloatArray, level: float) -> NegativeShare:
    def share(z: FloatArray) -> FloatArray:
        return np.maximum(-z, 0).sum(axis=0) / np.maximum(np.abs(z).sum(axis=0), 1e-300)

    own = share(curve)
    lower, upper = band_of(own, share(replicates), level)
    # Noise adds negative area to a curve that only touches zero, in every replicate too. The
    # replicates' excess over the fit, mirrored, allows for that.
    return NegativeShare(float(own), np.array([max(min(lower, 2 * own - upper), 0), upper]))


def charge_in_cycle(waveform: FloatArray, dt: float, delay: float, period: float) -> FloatArray:
    """The charge in each bin of GRID when the waveform follows every spike of a steady train."""
    steps, first = period / dt, -(delay % period) / dt
    n_cycles = np.ceil((len(waveform) - first) / steps)
    if not n_cycles <= _MAX_CYCLES:
        raise ValueError(f"waveform lasts {n_cycles:.3g} periods; check that dt is in seconds.")
    starts = first + steps * np.arange(n_cycles)
    return binned_charge(waveform, starts, starts + steps, len(GRID)).sum(axis=0) * dt


def interaction_of(
    curve: FloatArray, replicates: FloatArray, currents: FloatArray, level: float
) -> Interaction:
    """H(lag) = Σ Z(φ) currents(φ + lag), with `currents` each bin's charge over the period."""
    spectra = np.fft.rfft(np.vstack([curve, replicates.T])).conj() * np.fft.rfft(currents)
    h = np.fft.irfft(spectra, len(GRID))
    rates = np.roll(h[:, ::-1], 1, axis=1) - h
    rates[np.abs(rates) <= 1e-12 * np.abs(h).max()] = 0
    stable, *others = map(_falling_zeros, rates)
    band, support = None, np.full(len(stable), np.nan)
    if others:
        band = band_of(h[0], h[1:].T, level)
        distances = [np.abs((stable[:, None] - other + 0.5) % 1 - 0.5) for other in others]
        support = np.mean([(each <= _SAME_LAG).any(axis=1) for each in distances], axis=0)
    return Interaction(np.arange(len(GRID)) / len(GRID), h[0], band, rates[0], stable, support)


def _falling_zeros(rate: FloatArray) -> FloatArray:
    # Midpoints, because the rate is exactly 0 at the lags 0 and 1/2.
    before, after = np.roll(rate, 1) + rate, rate + np.roll(rate, -1)
    at = np.flatnonzero((before > 0) & (after <= 0))
    return (at - 0.5 + before[at] / (before[at] - after[at])) / len(rate) % 1
