"""Stimuli and behaviour: false synapses, held-out likelihood, speed and memory."""

import json
import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.special import xlogy
from sklearn.linear_model import PoissonRegressor

import neurofast as nf
from bench.conftest import ROOT
from bench.connectivity.peers import convolution_test
from neurofast.connectivity import traces
from neurofast.connectivity._design.binning import bin_spikes
from tests.connectivity.covariates import experiments
from tests.connectivity.covariates.dense_design import ridge_problem
from tests.connectivity.synapses.scenarios import forward, tested

pytestmark = pytest.mark.filterwarnings("ignore:Too few spikes", "ignore:Check the spike sorting")

_TIMED = """
import json, pickle, sys, time
import neurofast as nf
sys.path.append(sys.argv[1])
from bench.connectivity.timed_fit import peak_bytes
spikes, covariates = pickle.load(open(sys.argv[2], "rb"))
times = {"without": [], "with": []}
for _ in range(3):
    for name, given in zip(times, (None, covariates)):
        start = time.perf_counter()
        nf.ConnectivityGLM().fit(spikes, covariates=given)
        times[name].append(time.perf_counter() - start)
print(json.dumps([min(times["without"]), min(times["with"]), peak_bytes()]))
"""


def counts_of(spikes, bin_size):
    events = bin_spikes(spikes, bin_size)
    counts = np.zeros((events.n_bins, events.n_units))
    np.add.at(counts, (events.bins, events.units), 1)
    return counts


@pytest.mark.long
def test_screen_frames(table, data):
    path = data("connectivity/retina_lgn_frames/data.npz")
    spikes, file = nf.read_spikes(path), np.load(path)
    real, covariates = file["truth"] == 1, {"frame": nf.Events(file["frames"], (0, 1 / 70))}
    calls = {
        "with the frames": nf.ConnectivityGLM().fit(spikes, covariates=covariates).connections_,
        "without them": tested(spikes).connections_,
        "convolution test": convolution_test(spikes),
    }
    rows = [
        {"method": k, "found, of 13": (c[real] == 1).sum(), "false calls": (c[~real] != 0).sum()}
        for k, c in calls.items()
    ]
    table(
        "Real cells that follow a screen's frames",
        rows,
        "13 retina-to-LGN pairs of the Usrey lab (P. Alexander's PairsDB), on one clock of 70 Hz "
        "frames. Target: all found, and at most 2 false calls.",
    )
    assert rows[0]["found, of 13"] == 13 and rows[0]["false calls"] <= 2


@pytest.mark.long
def test_clicks(table):
    rows, n_null = [], 4 * (30 * 29 - 8)
    for number, jitter in enumerate((0.0005, 0.001, 0.002, 0.004)):
        totals = np.zeros(3)
        for seed in range(4 * number, 4 * number + 4):
            spikes, clicks = experiments.clicks(30, jitter, 600, seed, n_synapses=8)
            net = nf.ConnectivityGLM().fit(spikes, covariates={"c": nf.Events(clicks, (0, 0.05))})
            both = net.connections_, tested(spikes).connections_
            false = [np.count_nonzero(c) - np.count_nonzero(forward(c)[:8]) for c in both]
            totals += (forward(both[0])[:8] == 1).sum(), *false
        rows.append(
            {
                "jitter, ms": 1000 * jitter,
                "synapses found, of 32": int(totals[0]),
                "share of other pairs called": totals[1] / n_null,
                "without the clicks": totals[2] / n_null,
            }
        )
    table(
        "Units that answer the same clicks",
        rows,
        "Four runs of 30 units and 600 s. Each unit answers after 8 to 20 ms, with a shared gain "
        "that varies by 50% between trials; eight pairs also transmit 0.04 spikes a spike. Target: "
        "at most 0.002 called.",
    )
    assert all(row["share of other pairs called"] <= 0.002 for row in rows)
    assert all(row["synapses found, of 32"] >= 30 for row in rows)


@pytest.mark.long
def test_dense_peers(race):
    glum, nemos = pytest.importorskip("glum"), pytest.importorskip("nemos")
    pytest.importorskip("jax").config.update("jax_enable_x64", True)
    n_units = 16
    spikes, covariates, *_ = experiments.task(n_units, 200, seed=0)
    net = nf.ConnectivityGLM(prior="ridge", detection="efficacy", n_jobs=1)
    matrix, precision, _ = ridge_problem(net.fit(spikes, covariates=covariates), spikes, covariates)
    matrix /= precision[0] ** 0.5
    whole = np.hstack([traces(spikes, net.taus_).reshape(len(matrix), -1), matrix])
    del matrix
    counts, alpha = counts_of(spikes.select([0]), 0.001)[:, 0], 1 / len(whole)

    def ours():
        return net.fit(spikes, covariates=covariates)

    def loss(fit):
        if fit is net:
            posterior = ridge_problem(net, spikes.restrict(0, 1), covariates)[2][0]
            weights = np.append(net.coef_[0], posterior * precision[0] ** 0.5)
            intercept = net.intercept_[0] + np.log(0.001)
        else:
            weights, intercept = np.asarray(fit.coef_), np.asarray(fit.intercept_).item()
        log_mean = whole @ weights + intercept
        return np.exp(log_mean).sum() - counts @ log_mean + weights @ weights / 2

    peers = {
        "scikit-learn": PoissonRegressor(alpha=alpha, solver="newton-cholesky", tol=1e-8),
        "glum": glum.GeneralizedLinearRegressor(family="poisson", alpha=alpha, gradient_tol=1e-7),
        "NeMoS": nemos.glm.GLM(
            regularizer="Ridge",
            regularizer_strength=alpha,
            solver_name="LBFGS",
            solver_kwargs={"tol": 1e-7, "maxiter": 100},
        ),
    }
    ratio = race(
        "GLM with covariates, 16 units for 200 s",
        ours,
        {name: (lambda p=peer: p.fit(whole, counts), n_units) for name, peer in peers.items()},
        kind="fit",
        accuracy=loss,
        metric="penalised loss of the first unit",
        method=f"Two kinds of event and a position: {whole.shape[1]} weights a unit, under a "
        "ridge, without the synapse test. The peers are given the dense design and our learnt "
        "prior, fit one unit, and are scaled to 16. NeMoS stops after 100 iterations.",
        target=100,
        rounds=1,
    )
    assert loss(net) == pytest.approx(loss(peers["scikit-learn"]), abs=0.01) and ratio >= 100


@pytest.mark.long
def test_place_cells(table, data):
    nemos = pytest.importorskip("nemos")
    pytest.importorskip("jax").config.update("jax_enable_x64", True)
    path, step = data("connectivity/nelpy_linear/data.npz"), 0.05
    spikes, file = nf.read_spikes(path), np.load(path)
    times, position = file["position_times"], file["position"].astype(float)
    starts = np.arange(np.ceil(max(times[0], spikes.t_start)), 920, 30.0)

    def part(chosen):
        epochs = chosen[:, None] + [0, 30 - step]
        kept = [t[np.searchsorted(epochs.ravel(), t, side="right") % 2 == 1] for t in spikes]
        centres = (chosen[:, None] + np.arange(0.5, 30 / step - 1) * step).ravel()
        return nf.SpikeTrains(kept, epochs=epochs), position[np.searchsorted(times, centres) - 1]

    (train, train_at), (test, test_at) = part(np.delete(starts, np.s_[2::3])), part(starts[2::3])
    active = np.flatnonzero(train.counts >= 20)
    train, test = train.select(active), test.select(active)
    fitted, held_out = counts_of(train, step), counts_of(test, step)

    def bits(mean):
        constant = held_out.mean(axis=0)
        gain = xlogy(held_out, mean) - xlogy(held_out, constant) - mean + constant
        return gain.sum() / held_out.sum() / np.log(2)

    covariates, start = {"position": nf.Tuning(position, times)}, time.perf_counter()
    net = nf.ConnectivityGLM(step, coupling=False, history=False).fit(train, covariates=covariates)
    seconds = time.perf_counter() - start
    score = bits(step * net.predict(test, covariates=covariates))
    rows = [{"model": "neurofast", "held-out bits a spike": score, "seconds": seconds}]
    tried = []
    bounds = np.quantile(train_at, [0, 1], axis=0).T
    for size in (6, 10, 14):
        x, y = (nemos.basis.BSplineEval(size, bounds=tuple(pair)) for pair in bounds)
        columns = [(x * y).compute_features(*at.clip(*bounds.T).T) for at in (train_at, test_at)]
        for strength in (1e-4, 1e-5, 1e-6):
            start = time.perf_counter()
            peer = nemos.glm.PopulationGLM(
                regularizer="Ridge",
                regularizer_strength=strength,
                solver_name="LBFGS",
                solver_kwargs={"tol": 1e-7, "maxiter": 300},
            ).fit(columns[0], fitted)
            score, seconds = bits(np.asarray(peer.predict(columns[1]))), time.perf_counter() - start
            tried.append((score, seconds, f"NeMoS, {size} × {size} splines, ridge {strength:g}"))
    rows += [
        {"model": name, "held-out bits a spike": score, "seconds": seconds}
        for score, seconds, name in sorted(tried, reverse=True)[:3]
    ]
    table(
        "Place cells on a linear track",
        rows,
        f"{active.size} units of nelpy's example data, with position alone, in 50 ms bins. Every "
        "third 30 s block is held out. NeMoS's best three of nine settings are chosen with "
        "hindsight. Target: at least its best.",
    )
    assert rows[0]["held-out bits a spike"] >= rows[1]["held-out bits a spike"]


@pytest.mark.long
def test_cost_of_covariates(table, tmp_path):
    (tmp_path / "task").write_bytes(pickle.dumps(experiments.task(100, 3600, seed=0)[:2]))
    command = [sys.executable, "-c", _TIMED, ROOT, "task"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    without, seconds, peak = json.loads(output)
    row = {"without, s": without, "with, s": seconds, "ratio": seconds / without, "GB": peak / 1e9}
    table(
        "The cost of covariates",
        [row],
        "The whole default fit of 100 units for an hour, on every core, with two kinds of event "
        "and a position in an open field. Memory is the process's peak. Targets: 1.5, and 1 GB.",
    )
    assert row["ratio"] <= 1.5 and row["GB"] <= 1
