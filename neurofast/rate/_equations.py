"""The paper's equations as plain functions, in its symbols."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray, broadcastable, finite_array, positive_number
from neurofast.rate import _chains


def log_likelihood(x: ArrayLike, eta: ArrayLike, r: float) -> FloatArray:
    """The log-likelihood of a bin's spikes, η̂ x - r log 2cosh x (equation 8).

    Parameters
    ----------
    x : array-like
        Half the log odds of a spike in one fine bin.
    eta : array-like
        Twice the bin's spikes, less `r`.
    r : float
        The number of fine bins in a bin.

    Returns
    -------
    ndarray
        Nats, in the shape to which the arguments broadcast.
    """
    x, eta = broadcastable(x=x, eta=eta)
    return eta * x - positive_number(r, "r") * np.logaddexp(x, -x)


def local_bound(x: ArrayLike, xi: ArrayLike, eta: ArrayLike, r: float) -> FloatArray:
    """The parabola in x that lies under `log_likelihood` (equations 10 and 17).

    Parameters
    ----------
    x : array-like
        Half the log odds of a spike in one fine bin.
    xi : array-like
        The two touch at x = ±`xi`.
    eta : array-like
        Twice the bin's spikes, less `r`.
    r : float
        The number of fine bins in a bin.

    Returns
    -------
    ndarray
        Nats, in the shape to which the arguments broadcast.
    """
    x, xi, eta = broadcastable(x=x, xi=xi, eta=eta)
    curvature = np.divide(np.tanh(xi), xi, out=np.ones_like(xi), where=xi != 0)
    return eta * x - positive_number(r, "r") * (
        curvature * (x**2 - xi**2) / 2 + np.logaddexp(xi, -xi)
    )


def annealing_schedule() -> FloatArray:
    """The temperatures through which a fit cools (equation 11).

    Returns
    -------
    ndarray of shape (15,)
        T ← (T + 1) / 2 from 100, and 1 once T is within 1% of it.
    """
    return np.append(1 + 99 * 0.5 ** np.arange(14), 1.0)


def tridiagonal_posterior(
    diagonal: ArrayLike, off_diagonal: ArrayLike, rhs: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """The moments of a Gaussian whose precision W is tridiagonal (equations 12, 14 and 15).

    Time and memory grow in proportion to its length.

    Parameters
    ----------
    diagonal : array-like of shape (n,)
        Of W, which must be positive definite.
    off_diagonal : array-like of shape (n - 1,)
        The entries next to it.
    rhs : array-like of shape (n,)
        W times the mean.

    Returns
    -------
    mean, variance : ndarray of shape (n,)
        Of each element.
    covariance : ndarray of shape (n - 1,)
        Of neighbours.
    log_determinant : float
        Of W.
    """
    return _chains.tridiagonal_posterior(
        _floats(diagonal, "diagonal"), _floats(off_diagonal, "off_diagonal"), _floats(rhs, "rhs")
    )


def forward_backward(
    log_emission: ArrayLike, initial: ArrayLike, transition: ArrayLike
) -> tuple[FloatArray, FloatArray, float]:
    """The posterior of a hidden Markov chain (equation 13).

    Time and memory grow in proportion to the number of bins.

    Parameters
    ----------
    log_emission : array-like of shape (n_bins, n_states)
        Each bin's log-likelihood in each state.
    initial : array-like of shape (n_states,)
        Positive weights of the first state, which need not sum to one.
    transition : array-like of shape (n_states, n_states)
        Positive weights [from, to], likewise.

    Returns
    -------
    marginals : ndarray of shape (n_bins, n_states)
        The probability of each state.
    counts : ndarray of shape (n_states, n_states)
        The expected transitions [from, to].
    log_normaliser : float
        The log of the summed weight of all paths.
    """
    initial, transition = (
        finite_array(initial, "initial"),
        finite_array(transition, "transition", 2),
    )
    for name, weights in (("initial", initial), ("transition", transition)):
        if ((weights < 1e-50) | (weights > 1e50)).any():
            raise ValueError(f"{name} must lie between 1e-50 and 1e50; for 0, give 1e-50.")
    marginals, counts, _, log_normaliser = _chains.forward_backward(
        _floats(log_emission, "log_emission", 2), initial, transition
    )
    if not np.isfinite(log_normaliser):
        raise ValueError("log_emission holds NaN or infinite values; remove them first.")
    return marginals, counts, log_normaliser


def _floats(values: ArrayLike, name: str, ndim: int = 1) -> FloatArray:
    """Spares a ready array the search for NaN, which shows in the result anyway."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == ndim:
        return np.require(values, requirements=["C", "A"])
    return finite_array(values, name, ndim)
