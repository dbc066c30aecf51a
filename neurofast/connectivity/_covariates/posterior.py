"""A saved fit's covariates: their curves, with bands from the Laplace approximation."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from neurofast._core.checks import FloatArray
from neurofast.connectivity._covariates._roots import inverse_roots
from neurofast.connectivity._covariates.blocks import symmetric_power
from neurofast.connectivity._covariates.fitting import make_blocks
from neurofast.connectivity._covariates.regressors import slices
from neurofast.connectivity._covariates.terms import from_plain, kind_of

_Z_95 = 1.959964
_LARGEST_JOINT = 1000  # weights; beyond, a band takes the other blocks as known


class CovariateResponse(NamedTuple):
    """How units depend on one covariate, with all else in the model held fixed.

    Attributes
    ----------
    name : str
        The covariate's.
    kind : {"events", "stimulus", "tuning"}
        Whether these are responses to events, linear filters or tuning curves.
    ids : ndarray [unit]
        The units.
    axes : tuple of ndarray
        The last axes of the curves: lags in seconds, or the values of each tuning variable.
    labels : ndarray or None
        The events' labels. They, or several features of a stimulus, are the second axis.
    log_gain : ndarray [unit, ...]
        The change of the log rate: after an event of amplitude 1; for one step of the stimulus at
        1 above its mean; or at a value, against the average over time. NaN where nothing was seen.
    lower, upper : ndarray [unit, ...]
        A pointwise 95% band for `log_gain`.
    baseline : ndarray [unit]
        The rate in hertz that a `log_gain` of zero stands for.
    """

    name: str
    kind: str
    ids: NDArray[Any]
    axes: tuple[FloatArray, ...]
    labels: NDArray[Any] | None
    log_gain: FloatArray
    lower: FloatArray
    upper: FloatArray
    baseline: FloatArray

    @property
    def rate(self) -> FloatArray:
        """`log_gain` as rates in hertz."""
        return (np.exp(self.log_gain).T * self.baseline).T


class Posterior:
    def __init__(self, saved: Mapping[str, Any], bin_size: float) -> None:
        self._saved, self._bin_size = saved, bin_size
        self.terms = from_plain(saved["terms"])
        self.weights: FloatArray = saved["weights"]
        sizes = [term.size for term in self.terms.values()]
        self.places = dict(zip(self.terms, slices(sizes), strict=True))
        self._blocks = make_blocks(self.terms, saved["gram"], saved["exposures"], saved["n_bins"])

    def response(self, name: str, ids: NDArray[Any], units: list[int]) -> CovariateResponse:
        term, at = self.terms[name], self.places[name]
        exposure = self._saved["exposures"][list(self.terms).index(name)]
        curves = term.curves(self._bin_size, exposure)
        gain = (curves.matrix @ self.weights[units, at].T).T + 0 * curves.seen
        margin = _Z_95 * np.array([self._errors(unit, at, curves.matrix) for unit in units])
        # The mean rate is the baseline times the mean gain.
        mean_gain = 1 + np.nansum(curves.seen * np.expm1(gain), axis=1)
        if kind_of(term) == "events":
            shares = np.abs(exposure[0]) / max(self._saved["n_bins"], np.abs(exposure).sum())
            mean_gain += np.expm1(self.weights[units, at]) @ shares
        rates = self._saved["counts"][units] / self._saved["n_bins"] / self._bin_size
        shaped = (each.reshape(-1, *curves.shape) for each in (gain, gain - margin, gain + margin))
        labels = getattr(term, "labels", None)
        return CovariateResponse(
            name, kind_of(term), ids[units], curves.axes, labels, *shaped, rates / mean_gain
        )  # type: ignore[call-arg]

    def clarity(self, name: str) -> FloatArray:
        """[unit] about how many standard errors the term is from zero, squared."""
        at, saved = self.places[name], self._saved
        variance = (self.weights[:, at] @ saved["gram"][at, at] * self.weights[:, at]).sum(axis=1)
        return np.log1p(variance / saved["n_bins"]) * saved["counts"]

    def _errors(self, unit: int, at: slice, matrix: Any) -> FloatArray:
        """[point] standard errors of `matrix` times the weights `at`."""
        saved, hessians, variance = self._saved, [], np.zeros(matrix.shape[0])
        joint = self._blocks.gram.shape[0] <= _LARGEST_JOINT and len(self._blocks.blocks) > 1
        for (block, place), dispersion in zip(self._blocks, saved["dispersion"][unit], strict=True):
            if not (joint or at.start <= place.start < at.stop):
                continue
            apparent = saved["apparent"][unit, None, place]
            hessian = block.hessian(apparent, saved["counts"][[unit]]) / dispersion
            if joint:
                hessians.append(symmetric_power(hessian[0], 0.5))
                continue
            whiten = inverse_roots(hessian, saved["precision"][unit, None, place] / dispersion)[0]
            part = matrix[:, place.start - at.start : place.stop - at.start]
            variance += ((part @ (block.smoothness.root @ whiten.T)) ** 2).sum(axis=1)
        if joint:
            sizes = [block.size for block in self._blocks.blocks]
            precision = saved["precision"][unit] / saved["dispersion"][unit].repeat(sizes)
            root = block_diag(*hessians)
            whiten = inverse_roots((root @ self._correlation @ root)[None], precision[None])[0]
            variance += ((matrix @ (self._blocks.root[at] @ whiten.T)) ** 2).sum(axis=1)
        return np.sqrt(variance)

    @cached_property
    def _correlation(self) -> FloatArray:
        """Between the blocks' whitened coordinates. It is taken to hold at any rates."""
        root = self._blocks.root.toarray()
        gram = root.T @ self._blocks.gram @ root
        whiten = block_diag(*(symmetric_power(gram[at, at], -0.5) for at in self._blocks.places))
        correlation = whiten @ gram @ whiten
        for block, at in self._blocks:
            correlation[at, at] = np.eye(block.size)
        return correlation
