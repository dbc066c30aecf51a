"""The cross-validation grid, the kernels and a whole fit against scikit-learn and NumPy."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import LassoCV, lasso_path

from neurofast._core.threads import single_threaded_blas
from neurofast.prc import PhaseResponse, SpikeResponseModel, fourier_basis, penalty_weights
from neurofast.prc._averaging import Averages, AveragingProblem
from neurofast.prc._charge import binned_charge
from neurofast.prc._charges import Charges
from neurofast.prc._intervals import Intervals
from neurofast.prc._memory import Memory
from neurofast.prc._phase import time_to_spike
from neurofast.prc._regression import Moments, RegressionProblem
from neurofast.prc._selection import GAP, cross_validate, fold_blocks, lam_grid
from neurofast.prc._sweeps import as_sweeps

CELL, DT = SpikeResponseModel(), 5e-5
PHASE = (np.arange(200) + 0.5) / 200


@pytest.fixture(autouse=True)
def _idle_blas():
    """A threaded product in the set-up leaves BLAS workers spinning through a short race."""
    with single_threaded_blas():
        yield


def scikit_learn_grid(problem, grid, lams):
    errors = np.empty((grid.n_folds, len(grid.rs), len(grid.alphas), len(lams)))
    held = fold_blocks(len(problem.sizes), grid.n_folds)
    tests = problem.testing(held)
    for i, r in enumerate(grid.rs):
        for fold, moments in enumerate(problem.training(1 - held, r)):
            slopes = moments[0, 1:] / (moments[0, 0] or 1)
            reduced = moments[1:, 1:] - np.outer(slopes, moments[0, 1:])
            for j, alpha in enumerate(grid.alphas):
                scale = problem.orders**-alpha
                # Given the Gram matrix, lasso_path reads only the shape of X and the norm of y.
                path = lasso_path(
                    np.zeros((1, len(scale))),
                    np.sqrt(reduced[-1, -1:]),
                    alphas=lams / 2,
                    precompute=reduced[:-1, :-1] * scale * scale[:, None],
                    Xy=reduced[-1, :-1] * scale,
                    tol=GAP,
                    max_iter=10**6,
                    check_input=False,
                )[1]
                coefs = path.T * scale
                z = np.column_stack([slopes[-1] - coefs @ slopes[:-1], coefs, -np.ones(len(lams))])
                errors[fold, i, j] = np.einsum("ij,ij->i", z @ tests[fold], z)
    return errors


@pytest.mark.parametrize("method", ["regression", "wsta", "joint"])
def test_grid(race, method, monkeypatch):
    intervals = Intervals(*as_sweeps(*CELL.simulate(1001, random_state=0), DT, 0), drift_window=50)
    if method == "regression":
        # The ramp and the parabola make the design singular, which stalls coordinate descent.
        monkeypatch.setattr("neurofast.prc._regression.shapes", lambda *_: np.eye(55, 41))
        moments = Moments(Charges(intervals, 20, intervals.periods), Memory(), 100)
        problem = RegressionProblem(moments, Memory(), False, None)
        problem.orders = problem.orders[:40]
    else:
        problem = AveragingProblem(intervals, Averages(intervals, 100, 100, True), 20)
    grid = PhaseResponse(method=method)._checked_grid()
    lams = lam_grid(problem, grid)
    count = grid.n_folds * len(grid.rs) * len(grid.alphas) * len(lams)
    ratio = race(
        f"Cross-validation grid of {method!r}, {count:,} lassos",
        lambda: cross_validate(problem, grid, lams, 1)[0],
        {"scikit-learn lasso_path": lambda: scikit_learn_grid(problem, grid, lams)},
        kind="kernel",
        accuracy=lambda errors: errors.mean(axis=0).min(),
        metric="least held-out error",
        method="The default grid and the Fourier basis alone, on 1,000 spikes of the paper's "
        "cell. Both start from each fold's Gram matrix, warm-start along λ and stop at a gap of "
        "1e-8; the peer's input checks are off.",
        target=20,
        rounds=4 if method == "joint" else 20,
    )
    assert ratio >= 20


def numpy_charges(stimulus, starts, stops, n_bins):
    total = np.concatenate([[0], np.cumsum(stimulus)])
    edges = np.linspace(starts, stops, n_bins + 1, axis=1)
    return np.diff(np.interp(edges, np.arange(len(total)), total))


def test_stretching(race):
    stimulus, times = CELL.simulate(2000, random_state=0)
    windows = stimulus, times[:-1] / DT, times[1:] / DT, 320
    expected = numpy_charges(*windows)
    race(
        "Stretching 2,000 intervals onto 320 bins",
        lambda: binned_charge(*windows),
        {"NumPy": lambda: numpy_charges(*windows)},
        kind="kernel",
        accuracy=lambda charges: np.abs(charges - expected).max(),
        metric="largest difference from NumPy",
        method="The peer interpolates the cumulative charge at all edges at once.",
    )


def test_phase_model(race):
    stimulus, times = CELL.simulate(2000, random_state=0)
    starts, period, nodes = times[:-3] / DT // 1, CELL.period / DT, np.linspace(0, 1, 321)
    z, rates = CELL.prc(nodes) * DT, np.full(len(starts), 1 / period)

    def numpy_times():
        phase, result = np.zeros(len(starts)), np.zeros(len(starts))
        while (phase < 1).any():
            charge = stimulus[(starts + result).astype(int)]
            middle = phase + (rates + charge * np.interp(phase, nodes, z)) / 2
            change = (rates + charge * np.interp(middle, nodes, z)) * (phase < 1)
            result += np.clip((1 - phase) / np.where(change > 0, change, 1e-9), 0, 1)
            phase += change
        return result

    race(
        "Predicting 2,000 intervals",
        lambda: time_to_spike(stimulus, starts, starts + 2 * period, rates, z, 1 / 80),
        {"NumPy": numpy_times},
        kind="kernel",
        accuracy=lambda lengths: np.std(lengths - np.diff(times)[:-2] / DT) / period,
        metric="RMS error in cycles",
        method="The peer takes the same midpoint steps for all intervals at once.",
    )


def test_simulator(race):
    stimulus = CELL.simulate(2000, random_state=0)[0]
    lags = np.arange(201) * DT / CELL.tau
    decay = np.exp(-lags[1])
    steps = np.diff(1 - (1 + lags) * np.exp(-lags)) * CELL.tau
    poles = np.poly([decay, decay])
    zeros = np.convolve(steps, poles)[:2]

    def scipy_times():
        times = [0]
        while times[-1] + 200 < len(stimulus):
            voltage = lfilter(zeros, poles, CELL.current + stimulus[times[-1] : times[-1] + 200])
            times.append(times[-1] + 1 + np.argmax(voltage >= CELL.threshold))
        return np.array(times) * DT

    race(
        "Simulating 2,000 spikes",
        lambda: CELL.spike_times(stimulus, DT),
        {"SciPy lfilter": scipy_times},
        kind="kernel",
        accuracy=lambda times: abs(np.diff(times).mean() / CELL.period - 1),
        metric="relative error of the mean interval",
        method="The peer filters each interval's input, and rounds spikes up to a sample.",
    )


def test_whole_fit(race):
    stimulus, times = CELL.simulate(1001, random_state=0)
    basis = fourier_basis(PHASE, 20)

    def scikit_learn():
        charges = numpy_charges(stimulus, times[:-1] / DT, times[1:] / DT, len(PHASE)) * DT @ basis
        advance = 1 - np.diff(times) / np.diff(times).mean()
        fits = []
        for alpha in 0, 0.5, 1, 1.5, 2:
            scale = 1 / np.maximum(penalty_weights(20, alpha), 0.5)
            fit = LassoCV(alphas=61, eps=1e-6, cv=10, tol=GAP).fit(charges * scale, advance)
            fits.append((fit.mse_path_.mean(axis=1).min(), fit.coef_ * scale))
        return min(fits, key=lambda fit: fit[0])[1]

    race(
        "Whole default fit of 1,000 spikes",
        lambda: PhaseResponse(n_bootstrap=0, n_jobs=1).fit(stimulus, times, DT).coef_,
        {"NumPy and scikit-learn LassoCV": scikit_learn},
        kind="fit",
        accuracy=lambda coef: np.sqrt(np.mean((basis @ coef - CELL.prc(PHASE)) ** 2)) * CELL.period,
        metric="RMSE against equation (5)",
        method="The peer regresses on the same charges over 5 × 61 penalties. Ours also chooses "
        "history, drift and a smooth start, and predicts the held-out intervals; neither "
        "bootstraps.",
    )
