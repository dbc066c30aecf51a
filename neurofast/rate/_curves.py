"""A rival to cutting a record into segments: one smooth curve over all of it.

Segments follow the log rate, so a straight ramp or a sine costs them more than it should. Here the
rate itself is a Gaussian process: a constant, a line, a smooth drift, or a wave that keeps or
changes its pace. In each one's own eigenfunctions the posterior just shrinks every coefficient.
"""

from functools import cache

import numpy as np
from scipy.special import expit

from neurofast._core.checks import FloatArray
from neurofast.rate._bank import LEVEL_SPREAD

_CELLS, _TERMS = 80, 18
_FEWEST_COUNTS = 10
_SIZE = 0.4  # the rate's deviation over its mean
# Prior odds against the segments: of a constant; and of lines, drifts, waves and gliding waves.
_CONSTANT_ODDS, _ODDS = 2.0, (0.55, 0.2, 0.35, 0.3)
_GLIDE = 0.8


def with_smooth_curves(
    rate: FloatArray, evidence: float, edges: FloatArray, counts: FloatArray, exposure: FloatArray
) -> FloatArray:
    """The segments' `rate` [bin], which has this log `evidence`, averaged with all the curves."""
    total = counts.sum()
    if total < _FEWEST_COUNTS:
        return rate
    cuts, level = np.linspace(edges[0], edges[-1], _CELLS + 1), total / exposure.sum()
    relative, gain = relative_curve(np.diff(np.interp(cuts, edges, np.append(0, counts.cumsum()))))
    constant = total * (np.log(level) - 1) - 0.5 * np.log(LEVEL_SPREAD * total)
    curve = level * np.interp(edges[1:] + edges[:-1], cuts[1:] + cuts[:-1], relative)
    return rate + expit(constant + gain - evidence) * (curve - rate)


def relative_curve(counts: FloatArray) -> tuple[FloatArray, float]:
    """[cell] the rate over its mean, and the log of the curves' prior odds times their likelihood
    over a constant's."""
    functions, variances, log_odds = _models()
    total = counts.sum()  # the spikes measure each coefficient with a variance of 1 / total
    shrink = variances * total / (1 + variances * total)
    coefficients = shrink * (functions @ (counts / total))
    relative = np.maximum(1 + (coefficients[:, None] @ functions)[:, 0], 0.05)
    relative /= relative.mean(axis=1, keepdims=True)
    evidence = log_odds + np.log(relative) @ counts
    evidence -= 0.5 * np.sum(np.log1p(variances * total) + coefficients**2 / variances, axis=1)
    whole = np.logaddexp.reduce(evidence, initial=np.log(_CONSTANT_ODDS))
    return 1 + np.exp(evidence - whole) @ (relative - 1), float(whole)


@cache
def _models() -> tuple[FloatArray, FloatArray, FloatArray]:
    """[model, term, cell] functions of mean 0 and mean square 1, [model, term] the variances of
    their coefficients, and [model] log prior odds."""
    t = (np.arange(_CELLS) + 0.5) / _CELLS - 0.5
    even, *gliding = (u[:, None] - u for u in (t, t + _GLIDE * t**2, t - _GLIDE * t**2))

    def waves(lag: FloatArray, step: float) -> list[FloatArray]:
        return [np.cos(2 * np.pi * k * lag) * np.exp(-(lag**2) / 2) for k in np.arange(1, 9, step)]

    families = [
        [np.outer(t, t)],
        [np.exp(-0.5 * (even / length) ** 2) for length in np.geomspace(0.04, 0.5, 7)],
        waves(even, 1 / 3),
        [wave for lag in gliding for wave in waves(lag, 1 / 2)],
    ]
    centring = np.eye(_CELLS) - 1 / _CELLS
    values, vectors = np.linalg.eigh(centring @ np.concatenate(families) @ centring)
    variances = np.maximum(_SIZE**2 * values / values.sum(axis=1, keepdims=True), 1e-12)
    sizes = [len(family) for family in families]
    functions = np.ascontiguousarray(vectors.transpose(0, 2, 1)[:, -_TERMS:]) * np.sqrt(_CELLS)
    return functions, variances[:, -_TERMS:], np.log(np.repeat(np.divide(_ODDS, sizes), sizes))
