"""The size of a synapse: the spikes that it adds to a correlogram."""

import numpy as np
from scipy.signal import lfilter

from neurofast._checks import FloatArray, IntArray
from neurofast.connectivity._baselines import NETWORK_SHARE_SD, Baselines
from neurofast.connectivity._roots import mean_count, stabilise
from neurofast.connectivity._shapes import Shapes

_SHAPE_ERROR = 0.07  # of an effect, from the choice of atom
_STRONG_Z = 8


def fit_effect(
    observed: FloatArray,
    inflation: FloatArray,
    shapes: Shapes,
    model: Baselines,
    r: FloatArray,
    u: FloatArray,
    chosen: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Baseline, fit, and excess count with its standard deviation, under the best explanation.

    `r` is the residual and `u` the network's prediction, in the baselines' modes.
    """
    stiffness, atoms = chosen[:, 0], chosen[:, 1:]
    columns = np.concatenate([model.atoms[atoms] * (atoms >= 0)[:, :, None], u[:, None]], axis=1)
    precisions = [*[1e-6] * atoms.shape[1], NETWORK_SHARE_SD**-2]
    sizes, variance, left = _regress(r, columns, model.kept[stiffness], precisions)
    synapse = shapes.atoms[atoms[:, 0]] * model.seen
    added = sizes[:, :1] * synapse
    # Where no atom matches a strong synapse, a soft baseline takes part of it. Free its shape.
    strong = sizes[:, 0] ** 2 > _STRONG_Z**2 * variance
    if strong.any():
        forms = _variations(synapse[strong])
        kept = model.kept[np.minimum(stiffness[strong], len(model.kept) // 2)]
        freed = np.concatenate([forms @ model.modes, columns[strong, 1:]], axis=1)
        n_forms = forms.shape[1]
        sizes, _, left[strong] = _regress(r[strong], freed, kept, [1e-3] * n_forms + precisions[1:])
        added[strong] = (sizes[:, :n_forms, None] * forms).sum(axis=1) * model.seen
    fitted = stabilise(observed) - left @ model.modes.T
    baseline, fitted = mean_count(fitted - added), mean_count(fitted)

    # The core is counted, as the atom's shape is only near the synapse's; the tails are the atom's.
    core = synapse > 0.2 * synapse.max(axis=1, keepdims=True)
    excess = ((np.where(core, observed, fitted) - baseline) * (synapse > 0)).sum(axis=1)
    counted = (np.maximum(observed, baseline) * core).sum(axis=1) + 1
    variance = variance * inflation[np.arange(len(atoms)), atoms[:, 0]]
    return baseline, fitted, excess, np.sqrt(counted * variance + (_SHAPE_ERROR * excess) ** 2)


def _regress(
    r: FloatArray, columns: FloatArray, kept: FloatArray, precisions: list[float]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Sizes of columns[pair, column, mode] on a baseline; the first's variance; the rest."""
    weighted = columns * kept[:, None, :]
    covariance = np.asarray(np.linalg.inv(weighted @ columns.mT + np.diag(precisions)), float)
    sizes = covariance @ (weighted @ r[:, :, None])
    return sizes[:, :, 0], covariance[:, 0, 0], kept * r - (sizes * weighted).sum(axis=1)


def _variations(synapse: FloatArray) -> FloatArray:
    """[pair, form, lag]: each shape, a sharper one, and the same moved and drawn out."""
    moved = [np.roll(synapse, lags, axis=1) for lags in (-1, 0, 1)]
    forms = np.stack([*moved, synapse**2, lfilter([0, 0.5], [1, -0.5], synapse)], axis=1)
    forms[:, :, : synapse.shape[1] // 2] = 0
    return forms
