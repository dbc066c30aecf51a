"""The paper's equations as plain functions, in its symbols."""

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray, broadcastable, finite_array, positive_number
from neurofast.rate import _chains


def log_likelihood(x: ArrayLike, eta: ArrayLike, r: float) -> FloatArray:
    """(8): η̂ x - r log 2cosh x, where a bin of r fine bins holds (η̂ + r) / 2 spikes."""
    x, eta = broadcastable(x=x, eta=eta)
    return eta * x - positive_number(r, "r") * np.logaddexp(x, -x)


def local_bound(x: ArrayLike, xi: ArrayLike, eta: ArrayLike, r: float) -> FloatArray:
    """(10), (17): the parabola in x that lies under `log_likelihood` and touches it at ±ξ."""
    x, xi, eta = broadcastable(x=x, xi=xi, eta=eta)
    curvature = np.divide(np.tanh(xi), xi, out=np.ones_like(xi), where=xi != 0)
    return eta * x - positive_number(r, "r") * (
        curvature * (x**2 - xi**2) / 2 + np.logaddexp(xi, -xi)
    )


def annealing_schedule() -> FloatArray:
    """The temperatures of (11): T ← (T + 1) / 2 from 100, and 1 once T is within 1% of it."""
    return np.append(1 + 99 * 0.5 ** np.arange(14), 1.0)


def tridiagonal_posterior(
    diagonal: ArrayLike, off_diagonal: ArrayLike, rhs: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """(12), (15): for the precision W of (14), the mean W⁻¹ rhs, the marginal variances, the
    covariances of neighbours, and log|W|. Time and memory are O(M)."""
    return _chains.tridiagonal_posterior(
        _floats(diagonal, "diagonal"), _floats(off_diagonal, "off_diagonal"), _floats(rhs, "rhs")
    )


def forward_backward(
    log_emission: ArrayLike, initial: ArrayLike, transition: ArrayLike
) -> tuple[FloatArray, FloatArray, float]:
    """(13): the marginals ⟨z⟩[bin, state], the transition counts [from, to] and the log normaliser.

    `log_emission[bin, state]` is b̂. `initial` and `transition[from, to]` are the positive weights
    exp π̂ and exp â, which need not sum to one. Time and memory are O(M).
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
