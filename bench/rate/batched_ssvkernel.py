"""`adaptivekde.ssvkernel` as matrix products, so that it can be run on a thousand trains.

It serves for accuracy only, and the experiment checks it against the package. Speed is always
measured on the package itself.
"""

from importlib import import_module

import numpy as np
from scipy.linalg import toeplitz

from bench.rate.profiles import KDE_GRID, T

STEP = KDE_GRID[1] - KDE_GRID[0]
LAGS = np.abs(KDE_GRID[:, None] - KDE_GRID)


def _filters(span):
    """The candidate widths, and each one's Gaussian and box filter by lag, from the package."""
    package = import_module("adaptivekde.ssvkernel")
    widths = package.logexp(np.linspace(package.ilogexp(5 * STEP), package.ilogexp(span), 80))
    impulse = np.eye(1, KDE_GRID.size)[0]
    gaussians = [package.fftkernel(impulse, width / STEP) for width in widths]
    boxes = [package.fftkernelWin(impulse, width / STEP, "Boxcar") for width in widths]
    return widths, gaussians, boxes


def ssvkernel(times):
    inside = times[(times >= KDE_GRID[0]) & (times <= KDE_GRID[-1])]
    counts = np.histogram(inside, np.append(KDE_GRID, KDE_GRID[-1] + STEP) - STEP / 2)[0]
    raw, occupied = counts / STEP, counts > 0

    def risk(rate, width):
        return rate**2 - 2 * rate * raw + np.sqrt(2 / np.pi) / width * raw

    widths, gaussians, boxes = _filters(np.ptp(times))
    local = risk(np.array([toeplitz(g) @ raw for g in gaussians]), widths[:, None])
    best = np.array([widths[(local @ toeplitz(box)).argmin(axis=0)] for box in boxes])
    ratios = best / widths[:, None]

    def estimate(stiffness):
        last = len(widths) - 1 - (ratios[::-1] >= stiffness).argmax(axis=0)
        width = np.select(
            [stiffness > ratios.max(axis=0), stiffness < ratios.min(axis=0)],
            [widths.min(), widths.max()],
            stiffness * widths[last],
        )
        box = np.sqrt(12) * width / stiffness
        window = box / 2 >= LAGS
        width = (window @ (width / box)) / (window @ (1 / box))
        rate = np.exp(-0.5 * (LAGS[:, occupied] / width[:, None]) ** 2) @ counts[occupied] / width
        rate *= counts.sum() / (rate.sum() * STEP)
        return risk(rate, width).sum(), rate

    golden, low, high = (np.sqrt(5) - 1) / 2, 1e-12, 1.0
    left, right = high - golden * (high - low), low + golden * (high - low)
    left_risk, right_risk = estimate(left)[0], estimate(right)[0]
    for _ in range(30):
        if high - low <= 1e-5 * (left + right):
            break
        if left_risk < right_risk:
            high, right, right_risk = right, left, left_risk
            left_risk, rate = estimate(left := high - golden * (high - low))
        else:
            low, left, left_risk = left, right, right_risk
            right_risk, rate = estimate(right := low + golden * (high - low))
    return np.interp(T, KDE_GRID, rate * times.size / counts.sum())
