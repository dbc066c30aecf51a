"""The MAP estimate of one postsynaptic unit.

`UnitSolver.run` is a generator that yields the points it needs evaluated, so that many units can
share each pass through the recording while none depends on another.

The intercept has a closed-form optimum for any weights, and is kept there. ARD starts from the
precisions' prior mean of 1, so its first M-step is a ridge fit. Later EM iterations run on the
quadratic model of the likelihood, where they cost no pass.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.connectivity._design.passes import Design, Evaluation, Order
from neurofast.connectivity._fit._blocks import LagGrid, ard_precisions
from neurofast.connectivity._fit.covariance import TraceCovariance
from neurofast.connectivity._fit.curvature import ApproximateHessian, Curvature, ExactHessian
from neurofast.connectivity._fit.priors import (
    ARD,
    LEAST_ARD_PRECISION,
    Gaussian,
    Learnt,
    Prior,
    Ridge,
)

# Step sizes are in standard errors, as a root mean square over the weights.
_FIRST_M_STEP_TOL = 0.03
_SINGLE_PRECISION_TOL = 1e-4
_EM_ROUNDS, _EM_ITERATIONS = 3, 40
_REMEASURE_EVERY = 16
_TRUSTED_VARIANCE = 0.4  # of the change of log rate in one step, under the learnt prior
# Without a `tol`, a fit ends with the first step that promises less than this share of what the
# likelihood has gained so far. Its size lies within these bounds all the same.
_NEGLIGIBLE_GAIN, _LAST_STEP = 1e-4, (1e-3, 0.2)
# Held-out likelihood moves with the first power of what is left, at random, and that averages out
# only over many spikes. With fewer than these, the share shrinks in proportion.
_MANY_SPIKES = 500_000
# Sparse, bursting units converge last and add least. So a unit is held only to what the average one
# would gain at these nats a spike, if that is no more than this many times its own gain.
_USUAL_GAIN, _MOST_LENIENCE = 0.5, 10


@dataclass(frozen=True)
class Settings:
    prior: Ridge | ARD | Learnt
    solver: Literal["newton", "lbfgs"]
    tol: float | None
    max_iter: int


class Request(NamedTuple):
    weights: FloatArray
    bias: float
    order: Order
    single: bool


class UnitFit(NamedTuple):
    weights: FloatArray
    bias: float  # log of the expected count in a bin
    n_passes: int
    converged: bool
    peak: float = math.inf  # the largest expected count in a bin


class _Point(NamedTuple):
    """Weights, with the intercept at its optimum."""

    weights: FloatArray
    bias: float
    loss: float  # minus the log-likelihood, up to a constant
    gradient: FloatArray
    mean: FloatArray  # of the traces, weighted by the model's rate
    single: bool
    peak: float


class UnitSolver:
    def __init__(
        self,
        design: Design,
        n_spikes: int,
        at_spikes: FloatArray,
        covariance: TraceCovariance,
        grid: LagGrid,
        settings: Settings,
        prior: Prior,
        start: FloatArray | None = None,
    ) -> None:
        self._design, self._grid, self._settings = design, grid, settings
        self._n_spikes, self._at_spikes, self._covariance = n_spikes, at_spikes, covariance
        self._mean = covariance.mean
        self._exact = settings.solver == "newton"
        self._single = not self._exact
        self._final_prior, self._start = prior, start
        self._prior: Prior = Ridge(1.0) if isinstance(prior, ARD) else prior
        self.n_steps = 0
        self.n_passes = 0
        self.progress = 0.0

    def run(self) -> Generator[Request, Evaluation, UnitFit]:
        n, mean = self._n_spikes, self._mean
        zeros = np.zeros_like(mean)
        # A silent unit's optimum is minus infinity; half a spike keeps held-out scores finite.
        bias = math.log(max(n, 0.5) / self._design.events.n_bins)
        if n == 0:
            return UnitFit(zeros, bias, 0, True, math.exp(bias))
        self._hessian = self._new_hessian()
        self._point = _Point(
            zeros, bias, 0.0, n * mean - self._at_spikes, mean, True, math.exp(bias)
        )
        started = self._start is not None and (yield from self._try(self._start))
        if self._exact and not started:
            yield from self._try(zeros)

        while self.n_passes < self._settings.max_iter:
            step, size = self._m_step(self._precision(self._point.weights))
            if self._prior is not self._final_prior and size < _FIRST_M_STEP_TOL:
                self._prior = self._final_prior
                continue
            leap = None
            if isinstance(self._prior, ARD):
                leap, size = self._em(self._prior, step, size)
            tol, confirm = self._tol(), self._settings.tol is not None
            if size <= tol and not (confirm and self._point.single):
                return self._result(self._damped(step), converged=True)
            self.progress = max(self.progress, min(math.log(max(size, tol)) / math.log(tol), 0.95))
            # A step shrinks the next by about three, so this one is likely the last.
            self._single &= not confirm or size > 2.5 * max(tol, _SINGLE_PRECISION_TOL)
            if leap is not None and (yield from self._try(self._damped(leap))):
                continue
            if not (yield from self._line_search(step)):
                break
        return self._result(zeros, converged=False)

    def _new_hessian(self) -> Curvature:
        if self._exact:
            return ExactHessian(self._n_spikes)
        return ApproximateHessian(self._n_spikes, self._covariance, self._grid)

    def _precision(self, weights: FloatArray) -> FloatArray:
        return self._prior.precision(weights)

    def _penalty(self, weights: FloatArray) -> float:
        return self._prior.penalty(weights)

    def _fractions(self, weights: FloatArray, step: FloatArray) -> FloatArray:
        return self._grid.step_fractions(weights, step)

    def _tol(self) -> float:
        if self._settings.tol is not None:
            return self._settings.tol
        events, gain = self._design.events, max(-self._point.loss, 0)
        usual = min(_USUAL_GAIN * events.bins.size / events.n_units, _MOST_LENIENCE * gain)
        negligible = _NEGLIGIBLE_GAIN * min(events.bins.size / _MANY_SPIKES, 1) * max(gain, usual)
        size = math.sqrt(2 * negligible / self._point.weights.size)
        return min(max(size, _LAST_STEP[0]), _LAST_STEP[1])

    def _result(self, step: FloatArray, converged: bool) -> UnitFit:
        point = self._point
        weights = point.weights + step
        # The step is not evaluated, so the intercept follows it to second order.
        slope = point.gradient + self._precision(weights) * weights
        bias = self._bias(step) - max(-float(np.vdot(slope, step)), 0) / (2 * self._n_spikes)
        return UnitFit(weights, bias, self.n_passes, converged, point.peak)

    def _m_step(self, precision: FloatArray) -> tuple[FloatArray, float]:
        """The Newton step under Gaussian priors of this precision, and its size."""
        slope = self._point.gradient + precision * self._point.weights
        step = -self._hessian.solve(precision, slope)
        return step, math.sqrt(abs(np.vdot(slope, step)) / step.size)

    def _em(self, prior: ARD, step: FloatArray, size: float) -> tuple[FloatArray, float]:
        """Where EM leads on the quadratic model. Its slow part, within pairs, runs compiled."""
        weights, blocks = self._point.weights, self._hessian.blocks()
        precision, pairs = self._precision(weights), slice(len(blocks))
        tol = min(size, 1) / 100
        for _ in range(_EM_ROUNDS):
            precision[pairs] = ard_precisions(
                blocks,
                (weights + step)[pairs],
                precision[pairs],
                prior.a0,
                LEAST_ARD_PRECISION,
                _EM_ITERATIONS,
                tol,
            )
            before = size
            step, size = self._m_step(precision)
            if abs(size - before) < 0.02 * size:
                break
        return step, size

    def _damped(self, step: FloatArray) -> FloatArray:
        """`step`, shortened for the pairs whose rate it would raise too far."""
        weights = self._point.weights
        # Judged at twice its size, as when two presynaptic spikes coincide.
        fractions = self._fractions(weights, 2 * step)
        if fractions.min() == 1:
            return step
        damped, uniform = step * fractions[:, None], step * fractions.min()
        slope = self._point.gradient + self._precision(weights) * weights
        # Merely downhill is not enough: such steps can creep to where they lie across the slope.
        return damped if np.vdot(slope, damped) < 0.5 * np.vdot(slope, uniform) else uniform

    def _line_search(self, step: FloatArray) -> Generator[Request, Evaluation, bool]:
        """Move along `step`; False if no move is possible any more."""
        step = self._damped(step)
        if isinstance(self._prior, Gaussian):
            weights = self._point.weights
            slope = self._point.gradient + self._precision(weights) * weights
            variance = -float(np.vdot(slope, step)) / self._n_spikes
            step = step / math.sqrt(max(variance / _TRUSTED_VARIANCE, 1))
        for shrink in (0.3, 0.3, 0.2, 0.1, 0.1, 0.1, 0.01, 0.01):
            if (yield from self._try(step)):
                return True
            if self.n_passes >= self._settings.max_iter:
                return False
            step = shrink * step
        if not self._point.single:
            return False
        self._single = False  # rounding may have misled the search
        return (yield from self._try(0 * step))

    def _bias(self, step: FloatArray) -> float:
        return self._point.bias - float(np.vdot(self._point.mean, step))

    def _order(self) -> Order:
        if self._exact:
            return "hessian"
        # Measuring the blocks costs two passes where spikes are sparse, and six where dense.
        events = self._design.events
        early = self.n_steps == 1 and events.bins.size < events.n_bins / 4
        return "blocks" if early or (self.n_steps + 1) % _REMEASURE_EVERY == 0 else "gradient"

    def _try(self, step: FloatArray) -> Generator[Request, Evaluation, bool]:
        """Evaluate the point that `step` leads to, and move there unless it is worse."""
        old, n = self._point, self._n_spikes
        weights, bias = old.weights + step, self._bias(step)
        order = self._order()
        result = yield Request(weights, bias, order, self._single)
        self.n_passes += 1
        if not (result.expected > 1e-9 * n and result.peak < 1e11):  # the kernel caps rates at 1e12
            return False
        loss = n * math.log(result.expected / self._design.events.n_bins) - result.log_at_spikes
        change = loss - old.loss + self._penalty(weights) - self._penalty(old.weights)
        rounding = (1e-3 + 3e-7 * n) if old.single else 1e-12 * n * (10 + np.abs(weights).max())
        if not change <= rounding and step.any():
            return False

        gain = n / result.expected  # of the rate, by the intercept's optimum
        gradient = gain * result.gradient + (gain - 1) * self._at_spikes
        mean = (gradient + self._at_spikes) / n
        self._hessian.move(weights, step, gradient - old.gradient)
        if order != "gradient":
            self._hessian.measure(result.curvature / result.expected, mean)
        bias, peak = bias + math.log(gain), gain * result.peak
        self._point = _Point(weights, bias, loss, gradient, mean, self._single, peak)
        self.n_steps += 1
        return True
