"""The Fourier series of the curve, and its penalty."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import spherical_jn

from neurofast._core.checks import FloatArray, finite_array, positive_number, whole_number

MAX_HARMONICS, MAX_POINTS = 200, 4000
N_LEGENDRE = 14
_POLYNOMIAL_SIZES = np.pi / 12**0.5, np.pi**2 / 180**0.5  # with a first harmonic of size 1


def fourier_basis(tau: ArrayLike, n_harmonics: int, period: float = 1.0) -> FloatArray:
    """The functions of a Fourier series; equation (10).

    Parameters
    ----------
    tau : array-like
        Where to evaluate, in the unit of `period`.
    n_harmonics : int
        K, the highest harmonic.
    period : float, default=1
        The length of a cycle; with 1, `tau` is a phase.

    Returns
    -------
    ndarray of shape (..., 1 + 2K)
        At each tau: 1, then the K cosines and the K sines of 2πk tau / period.
    """
    angles, _ = _angles(tau, n_harmonics, period)
    return np.concatenate([np.ones_like(angles[..., :1]), np.cos(angles), np.sin(angles)], axis=-1)


def fourier_derivative(tau: ArrayLike, n_harmonics: int, period: float = 1.0) -> FloatArray:
    """The slope of `fourier_basis`; equation (13) without its factor σ².

    Parameters
    ----------
    tau : array-like
        Where to evaluate, in the unit of `period`.
    n_harmonics : int
        K, the highest harmonic.
    period : float, default=1
        The length of a cycle; with 1, `tau` is a phase.

    Returns
    -------
    ndarray of shape (..., 1 + 2K)
        The derivative of each function with respect to tau.
    """
    angles, speeds = _angles(tau, n_harmonics, period)
    columns = [np.zeros_like(angles[..., :1]), -speeds * np.sin(angles), speeds * np.cos(angles)]
    return np.concatenate(columns, axis=-1)


def penalty_weights(n_harmonics: int, alpha: float) -> FloatArray:
    """Each Fourier coefficient's factor in the lasso's penalty; equation (11).

    Parameters
    ----------
    n_harmonics : int
        K, the highest harmonic.
    alpha : float
        How fast the factor grows with the harmonic; 0 treats all alike.

    Returns
    -------
    ndarray of shape (1 + 2K,)
        0 for the mean, then k^alpha for the cosine and for the sine of each harmonic k.
    """
    k = np.arange(1.0, checked_harmonics(n_harmonics) + 1)
    powers = k ** positive_number(alpha, "alpha", or_zero=True)
    return np.concatenate([[0], powers, powers])


def legendre_basis(phase: FloatArray, n_terms: int = N_LEGENDRE) -> FloatArray:
    """[..., term] Legendre polynomials of the phase, each with a mean square of 1."""
    within = np.where((phase < 0) | (phase > 1), phase % 1, phase)
    values = legvander(2 * within - 1, N_LEGENDRE - 1) * np.sqrt(2 * np.arange(N_LEGENDRE) + 1)
    return values.reshape(*np.shape(phase), N_LEGENDRE)[..., :n_terms]


def full_basis(phase: FloatArray, n_harmonics: int) -> FloatArray:
    """The Fourier basis, then polynomials, which need not join up at the spike."""
    return np.concatenate([fourier_basis(phase, n_harmonics), legendre_basis(phase)], axis=-1)


@cache
def to_fourier(n_harmonics: int) -> FloatArray:
    """[Fourier coefficient, function of `full_basis`], tapered so that a jump does not ring."""
    k = np.arange(1, n_harmonics + 1)
    # The integral of P_n(2φ − 1) exp(2πikφ) over a cycle is (−1)^k iⁿ j_n(πk).
    n = np.arange(N_LEGENDRE)
    waves = 2 * np.sqrt(2 * n + 1) * 1j**n * spherical_jn(n, np.pi * k[:, None])
    waves *= (-1.0) ** k[:, None]
    taper = np.sinc(k / (n_harmonics + 1))[:, None]  # Lanczos's
    jumps = np.outer(waves[:, 1].imag, np.sqrt((2 * n + 1) / 3) * (n % 2))
    series = np.vstack([n == 0, waves.real, waves.imag - (1 - taper) * jumps])
    return np.hstack([np.eye(1 + 2 * n_harmonics), series])


@cache
def to_legendre(n_harmonics: int) -> FloatArray:
    """[Legendre coefficient, function of `full_basis`]"""
    phase = bin_centres(MAX_POINTS)
    return legendre_basis(phase).T @ full_basis(phase, n_harmonics) / len(phase)


def shapes(n_harmonics: int, zero_at_spike: bool) -> FloatArray:
    """[function of `full_basis`, shape] the Fourier basis itself, then a ramp and a parabola.

    The last two have a jump and a kink at the spike, which take every harmonic to draw.
    """
    polynomials = np.eye(N_LEGENDRE)[:, 1:3] * _POLYNOMIAL_SIZES
    exact = block_diag(np.eye(1 + 2 * n_harmonics), polynomials)
    return pinning(n_harmonics) @ exact if zero_at_spike else exact


def pinning(n_harmonics: int) -> FloatArray:
    """Brings a curve to 0 at the spike, with the narrowest notch that does not ring."""
    k, series = np.arange(1, n_harmonics + 1), to_fourier(n_harmonics)
    notch = np.concatenate([[0.5], np.cos(np.pi * k / (2 * n_harmonics + 2)) ** 2, 0 * k])
    series = series - np.outer(notch / notch.sum(), series[: n_harmonics + 1].sum(axis=0))
    return np.pad(series, ((0, N_LEGENDRE), (0, 0)))


def projection(phase: FloatArray, n_harmonics: int, most: int) -> FloatArray:
    """[function of `full_basis`, phase] least squares, without the harmonics above `most`."""
    basis = full_basis(phase, n_harmonics)
    basis[:, 1:-N_LEGENDRE] *= np.tile(np.arange(n_harmonics) < most, 2)
    gram = basis.T @ basis + 1e-6 * np.eye(basis.shape[1])
    return np.asarray(np.linalg.solve(gram, basis.T), np.float64)


def checked_harmonics(n_harmonics: int) -> int:
    return whole_number(n_harmonics, "n_harmonics", maximum=MAX_HARMONICS)


def bin_centres(n_bins: int) -> FloatArray:
    return (np.arange(n_bins) + 0.5) / n_bins


def _angles(tau: ArrayLike, n_harmonics: int, period: float) -> tuple[FloatArray, FloatArray]:
    k = np.arange(1, checked_harmonics(n_harmonics) + 1)
    speeds = 2 * np.pi * k / positive_number(period, "period")
    return finite_array(tau, "tau", range(4))[..., None] * speeds, speeds
