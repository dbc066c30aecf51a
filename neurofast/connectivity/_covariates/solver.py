"""One unit's solver where the model has covariates, or leaves out coupling or history."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.connectivity._covariates._roots import inverse_roots
from neurofast.connectivity._covariates.joint_design import JointDesign
from neurofast.connectivity._fit.curvature import Curvature
from neurofast.connectivity._fit.solver import UnitSolver

_EXCLUDED = 1e14  # a precision that keeps weights at zero
_SECANTS, _LARGEST_RISE = 12, 3.0


class UnitTerms(NamedTuple):
    """By coordinate, but for `free`."""

    free: NDArray[np.bool_]  # [pre] whose traces are in the model
    start: FloatArray
    precision: FloatArray
    at_spikes: FloatArray
    mean: FloatArray
    apparent: FloatArray


class JointSolver(UnitSolver):
    _design: JointDesign

    def __init__(self, terms: UnitTerms, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._terms, design = terms, self._design
        self._at_spikes = design.joined(self._at_spikes, terms.at_spikes)
        self._mean = design.joined(self._mean, terms.mean)
        traces = np.zeros(design.shape) if self._start is None else self._start
        self._start = design.joined(traces * terms.free[:, None], terms.start)
        self._fixed = design.joined(np.full(design.shape, _EXCLUDED), terms.precision, fill=1)
        self._pairs = slice(design.events.n_units)

    def _new_hessian(self) -> Curvature:
        return _JointHessian(super()._new_hessian(), self._design, self._terms, self._n_spikes)

    def _precision(self, weights: FloatArray) -> FloatArray:
        precision, free = self._fixed.copy(), self._terms.free
        precision[self._pairs][free] = super()._precision(weights[self._pairs])[free]
        return precision

    def _m_step(self, precision: FloatArray) -> tuple[FloatArray, float]:
        precision[self._pairs][~self._terms.free] = _EXCLUDED
        step, size = super()._m_step(precision)
        step[self._pairs][~self._terms.free] = 0
        n_free = self._terms.free.sum() * step.shape[1] + self._terms.start.size
        return step, size * np.sqrt(step.size / max(n_free, 1))

    def _penalty(self, weights: FloatArray) -> float:
        traces, extra = self._design.parted(weights)
        return super()._penalty(traces) + 0.5 * float(self._terms.precision @ extra**2)

    def _fractions(self, weights: FloatArray, step: FloatArray) -> FloatArray:
        extra, blocks = self._design.parted(step)[1], self._design.blocks or ()
        rises = [float(block.rise(block.smoothness.root @ extra[at])) for block, at in blocks]
        fractions = np.full(len(step), _LARGEST_RISE / max(_LARGEST_RISE, 0, *rises))
        fractions[self._pairs] = super()._fractions(weights[self._pairs], step[self._pairs])
        return fractions


class _JointHessian:
    """L-BFGS, which learns how the traces and the blocks of covariates depend on each other."""

    def __init__(
        self, traces: Curvature, design: JointDesign, terms: UnitTerms, n_spikes: int
    ) -> None:
        self._traces, self._design, self._roots = traces, design, []
        self._secants: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=_SECANTS)
        self._moved = False
        for block, at in design.blocks or ():
            hessian = block.hessian(terms.apparent[None, at], np.array([float(n_spikes)]))
            self._roots.append((at, inverse_roots(hessian, terms.precision[None, at])[0]))

    def measure(self, second_moments: FloatArray, mean: FloatArray) -> None:
        self._traces.measure(second_moments, self._design.parted(mean)[0])

    def move(self, weights: FloatArray, step: FloatArray, change: FloatArray) -> None:
        weights, own_step, own_change = (self._design.parted(a)[0] for a in (weights, step, change))
        # The first move is to the start, across too much curvature to say anything of it.
        self._traces.move(weights, own_step, own_change * (self._moved or not self._roots))
        if self._moved and self._roots:
            self._secants.append((step, change))
        self._moved = True

    def blocks(self) -> FloatArray:
        return self._traces.blocks()

    def solve(self, precision: FloatArray, right: FloatArray) -> FloatArray:
        undone, right = [], right.copy()
        for step, change in reversed(self._secants):
            change = change + precision * step
            if (curvature := np.vdot(step, change)) > 0:
                share = np.vdot(step, right) / curvature
                right -= share * change
                undone.append((step, change / curvature, share))
        traces, extra = self._design.parted(right)
        for at, whiten in self._roots:
            extra[at] = whiten @ extra[at] @ whiten
        traces = self._traces.solve(self._design.parted(precision)[0], traces)
        solved = self._design.joined(traces, extra)
        for step, change, share in reversed(undone):
            solved += (share - np.vdot(change, solved)) * step
        return solved
