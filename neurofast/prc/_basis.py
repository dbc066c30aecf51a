"""The Fourier series of the curve, and its penalty."""

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray, finite_array, positive_number, whole_number

MAX_HARMONICS, MAX_POINTS = 200, 4000


def fourier_basis(tau: ArrayLike, n_harmonics: int, period: float = 1.0) -> FloatArray:
    """Equation (10): [..., 1 + 2K] values of 1, the K cosines and the K sines of 2πkτ / T."""
    angles, _ = _angles(tau, n_harmonics, period)
    return np.concatenate([np.ones_like(angles[..., :1]), np.cos(angles), np.sin(angles)], axis=-1)


def fourier_derivative(tau: ArrayLike, n_harmonics: int, period: float = 1.0) -> FloatArray:
    """Equation (13) without its σ²: the derivative of `fourier_basis` with respect to τ."""
    angles, speeds = _angles(tau, n_harmonics, period)
    columns = [np.zeros_like(angles[..., :1]), -speeds * np.sin(angles), speeds * np.cos(angles)]
    return np.concatenate(columns, axis=-1)


def penalty_weights(n_harmonics: int, alpha: float) -> FloatArray:
    """Equation (11): each coefficient's factor in the penalty, 0 for a₀ and k^α for the rest."""
    k = np.arange(1.0, checked_harmonics(n_harmonics) + 1)
    powers = k ** positive_number(alpha, "alpha", or_zero=True)
    return np.concatenate([[0], powers, powers])


def shapes(n_harmonics: int, zero_at_spike: bool) -> FloatArray:
    """[coefficient, shape] Fourier series of the basis itself, then of a ramp and of a parabola.

    The last two have a jump and a kink at the spike, which take every harmonic to draw.
    `zero_at_spike` brings each shape to 0 there, with the narrowest notch that does not ring.
    """
    k = np.arange(1, n_harmonics + 1)
    ramp = np.concatenate([[0], 0 * k, np.sinc(k / (n_harmonics + 1)) / k])  # Lanczos's taper
    parabola = np.concatenate([[0], 1 / k**2, 0 * k])
    series = np.column_stack([np.eye(1 + 2 * n_harmonics), ramp, parabola])
    if zero_at_spike:
        notch = np.concatenate([[0.5], np.cos(np.pi * k / (2 * n_harmonics + 2)) ** 2, 0 * k])
        series -= np.outer(notch / notch.sum(), series[: n_harmonics + 1].sum(axis=0))
    return series


def checked_harmonics(n_harmonics: int) -> int:
    return whole_number(n_harmonics, "n_harmonics", maximum=MAX_HARMONICS)


def bin_centres(n_bins: int) -> FloatArray:
    return (np.arange(n_bins) + 0.5) / n_bins


def _angles(tau: ArrayLike, n_harmonics: int, period: float) -> tuple[FloatArray, FloatArray]:
    k = np.arange(1, checked_harmonics(n_harmonics) + 1)
    speeds = 2 * np.pi * k / positive_number(period, "period")
    return finite_array(tau, "tau", range(4))[..., None] * speeds, speeds
