"""The race that a user would run: from spike times to connections, against other methods."""

import time

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, precision_recall_curve
from threadpoolctl import threadpool_limits

import neurofast as nf
from bench.connectivity.peers import convolution_test, smoothed_correlogram
from tests.connectivity.realistic import realistic_recording

pytestmark = pytest.mark.filterwarnings("ignore")

METHOD = (
    "A simulated network with 10 inputs a unit, rates from 0.03 to 30 Hz, bursts and shared slow "
    "drive. Each time is from spike times to every pair's result, on one thread. Ours is the "
    "default estimator, which also fits the GLM; the peers fit no model. Both correlogram tests "
    "count spikes with our compiled kernel. TSPE is Elephant's, at its defaults in 1 ms bins; it "
    "makes no calls, so it gets its best threshold in hindsight."
)


def ours(spikes):
    net = nf.ConnectivityGLM(n_jobs=1).fit(spikes)
    return net.zscore_, net.connections_


def tspe(spikes):
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    trains = [neo.SpikeTrain(times, spikes.t_stop, "s") for times in spikes]
    scores = total_spiking_probability_edges(BinnedSpikeTrain(trains, bin_size=1 * pq.ms))[0]
    return np.nan_to_num(scores), None


def accuracy(truth, scores, calls):
    pairs = ~np.eye(len(truth), dtype=bool)
    connected, ranking = truth[pairs] != 0, None
    if scores is not None:
        ranking = average_precision_score(connected, np.abs(scores[pairs]))
    if calls is None:
        precision, recall, thresholds = precision_recall_curve(connected, np.abs(scores[pairs]))
        best = np.argmax((precision * recall / (precision + recall + 1e-12))[:-1])
        calls = np.sign(scores) * (np.abs(scores) >= thresholds[best])
    right, called = (connected & (calls == truth)[pairs]).sum(), np.count_nonzero(calls[pairs])
    return {
        "F1": 2 * right / (called + connected.sum()),
        "found": right / connected.sum(),
        "false share of calls": 1 - right / max(called, 1),
        "average precision": ranking,
    }


@pytest.mark.parametrize("n_units", [100, pytest.param(400, marks=pytest.mark.long)])
def test_whole_fit(race, table, n_units):
    pytest.importorskip("elephant")
    spikes, truth = realistic_recording(n_units, 600)
    methods = {
        "neurofast": lambda: ours(spikes),
        "TSPE": lambda: tspe(spikes),
        "convolution test": lambda: (None, convolution_test(spikes)),
        "smoothed correlogram": lambda: smoothed_correlogram(spikes),
    }
    race(
        f"Whole default fit, {n_units} units for 10 minutes",
        methods["neurofast"],
        {name: method for name, method in methods.items() if name != "neurofast"},
        kind="fit",
        accuracy=lambda result: accuracy(truth, *result)["F1"],
        metric="F1 of the signed calls",
        method=METHOD,
        rounds=1,
    )
    rows = []
    for name, method in methods.items():
        with threadpool_limits(1):
            start = time.process_time()
            result = method()
        seconds = time.process_time() - start
        rows.append({"method": name, "seconds": seconds, **accuracy(truth, *result)})
    table(f"Time and accuracy at {n_units} units", rows, METHOD)
    assert all(rows[0]["average precision"] > (row["average precision"] or 0) for row in rows[1:])
