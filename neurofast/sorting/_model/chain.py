"""What a sampler leaves behind, and when it has run long enough."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.threads import progress_bar

# Runs one sweep and adds the label probabilities to its argument. Returns log density, δ and λ.
Sweep = Callable[[FloatArray], tuple[float, FloatArray, FloatArray]]


@dataclass
class Chain:
    """Traces hold every sweep; `probability` [spike, class] leaves out the first `n_warmup`."""

    probability: FloatArray
    log_density: FloatArray
    delta: FloatArray
    rate: FloatArray
    n_warmup: int
    label_error: float


def run_chain(
    sweep: Sweep,
    shape: tuple[int, int],
    min_iter: int,
    max_iter: int,
    tol: float,
    progress: bool | None,
) -> Chain:
    """Warm up for a third of the sweeps, then compare the label probabilities of the other two.

    While those differ by more than `tol`, the run doubles and its first third is dropped.
    """
    traces: list[tuple[float, FloatArray, FloatArray]] = []
    third = max(min(min_iter, max_iter) // 3, 1)
    with progress_bar(3 * third, "Sampling", progress) as bar:

        def block(n_sweeps: int) -> FloatArray:
            probability = np.zeros(shape)
            for _ in range(n_sweeps):
                traces.append(sweep(probability))
                bar.update()
            return probability / n_sweeps

        block(third)
        early, late = block(third), block(third)
        while (error := _label_error(early, late)) > tol and 6 * third <= max_iter:
            bar.total = 6 * third
            early = (late + block(third)) / 2
            third *= 2
            late = block(third)
    log_density, delta, rate = map(np.array, zip(*traces, strict=True))
    return Chain((early + late) / 2, log_density, delta, rate, third, error)


def _label_error(early: FloatArray, late: FloatArray) -> float:
    """The Monte Carlo error of the mean of two estimates, in total variation for each spike."""
    return float(np.abs(early - late).sum() / len(early) / 4)


def split_r_hat(trace: FloatArray) -> float:
    """Gelman and Rubin's ratio for the halves of one trace: near 1 once it is stationary."""
    half = len(trace) // 2
    halves = trace[: 2 * half].reshape(2, half)
    if half < 2 or (within := halves.var(axis=1, ddof=1).mean()) == 0:
        return 1.0
    return float(np.sqrt((half - 1) / half + halves.mean(axis=1).var(ddof=1) / within))
