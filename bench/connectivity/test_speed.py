import time
from functools import partial
from timeit import timeit

import numpy as np
import pytest

import neurofast as nf
from bench.connectivity.problems import (
    BIN,
    TAUS,
    DenseProblem,
    reference_spikes,
    ridge_fit,
    sparse_network,
)
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._design.passes import Design

REFERENCE = (
    "The first 600 s of ren20 (Ren et al. 2020): 20 units, 1 ms bins, 8 time constants, ridge 1. "
    "Our time is the whole fit, from spike times. Peers get the design matrix for free, and "
    "their time on the first {} is scaled to 20. scikit-learn runs newton-cholesky in single "
    "precision, glum IRLS with Hessian updates."
)


@pytest.fixture(scope="module")
def reference(data):
    spikes = reference_spikes(data)
    return spikes, DenseProblem(spikes)


def paired_ratio(first, second, rounds):
    """Median times and ratio of runs back to back, so that a slow spell falls on both alike."""
    times = np.empty((rounds, 2))
    for at in np.ndindex(times.shape):
        start = time.perf_counter()
        (first, second)[at[1]]()
        times[at] = time.perf_counter() - start
    slow, fast = np.median(times, axis=0)
    return {"first, s": slow, "second, s": fast, "ratio": np.median(times[:, 0] / times[:, 1])}


def test_gradient_pass(race, reference):
    spikes, problem = reference
    design = Design(bin_spikes(spikes, BIN), np.exp(-BIN / TAUS))
    theta = ridge_fit(spikes) / 2 - np.append(np.zeros(160), 2.5)
    coef, bias = theta[:, :-1].reshape(20, 20, 8), theta[:, -1]

    def ours():
        results = design.evaluate(np.arange(20), coef, bias, "gradient", single=True)
        return np.array([result.gradient.ravel() for result in results])

    def dense(x, z):
        theta_in_precision = theta.astype(x.dtype)
        return (np.exp(x @ theta_in_precision[:, :-1].T + theta_in_precision[:, -1]) - z).T @ x

    exact, z32 = dense(problem.x, problem.z), problem.z.astype(np.float32)
    ratio = race(
        "Likelihood and gradient, 20 units",
        ours,
        {"NumPy, dense": lambda: dense(problem.x32, z32)},
        kind="kernel",
        accuracy=lambda gradient: np.abs(gradient - exact).max() / np.abs(exact).max(),
        metric="relative error",
        method="One pass over the first 600 s of ren20 (Ren et al. 2020), in single precision.",
    )
    assert ratio > 1


@pytest.mark.parametrize("threads", [1, pytest.param(2, marks=pytest.mark.long)])
def test_ridge_fit(race, reference, threads):
    pytest.importorskip("glum")
    spikes, problem = reference
    optimum = problem.objective(ridge_fit(spikes))
    ratio = race(
        f"Ridge fit, 20 units, {threads} thread(s)",
        lambda: ridge_fit(spikes, threads),
        {
            "scikit-learn": (lambda: problem.scikit_learn(2), 10),
            "glum": (lambda: problem.glum(1), 20),
        },
        kind="fit",
        accuracy=lambda parameters: problem.objective(parameters) - optimum,
        metric="objective above ours, nats",
        method=REFERENCE.format("two units (scikit-learn) or one (glum)"),
        target=500,
        threads=threads,
    )
    assert ratio >= 500


@pytest.mark.long
def test_nemos_is_no_faster(table, reference):
    pytest.importorskip("nemos")
    spikes, problem = reference
    optimum, rows = problem.objective(ridge_fit(spikes)), []
    for name, fit in [
        ("neurofast", lambda: ridge_fit(spikes, -1)),
        ("scikit-learn (from 2 units)", lambda: problem.scikit_learn(2)),
        ("NeMoS, stopped at 100 iterations", lambda: problem.nemos(100)),
    ]:
        start = time.perf_counter()
        parameters = fit()
        seconds = (time.perf_counter() - start) * spikes.n_units / len(parameters)
        gap = problem.objective(parameters) - optimum
        rows.append({"solver": name, "seconds": seconds, "objective above ours, nats": gap})
    table(
        "NeMoS on the reference problem",
        rows,
        "All cores. NeMoS fits all 20 units at once (PopulationGLM, L-BFGS, double precision). It "
        "is stopped early, so its time is a lower bound. The objective is the first unit's.",
    )
    assert rows[2]["seconds"] > 200 * rows[0]["seconds"]


def fit(spikes, n_jobs=1, **options):
    return lambda: nf.ConnectivityGLM(detection="efficacy", n_jobs=n_jobs, **options).fit(spikes)


def test_cost_of_ard(table, data):
    spikes = reference_spikes(data)
    row = paired_ratio(fit(spikes, prior="ard"), fit(spikes, prior="ridge"), 5)
    table(
        "The cost of ARD",
        [{"comparison": "ARD / ridge", **row}],
        "Medians of five fits of the 20-unit reference problem, without the test. Target: 5.",
    )
    assert row["ratio"] <= 5


def least_times(functions, rounds):
    """Noise only ever adds time, so the least of several turns is what an idle machine gives."""
    return np.min(
        [[timeit(function, number=1) for function in functions] for _ in range(rounds)], 0
    )


@pytest.mark.long
def test_gain_of_threads(table):
    hour, wide = sparse_network(64, 3600)[0], sparse_network(400, 600)[0]
    cases = {
        f"64 units, {name}, {prior}, no test": (
            spikes,
            {"prior": prior, "detection": "efficacy"},
            n,
        )
        for name, spikes, n in [("10 min", hour.restrict(0, 600), 9), ("1 h", hour, 4)]
        for prior in ("ridge", "ard")
    }
    cases["400 units, 10 min, the defaults"] = wide, {}, 3
    rows = []
    for name, (spikes, options, rounds) in cases.items():
        fits = [partial(nf.ConnectivityGLM(n_jobs=n, **options).fit, spikes) for n in (1, 2)]
        one, two = least_times(fits, rounds)
        rows.append({"case": name, "one thread, s": one, "two, s": two, "ratio": one / two})
    table(
        "One thread against two",
        rows,
        "Simulated units at 5 Hz. Each time is the least of 3 to 9 turns. Target: 1.7.",
    )
    assert all(row["ratio"] >= 1.7 for row in rows)
