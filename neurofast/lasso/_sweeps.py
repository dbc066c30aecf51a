"""Coordinate descent on X, for as long as it promises to finish before a Gram matrix would."""

import math
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.lasso._descent import Descent
from neurofast.lasso._design import Design

_NEAR = 0.8  # of its penalty: a column with a greater product stays in the sweeps


class Swept(NamedTuple):
    w: FloatArray
    gap: float  # infinite if the sweeps were given up
    n_sweeps: int
    columns: IntArray  # in use, or nearly so


def duality_gap(
    w: FloatArray, products: FloatArray, squares: FloatArray, penalties: FloatArray
) -> FloatArray:
    """For w and X'r [..., column], and |r|² [...]. The dual point is r, shrunk to be feasible."""
    shrink = 1 / np.max(np.abs(products) / penalties, axis=-1, initial=1)
    penalty, fitted = (np.abs(w) * penalties).sum(axis=-1), (w * products).sum(axis=-1)
    return (1 - shrink) ** 2 * squares / 2 + penalty - shrink * fitted


def descend(
    design: Design,
    target: FloatArray,
    penalties: FloatArray,
    start: FloatArray,
    tol: float,
    max_sweeps: int,
) -> Swept | None:
    """Sweep from `start`. None if that took more columns than a solution can have."""
    columns = penalised = np.flatnonzero(penalties > 0)
    w, lams = np.where(penalties > 0, start, 0), penalties[penalised]
    residual = target - design.combine(w)
    descent = Descent(*design.by_columns(), design.basis, penalties, w, residual)

    def check() -> tuple[float, FloatArray]:
        left = design.orthogonal(residual)
        products = design.correlate(left)[penalised]
        return float(duality_gap(w[penalised], products, left @ left, lams)), products

    if w.any() and (gap := check()[0]) <= tol:
        return Swept(w, gap, 1, columns)
    last, n_checks = math.inf, 0
    for n_sweeps in range(1, max_sweeps + 1):
        estimate, count = descent.sweep(columns, len(target))
        if count > len(target):
            return None
        near = np.abs(descent.products[columns]) > _NEAR * penalties[columns]
        columns = columns[near | (w[columns] != 0)]
        rate = estimate / last if 0 < last < math.inf else 1.0
        if estimate * min(rate, 1) <= tol:
            gap, products = check()
            if gap <= tol:
                return Swept(w, gap, n_sweeps, columns)
            if (n_checks := n_checks + 1) > 8 or not estimate:
                break
            columns = penalised[(np.abs(products) > _NEAR * lams) | (w[penalised] != 0)]
            estimate = math.inf
        elif last < math.inf and n_sweeps > 2:
            needed = math.log(tol / estimate) / math.log(min(rate, 0.9)) if tol else math.inf
            if needed > design.sweeps_in_gram(len(columns)):
                break
            if rate > 0.9 and n_sweeps > design.sweeps_in_gram(len(columns)) / 4:
                break
        last = estimate
    return Swept(w, math.inf, n_sweeps, columns)
