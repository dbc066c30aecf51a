"""Coordinate descent on X, for as long as it promises to finish before a Gram matrix would."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from neurofast._core.checks import FloatArray, IntArray
from neurofast.lasso._descent import Descent
from neurofast.lasso._design import Design

_NEAR = 0.8  # of its penalty: a column with a greater product stays in the sweeps
_ROUND = 6  # sweeps, from whose steps the limit is extrapolated
_MAX_MISSES = 8  # checks that find the gap open after all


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
    (n,), (p,), lams = target.shape, start.shape, penalties[penalised]
    start = np.where(penalties > 0, start, 0)
    left = target - design.combine(start)
    state = np.concatenate([start, left, design.basis @ left])
    w, residual, trail = state[:p], state[p : p + n], np.empty((_ROUND, len(state)))
    descent = Descent(*design.by_columns(), design.basis, penalties, state)

    def check() -> tuple[float, IntArray]:
        """The duality gap, and the columns that are worth sweeping."""
        left, own = design.orthogonal(residual), w[penalised]
        products = design.correlate(left)[penalised]
        near = penalised[(np.abs(products) > _NEAR * lams) | (own != 0)]
        return float(duality_gap(own, products, left @ left, lams)), near

    if start.any():
        gap, columns = check()
        if gap <= tol:
            return Swept(w, gap, 1, columns)
    most = p if design.is_sparse else n  # sparse sweeps are cheap enough to shed a surplus
    n_sweeps, n_misses, visits, next_check, last = 0, 0, 0, 3 * p, math.inf
    while n_sweeps < max_sweeps and n_misses < _MAX_MISSES:
        # Where a Gram matrix is cheap, a short first round shows sooner whether it is better.
        size = _ROUND if n_sweeps else max(int(design.sweeps_in_gram(len(columns)) / 8), 3)
        size = min(size, max_sweeps - n_sweeps)
        columns, done, work, estimate, rate, count = descent.run(
            columns, trail[:size], _NEAR, tol, most
        )
        n_sweeps, visits = n_sweeps + done, visits + work
        if count > most:
            return None
        if done == _ROUND and estimate > tol:
            _extrapolate(state, trail, penalties, n)
        # Columns that were dropped too soon are best found before the rest have settled.
        if estimate <= tol or (visits > next_check and len(columns) < len(penalised)):
            gap, columns = check()
            if gap <= tol:
                return Swept(w, gap, n_sweeps, columns)
            next_check, n_misses = 1.2 * visits + 3 * p, n_misses + (estimate <= tol)
        if estimate > tol:
            rate = (estimate / last) ** (1 / done) if estimate < last < math.inf else rate
            needed = math.log(max(tol, 1e-300) / estimate) / math.log(min(rate, 0.95))
            affordable = design.sweeps_in_gram(len(columns))
            if (needed > affordable and n_sweeps > affordable / 16) or n_sweeps > 2 * affordable:
                break
        last = estimate if estimate > tol else math.inf
    return Swept(w, math.inf, n_sweeps, columns) if np.count_nonzero(w) <= n else None


def _extrapolate(state: FloatArray, trail: FloatArray, penalties: FloatArray, n: int) -> None:
    """Anderson's step: to the mix of recent states whose steps cancel best, if it is lower."""
    p = len(penalties)

    def products(rows: FloatArray) -> FloatArray:
        raw, along = rows[:, p : p + n], rows[:, p + n :]
        return raw @ raw.T - along @ along.T

    gram = products(trail[1:] - trail[:-1])
    mix, failed = dposv(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)), np.ones(len(gram)))[1:]
    if failed or not np.abs(mix).sum() < 1e4 * mix.sum():  # rounding would part w and the residual
        return
    both = np.array([state, mix / mix.sum() @ trail[1:]])
    now, then = products(both).diagonal() / 2 + np.abs(both[:, :p]) @ penalties
    if then < now:
        state[:] = both[1]
