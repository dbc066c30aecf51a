"""Predicting intervals: the phase model run forwards from each spike, blind to the next."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import fourier_basis
from neurofast.prc._intervals import Intervals
from neurofast.prc._phase import time_to_spike

_HORIZON = 2  # periods of stimulus that one prediction may use


def n_cells(n_harmonics: int) -> int:
    """Parts of a cycle in the kernels' tables: fine enough to pass for the series itself."""
    return max(16 * n_harmonics, 128)


def max_step(n_harmonics: int) -> float:
    return 4 / n_cells(n_harmonics)


def node_basis(n_harmonics: int, dt: float) -> FloatArray:
    """From Fourier coefficients to the kernels' table of Z, per sample rather than per second."""
    return fourier_basis(np.linspace(0, 1, n_cells(n_harmonics) + 1), n_harmonics) * dt


def predict_lengths(intervals: Intervals, coefs: FloatArray, periods: FloatArray) -> FloatArray:
    """Each interval's length, with equal runs of them given to the rows of coefs [run, :]."""
    n_harmonics = coefs.shape[1] // 2
    tables = coefs @ node_basis(n_harmonics, intervals.dt).T
    predicted = np.empty(len(intervals))

    def batch(rows: slice) -> None:
        starts, period, out = intervals.starts[rows], periods[rows], predicted[rows]
        stops = starts + _HORIZON * period
        for own, piece, first, last in intervals.pieces(rows, starts, stops, from_rest=True):
            place = slice(rows.start + own.start, rows.start + own.stop)
            for run, part in intervals.parts(len(coefs), place):
                rates = 1 / period[own][part]
                out[own][part] = time_to_spike(
                    piece, first[part], last[part], rates, tables[run], max_step(n_harmonics)
                )

    for _ in intervals.batches(batch, "Predicting"):
        pass
    return predicted


def advances(intervals: Intervals, lengths: FloatArray) -> FloatArray:
    """Cycles by which `lengths` are shorter than their own slow trend."""
    return -intervals.detrend(lengths) / intervals.periods


def forecast(
    intervals: Intervals, coefs: FloatArray, periods: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The observed and the predicted advances over `periods`, each about its slow trend."""
    predicted = predict_lengths(intervals, coefs, periods)
    return -intervals.detrend(intervals.lengths / periods), -intervals.detrend(predicted / periods)


def explained(observed: FloatArray, predicted: FloatArray) -> float:
    """R² of the advances; 0 where there is nothing to explain."""
    total, errors = observed @ observed, observed - predicted
    return float(1 - errors @ errors / total) if total > 1e-20 * len(observed) else 0.0
