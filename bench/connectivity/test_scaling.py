import time

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

import neurofast as nf
from bench.connectivity.problems import DenseProblem, reference_spikes, sparse_network
from bench.connectivity.timed_fit import measure_alone, store

METHOD = (
    "The default estimator with its test on every core, in a process of its own, whose peak "
    "resident memory includes Python and the spikes. Simulated networks fire at 5 Hz, with 10 "
    "inputs a unit. "
)


def fit_alone(spikes, folder):
    result = measure_alone(store(spikes, folder), -1, str(folder / "out.npz"))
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


@pytest.mark.long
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


@pytest.mark.long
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
