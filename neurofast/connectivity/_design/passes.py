"""Passes through the recording: what the rest of the package asks of the compiled sweep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._design import _sweep
from neurofast.connectivity._design.binning import BinnedSpikes

Poll = Callable[[], None] | None
Order = Literal["value", "gradient", "blocks", "hessian"]


@dataclass(frozen=True)
class Evaluation:
    """One unit's sums at one point. Derivatives are of minus the log-likelihood, in the weights."""

    log_at_spikes: float  # sum of z log(mu)
    expected: float  # sum of mu
    gradient: FloatArray  # [pre, tau]; empty for the order "value"
    curvature: FloatArray  # [pre, tau, tau] for "blocks", the whole matrix for "hessian"
    peak: float  # the largest mu


@dataclass(frozen=True)
class Design:
    """The traces X of equation (5b), held as the spikes and decays that define them."""

    events: BinnedSpikes
    decay: FloatArray
    bounds: FloatArray | None = None  # [least or most, unit] of mu; not for derivatives

    @property
    def shape(self) -> tuple[int, int]:
        """(presynaptic units, time constants)"""
        return self.events.n_units, len(self.decay)

    def sweeps(
        self, post: IntArray, coef: FloatArray, bias: FloatArray, single: bool
    ) -> Iterator[tuple[slice, _sweep.Sweep]]:
        """A sweep for each vector of units. `bias` is the log of the expected count in a bin."""
        lanes = _sweep.lane_count(single)
        for first in range(0, len(post), lanes):
            at = slice(first, first + lanes)
            sweep = _sweep.Sweep(self.events, self.decay, post[at], coef[at], bias[at], single)
            if self.bounds is not None:
                sweep.limit(self.bounds[:, post[at]])
            yield at, sweep

    def evaluate(
        self,
        post: IntArray,
        coef: FloatArray,
        bias: FloatArray,
        order: Order,
        single: bool = False,
        poll: Poll = None,
    ) -> list[Evaluation]:
        results = []
        design = replace(self, events=self.events.in_short_chunks) if order == "hessian" else self
        for _, sweep in design.sweeps(post, coef, bias, single):
            sums = self.gradient_collectors(sweep) if order != "value" else []
            blocks = [_sweep.HessianBlocks(sweep)] if order == "blocks" else []
            hessian = [_sweep.Hessian(sweep)] if order == "hessian" else []
            log_at_spikes, expected = sweep.run([*blocks, *hessian], sums, poll)
            nothing = np.empty((sweep.n_post, 0))
            gradients = self.gradients(sweep, sums) if sums else nothing
            curvatures = self._unpack(blocks[0].result()) if blocks else nothing
            for lane, peak in enumerate(sweep.peaks()):
                curvature = hessian[0].result(lane) if hessian else curvatures[lane]
                totals = log_at_spikes[lane], expected[lane]
                results.append(Evaluation(*totals, gradients[lane], curvature, peak))
        return results

    def gradient_collectors(self, sweep: _sweep.Sweep) -> list[Any]:
        return [_sweep.TraceSums(sweep)]

    def gradients(self, sweep: _sweep.Sweep, collectors: list[Any]) -> FloatArray:
        return collectors[0].result()

    def traces_at_spikes(self, post: IntArray, single: bool, poll: Poll = None) -> FloatArray:
        """[post, pre, tau] X'z: the gradient, negated, of a model that expects nothing."""
        lanes, parts = _sweep.lane_count(single), []
        for some in np.split(post, range(lanes, len(post), lanes)):
            sweep = _sweep.Sweep(self.events, self.decay, some, None, None, single)
            sums = _sweep.TraceSums(sweep)
            sweep.run(of_residual=[sums], poll=poll)
            parts.append(-sums.result())
        return np.concatenate(parts)

    def _unpack(self, triangles: FloatArray) -> FloatArray:
        taus = np.arange(len(self.decay))
        row, column = np.maximum.outer(taus, taus), np.minimum.outer(taus, taus)
        return np.ascontiguousarray(triangles[..., row * (row + 1) // 2 + column])
