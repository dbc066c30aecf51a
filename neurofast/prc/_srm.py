"""The spike response model, whose phase response curve is known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    positive_number,
    positive_time,
    random_generator,
    whole_number,
)
from neurofast.prc._threshold import threshold_crossings

_PIECE = 2**16
_MAX_SAMPLES = 2**30
_PAPER_SIGMA = 0.002 * 1e-3**0.5  # 0.002 with time in milliseconds


@dataclass(frozen=True, kw_only=True)
class SpikeResponseModel:
    """A model cell whose phase response curve is known; equations (1) and (2).

    Its voltage is the input since the last spike, filtered by `kernel`, and it fires on reaching a
    threshold. The defaults are the paper's values, with time in seconds.

    Parameters
    ----------
    tau : float, default=1e-3
        The time constant of the kernel, in seconds.
    threshold : float, default=0.99e-3
        The voltage at which it fires, in units of current × seconds; below `current` × `tau`.
    current : float, default=1
        The steady input.

    Attributes
    ----------
    period : float
        The seconds between spikes under the steady input alone.

    Examples
    --------
    >>> from neurofast.prc import SpikeResponseModel
    >>> round(SpikeResponseModel().period, 5)
    0.00664
    """

    tau: float = 1e-3
    threshold: float = 0.99e-3
    current: float = 1.0

    def __post_init__(self) -> None:
        ceiling = positive_number(self.tau, "tau") * positive_number(self.current, "current")
        if positive_number(self.threshold, "threshold") >= ceiling:
            raise ValueError(f"threshold must be below current × tau = {ceiling:g}, to be reached.")

    @property
    def period(self) -> float:
        """The seconds between spikes under the steady input alone; the root of equation (6)."""
        return self.tau * float(gammaincinv(2, self.threshold / (self.current * self.tau)))

    def kernel(self, t: ArrayLike) -> FloatArray:
        """The voltage's response to a brief unit charge; equation (2).

        Parameters
        ----------
        t : array-like
            Seconds since the charge.

        Returns
        -------
        ndarray
            (t / tau) exp(−t / tau), and 0 before t = 0, in the shape of `t`.
        """
        scaled = np.maximum(finite_array(t, "t", range(4)), 0) / self.tau
        return scaled * np.exp(-scaled)

    def z(self, tau: ArrayLike) -> FloatArray:
        """The true curve as the paper gives it; equation (5).

        Parameters
        ----------
        tau : array-like
            Seconds before the next spike.

        Returns
        -------
        ndarray
            The seconds gained per charge given then, in the shape of `tau`.
        """
        return self.kernel(tau) / (self.current * self.kernel(self.period))

    def prc(self, phase: ArrayLike) -> FloatArray:
        """The true curve as `PhaseResponse.predict` gives it.

        Parameters
        ----------
        phase : array-like
            Cycles from 0 to 1 since the last spike.

        Returns
        -------
        ndarray
            The cycles gained per charge, in the shape of `phase`.
        """
        return self.z(self.period * (1 - finite_array(phase, "phase", range(4)))) / self.period

    def spike_times(self, stimulus: ArrayLike, dt: float) -> FloatArray:
        """Run the cell under a stimulus.

        Parameters
        ----------
        stimulus : array-like of shape (n_samples,)
            The input on top of the steady current.
        dt : float
            The seconds that each sample lasts.

        Returns
        -------
        ndarray of shape (n_spikes,)
            The times in seconds. The first is 0.
        """
        dt = self._step(dt)
        later = self._crossings(finite_array(stimulus, "stimulus"), dt, np.zeros(2))
        return np.concatenate([[0], later]) * dt

    def simulate(
        self,
        n_spikes: int,
        *,
        sigma: float = _PAPER_SIGMA,
        dt: float = 5e-5,
        random_state: Any = None,
    ) -> tuple[FloatArray, FloatArray]:
        """Run the cell under white noise until it has fired so many spikes.

        Parameters
        ----------
        n_spikes : int
            The number of spikes.
        sigma : float, default=6.3e-5
            The noise's strength: its square is the variance of a sample × `dt`.
        dt : float, default=5e-5
            The seconds that each sample lasts.
        random_state : int, numpy.random.Generator or None, default=None
            The seed of the noise.

        Returns
        -------
        stimulus : ndarray of shape (n_samples,)
            The noise.
        spike_times : ndarray of shape (n_spikes,)
            The times in seconds. The first is 0.
        """
        dt, rng = self._step(dt), random_generator(random_state)
        spread = positive_number(sigma, "sigma", or_zero=True) / dt**0.5
        n_samples = whole_number(n_spikes, "n_spikes") * self.period / dt
        if n_samples > _MAX_SAMPLES:
            raise ValueError(
                f"n_spikes={n_spikes} needs about {16e-9 * n_samples:.0f} GB at this dt; "
                "simulate several shorter sweeps."
            )
        pieces: list[FloatArray] = []
        times, count, state = [np.zeros(1)], 1, np.zeros(2)
        while count < n_spikes or not pieces:
            piece = rng.normal(scale=spread, size=_PIECE)
            times.append(self._crossings(piece, dt, state) + _PIECE * len(pieces))
            pieces.append(piece)
            count += len(times[-1])
        spikes = np.concatenate(times)[:n_spikes]
        return np.concatenate(pieces)[: int(spikes[-1]) + 1], spikes * dt

    def _step(self, dt: float) -> float:
        dt = positive_time(dt, "dt")
        if dt > self.period / 2:
            raise ValueError(f"dt must be at most half the period of {self.period:.3g} s.")
        return dt

    def _crossings(self, stimulus: FloatArray, dt: float, state: FloatArray) -> FloatArray:
        current = self.current + stimulus
        return threshold_crossings(current, dt / self.tau, self.threshold / self.tau, state)
