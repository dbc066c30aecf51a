"""The design with covariates. Their coordinates are further rows of the [pre, tau] weights."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._covariates.regressors import Regressors
from neurofast.connectivity._covariates.smoothing import Blocks
from neurofast.connectivity._design._sweep import SpanSums, Sweep, TraceSums, lane_count
from neurofast.connectivity._design.passes import Design, Poll


@dataclass(frozen=True)
class JointDesign(Design):
    regressors: Regressors = field(kw_only=True)
    blocks: Blocks | None = field(kw_only=True)  # without them, the rows hold plain weights

    def joined(self, coef: FloatArray, extra: FloatArray, fill: float = 0) -> FloatArray:
        """[..., row, tau] from [..., pre, tau] and [..., coordinate]."""
        *units, size = extra.shape
        n_taus = len(self.decay)
        rows = np.full((*units, -(-size // n_taus) * n_taus), float(fill))
        rows[..., :size] = extra
        return np.concatenate([coef, rows.reshape(*units, -(-size // n_taus), n_taus)], axis=-2)

    def parted(self, joined: FloatArray) -> tuple[FloatArray, FloatArray]:
        n = self.events.n_units
        rows = joined[..., n:, :]
        extra = rows.reshape(*rows.shape[:-2], rows.shape[-2] * rows.shape[-1])
        return joined[..., :n, :], extra[..., : self.regressors.size]

    def sweeps(
        self, post: IntArray, coef: FloatArray, bias: FloatArray, single: bool
    ) -> Iterator[tuple[slice, Sweep]]:
        coef, extra = self.parted(coef)
        weights = extra if self.blocks is None else (self.blocks.root @ extra.T).T
        for at, sweep in super().sweeps(post, coef, bias, single):
            self.regressors.drive(sweep, weights[at])
            yield at, sweep

    def gradient_collectors(self, sweep: Sweep) -> list[Any]:
        return [*super().gradient_collectors(sweep), *self.regressors.summers(sweep)]

    def gradients(self, sweep: Sweep, collectors: list[Any]) -> FloatArray:
        rows = [each.result() for each in collectors if isinstance(each, SpanSums)]
        extra = self.regressors.by_weight(rows, sweep.lanes)[: sweep.n_post]
        if self.blocks is not None:
            extra = (self.blocks.root.T @ extra.T).T
        return self.joined(super().gradients(sweep, collectors), extra)

    def mean_traces(self, post: IntArray, weights: FloatArray, poll: Poll) -> FloatArray:
        """[post, pre, tau] the traces, averaged under the rates that the covariates alone give."""
        parts, lanes = [], lane_count(True)
        for first in range(0, post.size, lanes):
            sweep = Sweep(self.events, self.decay, post[first : first + lanes], None, None, True)
            self.regressors.drive(sweep, weights[first : first + lanes])
            sums = TraceSums(sweep)
            expected = sweep.run(of_expected=[sums], poll=poll)[1]
            parts.append(sums.result() / np.maximum(expected, 1e-30)[:, None, None])
        return np.concatenate(parts)
