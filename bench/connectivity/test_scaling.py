import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import average_precision_score
from threadpoolctl import threadpool_limits

import neurofast as nf
from bench.connectivity.problems import BIN, TAUS, DenseProblem, reference_spikes, sparse_network
from neurofast.connectivity._design._sweep import lane_count
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._design.passes import Design

pytestmark = pytest.mark.long

METHOD = (
    "The default estimator (ARD and the test) on every core, in a process of its own, whose peak "
    "resident memory includes Python and the spikes. Simulated networks fire at 5 Hz, with 10 "
    "inputs a unit. "
)


def fit_alone(spikes, folder):
    window = [spikes.t_start, spikes.t_stop]
    np.savez(
        folder / "in.npz",
        times=np.concatenate(list(spikes)),
        ends=np.cumsum(spikes.counts),
        window=window,
    )
    command = [sys.executable, Path(__file__).with_name("timed_fit.py"), "in.npz", "out.npz"]
    result = json.loads(
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    )
    net = nf.load(folder / "out.npz")
    assert net.converged_.all()
    return net, {
        "units": spikes.n_units,
        "duration, s": round(spikes.duration),
        "spikes": spikes.counts.sum(),
        "seconds": result["seconds"],
        "test / fit": result["testing"] / (result["seconds"] - result["testing"]),
        "passes": net.n_iter_.mean(),
        "peak GB": result["peak"] / 1e9,
    }


def simulated_row(n_units, duration, folder):
    spikes, truth = sparse_network(n_units, duration)
    net, row = fit_alone(spikes, folder)
    pairs = ~np.eye(n_units, dtype=bool)
    precision = average_precision_score(truth[pairs] != 0, np.abs(net.zscore_[pairs]))
    false = ((net.connections_ != 0) & (truth == 0)).sum() / max((net.connections_ != 0).sum(), 1)
    return row | {"average precision": precision, "false share of calls": false}


def test_units(table, data, tmp_path):
    problem = DenseProblem(reference_spikes(data))
    start = time.perf_counter()
    problem.scikit_learn(2)
    peer = 10 * (time.perf_counter() - start)
    del problem
    brief, small, large = (
        simulated_row(*case, tmp_path) for case in [(100, 360), (100, 3600), (400, 3600)]
    )
    table(
        "Scaling with duration and units",
        [brief, small, large],
        METHOD + "Targets: ten times the duration in at most 11 times as long; 100 units in 1 GB "
        f"and faster than scikit-learn on the 20-unit reference problem ({peer:.0f} s in this run, "
        "scaled from two units); 400 units in 3 GB and 16 times as long as 100, with average "
        "precision within 0.03.",
    )
    assert small["seconds"] <= 11 * brief["seconds"]
    assert small["peak GB"] <= 1 and small["seconds"] < peer
    assert large["peak GB"] <= 3 and large["seconds"] <= 16 * small["seconds"]
    assert large["average precision"] >= small["average precision"] - 0.03


def test_a_thousand_units(table, tmp_path):
    row = simulated_row(1000, 3600, tmp_path)
    table("A thousand units", [row], METHOD + "Target: 8 GB.")
    assert row["peak GB"] <= 8


def test_real_recording(table, data, tmp_path):
    row = fit_alone(nf.read_spikes(data("connectivity/nelpy_wmaze/data.npz")), tmp_path)[1]
    table(
        "A real recording",
        [row],
        "nelpy's w-maze tetrode recording, with 101 to 461,464 spikes a unit, fitted as above. "
        "Every unit converges. Target: 1 GB.",
    )
    assert row["peak GB"] <= 1


def test_kernel_against_the_arithmetic_floor(table):
    rng, lanes, rows = np.random.default_rng(0), lane_count(True), []
    square = rng.random((1536, 1536), np.float32)

    def least(function):
        with threadpool_limits(1):
            return min(
                -time.perf_counter() + (function(), time.perf_counter())[1] for _ in range(5)
            )

    for n_units, duration in [(20, 1000), (100, 1000), (400, 600), (1000, 600), (2000, 300)]:
        spikes = nf.SpikeTrains(rng.uniform(0, duration, (n_units, 5 * duration)), 0, duration)
        design = Design(bin_spikes(spikes, BIN), np.exp(-BIN / TAUS))
        model = np.arange(lanes), rng.normal(0, 0.01, (lanes, n_units, 8)), np.full(lanes, -5.0)
        nanoseconds = 1e9 * least(lambda d=design, m=model: d.evaluate(*m, "gradient", True))
        nanoseconds /= lanes * design.events.n_bins
        operations = 26 + 17 * n_units * 5 * BIN
        floor = 1e9 * least(lambda: square @ square) / len(square) ** 3 * operations
        rows.append(
            {
                "units": n_units,
                "ns a unit and bin": nanoseconds,
                "floor, ns": floor,
                "ratio": nanoseconds / floor,
            }
        )
    table(
        "The kernel against the arithmetic floor",
        rows,
        "One single-precision pass for the likelihood and gradient at 5 Hz, on one core. It takes "
        "26 operations a bin and 17 a presynaptic spike. The floor prices each as one multiply-add "
        "of a large single-precision matrix product, timed in the same run.",
    )
    assert all(row["ratio"] > 1 for row in rows)
