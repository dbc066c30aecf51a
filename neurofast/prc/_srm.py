"""The spike response model, whose phase response curve is known."""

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
    """Equations (1) and (2) with η = 0: V is the input since the last spike, filtered by κ.

    The defaults are the paper's values, with time in seconds.

    Parameters
    ----------
    tau : τ_α, the time constant of κ.
    threshold : V_th, in units of current × seconds.
    current : I₀, the steady input.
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
        """T, the root of equation (6): H(t) = I₀ ∫κ − V_th."""
        return self.tau * float(gammaincinv(2, self.threshold / (self.current * self.tau)))

    def kernel(self, t: ArrayLike) -> FloatArray:
        """Equation (2): κ(t) = (t / τ_α) exp(−t / τ_α), and 0 before t = 0."""
        scaled = np.maximum(finite_array(t, "t", range(4)), 0) / self.tau
        return scaled * np.exp(-scaled)

    def z(self, tau: ArrayLike) -> FloatArray:
        """Equation (5): Z(τ) = κ(τ) / H′(T), the time gained per charge given τ before a spike."""
        return self.kernel(tau) / (self.current * self.kernel(self.period))

    def prc(self, phase: ArrayLike) -> FloatArray:
        """Z as `PhaseResponse.predict` gives it: cycles gained, by phase since the last spike."""
        return self.z(self.period * (1 - finite_array(phase, "phase", range(4)))) / self.period

    def spike_times(self, stimulus: ArrayLike, dt: float) -> FloatArray:
        """The spikes under I₀ + stimulus, each sample lasting dt. The first is at time 0."""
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
        """White noise ξ of intensity σ² (sample variance × dt), and the spike times under it."""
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
