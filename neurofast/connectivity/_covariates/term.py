"""What every kind of covariate gives the fit."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.connectivity._covariates.blocks import Block
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._design.spans import Spans


class Track(NamedTuple):
    """A term on one recording."""

    spans: Spans
    to_rows: Any  # [row, weight], dense or sparse: the table that the weights make
    to_cells: Any  # [cell, row]: sums of rows as sums of the cells that `Term.blocks` models


class Curves(NamedTuple):
    """How a term's weights are read."""

    axes: tuple[FloatArray, ...]
    shape: tuple[int, ...]  # of one unit's curves
    matrix: Any  # [point, weight]
    seen: FloatArray  # [point] the share of time, where that means something; NaN for no data


class Term(Protocol):
    """A covariate's basis. Its fields are plain values, and are saved."""

    @property
    def size(self) -> int: ...

    def track(self, covariate: Any, timeline: Timeline) -> Track: ...

    def blocks(self, gram: FloatArray, exposure: FloatArray, n_bins: int) -> list[Block]:
        """From the centred [weight, weight] Gram matrix, and exposure[fold, cell]."""

    def curves(self, bin_size: float, exposure: FloatArray) -> Curves: ...


def neighbourhoods(positions: FloatArray, width: float) -> FloatArray:
    return np.exp(-0.5 * (np.subtract.outer(positions, positions) / width) ** 2)
