import time
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import solveh_banded

from bench.rate import profiles
from bench.rate.profiles import DURATION, PROFILES, T
from neurofast.rate import SwitchingRate, forward_backward, simulate_gamma, tridiagonal_posterior


@pytest.mark.parametrize("n_states", [2, 5])
def test_forward_backward(race, n_states):
    hmmc = pytest.importorskip("hmmlearn._hmmc")
    rng = np.random.default_rng(0)
    emission = rng.normal(size=(100_000, n_states))
    initial = np.full(n_states, 1 / n_states)
    transition = 0.95 * np.eye(n_states) + 0.05 / n_states

    def scaling():
        frames = np.exp(emission)
        _, forward, scales = hmmc.forward_scaling(initial, transition, frames)
        backward = hmmc.backward_scaling(initial, transition, frames, scales)
        marginals = forward * backward
        marginals /= np.einsum("mn->m", marginals)[:, None]
        return marginals, hmmc.compute_scaling_xi_sum(forward, transition, backward, frames)

    def logarithms():
        evidence, forward = hmmc.forward_log(initial, transition, emission)
        backward = hmmc.backward_log(initial, transition, emission)
        pairs = hmmc.compute_log_xi_sum(forward, transition, backward, emission)
        return np.exp(forward + backward - evidence), np.exp(pairs)

    exact = scaling()[0]
    ratio = race(
        f"Forward-backward, {n_states} states",
        lambda: forward_backward(emission, initial, transition),
        {"hmmlearn, scaling": scaling, "hmmlearn, log": logarithms},
        kind="kernel",
        accuracy=lambda result: np.abs(result[0] - exact).max(),
        metric="largest difference of a marginal from hmmlearn's",
        method="100,000 bins, from log emissions to marginals and transition counts. hmmlearn's "
        "compiled routines are called directly.",
        target=3,
        rounds=20,
    )
    assert ratio >= 3


@pytest.mark.parametrize("n_bins", [10_000, 1_000_000])
def test_banded_solve(race, n_bins):
    rng = np.random.default_rng(0)
    bands = np.array([200 + rng.uniform(1, 5, n_bins), np.full(n_bins, -100.0)])
    rhs = rng.normal(size=n_bins)
    exact = solveh_banded(bands, rhs, lower=True)
    ratio = race(
        f"Tridiagonal posterior, {n_bins:,} bins",
        lambda: tridiagonal_posterior(bands[0], bands[1, :-1], rhs),
        {"solveh_banded": lambda: [solveh_banded(bands, rhs, lower=True)]},
        kind="kernel",
        accuracy=lambda result: np.abs(result[0] - exact).max(),
        metric="largest difference from SciPy's solution",
        method="SciPy gives the mean alone; neurofast adds variances, neighbours' covariances and "
        "the log-determinant. Both refuse input that is not finite.",
        target=2,
        rounds=20,
    )
    assert ratio >= 2


@pytest.mark.parametrize(("method", "target"), [("partition", 20), ("paper", None)])
def test_fit(race, method, target):
    pytest.importorskip("adaptivekde")
    (times,) = profiles.trains("transient", 1)
    grid = (np.arange(200) + 0.5) / 50
    ratio = race(
        f"Rate of one 4 s train, method='{method}'",
        lambda: SwitchingRate(method=method, n_jobs=1).fit(times, 0, DURATION).predict(T),
        {"ssvkernel": lambda: profiles.kde(times, "ssvkernel", grid)},
        kind="fit",
        accuracy=lambda rate: np.abs(rate - PROFILES["transient"]).mean(),
        metric="mean absolute error (Hz)",
        method="The transient profile. ssvkernel has 200 points, as many as the default has bins "
        "and a fifth of its own default, and a single bootstrap sample. Fixed kernels and "
        "sskernel are quicker than either, and give no states or change points.",
        target=target,
        rounds=3,
    )
    assert ratio >= (target or 1)


@pytest.mark.long
def test_length(table):
    repeats = {4: 60, 36: 20, 360: 5, 3600: 1}
    trains = {
        duration: simulate_gamma(
            np.tile(PROFILES["steps"], duration // 4), duration, random_state=0
        )
        for duration in repeats
    }
    # Taking turns, and timing seconds of work at once, keeps a shared machine's moods out of it.
    timings = {duration: [] for duration in repeats}
    for duration in 3 * list(repeats):
        start = time.perf_counter()
        for _ in range(repeats[duration]):
            SwitchingRate().fit(trains[duration], 0, duration)
        timings[duration].append((time.perf_counter() - start) / repeats[duration])
    rows = []
    for duration, times in trains.items():
        tracemalloc.start()
        SwitchingRate().fit(times, 0, duration)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = float(np.median(timings[duration]))
        growth = rows and 10 * seconds / duration * rows[-1]["train (s)"] / rows[-1]["fit (s)"]
        rows.append(
            {
                "train (s)": duration,
                "spikes": times.size,
                "fit (s)": round(seconds, 4),
                "cost of ten times the length": round(growth, 1) if rows else "",
                "peak memory (MB)": round(peak / 1e6, 1),
            }
        )
    table(
        "Cost of a default rate fit by length",
        rows,
        "The steps profile, repeated; one thread; medians of three rounds. "
        "Target: ten times the length costs at most 12×.",
    )
    assert all(row["cost of ten times the length"] <= 12 for row in rows[1:])
