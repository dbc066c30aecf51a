"""The paper's method: restarts of the annealed variational loop for each number of labels."""

import threading
from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit, logit, ndtri

from neurofast._core.checks import FloatArray
from neurofast._core.threads import map_threads
from neurofast.rate._equations import annealing_schedule
from neurofast.rate._grid import Grid, Train
from neurofast.rate._result import Fit
from neurofast.rate._states import equal_groups, rate_order
from neurofast.rate._variational import Variational

PAPER_BIN = 0.04
N_RESTARTS = 4
_FINE_BINS = 40  # r = C / Δ, as in section 5.1
_CELLS_BETWEEN_CHECKS = 2_000_000


def fit_paper(
    neurons: list[list[Train]],
    epochs: FloatArray,
    bin_size: float,
    *,
    max_states: int,
    tail: float,
    max_iter: int,
    tol: float,
    rng: np.random.Generator,
    n_jobs: int | None,
    advance: Callable[[], object],
) -> Fit:
    grid, n_trials = Grid.over(epochs, bin_size), len(neurons[0])
    counts = np.array([np.sum([grid.count(t) for t in trials], axis=0) for trials in neurons])
    # A fine bin holds one spike at most, so Δ shrinks where the paper's would overflow.
    peak = (counts / grid.widths).max() / n_trials
    fine_bin = 1 / max(_FINE_BINS / bin_size, 2 * peak)
    slots = n_trials * grid.widths / fine_bin
    n_bins = slots.size
    stop, lock = threading.Event(), threading.Lock()
    energies = np.full(min(max_states, n_bins), np.inf)
    best: dict[tuple[float, int], tuple[Variational, FloatArray, bool]] = {}

    def restart(job: tuple[int, tuple[int, int, float]]) -> None:
        index, (size, window, beta) = job
        order = rate_order(uniform_filter1d(counts / slots, window))
        labels = np.eye(size)[equal_groups(order, size)]
        mu = logit((counts @ labels + 0.5) / (slots @ labels + 1)) / 2
        run = Variational(counts, slots, labels, mu, np.full(mu.shape, beta))
        trace, converged = _anneal(run, max_iter, tol * n_bins, stop)
        with lock:  # only the best run is kept, and ties go to the first, whatever n_jobs is
            energies[size - 1] = min(energies[size - 1], trace[-1])
            best[trace[-1], index] = (run, trace, converged)
            if len(best) > 1:
                del best[max(best)]
            advance()

    # Annealing forgets the first labels unless the walks start stiff; one restart starts loose.
    betas = np.resize([1e2, 1e4, 1e5, 1e4], N_RESTARTS)
    jobs = [
        (size, int(np.exp(rng.uniform(np.log(3), np.log(30)))), beta)
        for size in range(1, energies.size + 1)
        for beta in betas
    ]
    map_threads(restart, enumerate(jobs), n_jobs, stop)
    ((run, trace, converged),) = best.values()

    labels, mean, variance = map(np.asarray, (run.labels, run.mean, run.variance))
    centre = np.einsum("mn,unm->um", labels, mean)
    spread = np.sqrt(np.einsum("mn,unm->um", labels, variance + (mean - centre[:, None]) ** 2))
    rate = np.einsum("mn,unm->um", labels, expit(2 * mean)) / fine_bin
    lower, upper = (expit(2 * (centre + ndtri(p) * spread)) / fine_bin for p in (tail, 1 - tail))
    return Fit(
        grid=grid,
        bin_size=bin_size,
        rate=rate,
        band=np.stack([np.minimum(lower, rate), np.maximum(upper, rate)], axis=1),
        probability=labels,
        stays=np.asarray(run.stays),
        kind=np.full(mean.shape[:2], "walk"),
        # The log rate is about 2x, so its variance grows by 4 / β in each bin.
        timescale=np.asarray(run.beta) * bin_size / 4,
        shape=np.ones(len(neurons)),
        free_energies=energies,
        trace=trace,
        converged=converged,
    )


def _anneal(
    run: Variational, max_iter: int, tol: float, stop: threading.Event
) -> tuple[FloatArray, bool]:
    """Cool, then sweep at temperature 1, in pieces short enough for Ctrl-C."""
    piece = max(_CELLS_BETWEEN_CHECKS // np.asarray(run.mean).size, 1)
    hot = annealing_schedule()[:-1]
    for first in range(0, hot.size, piece):
        if not stop.is_set():
            run.run(hot[first : first + piece], tol)
    trace = run.run(np.ones(1), tol)
    while trace.size < max_iter and not stop.is_set():
        trace = np.append(trace, run.run(np.ones(min(piece, max_iter - trace.size)), tol))
        if trace[-2] - trace[-1] < tol:
            return trace, True
    return trace, False
