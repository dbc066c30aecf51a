"""The paper's two benchmarks. Its figures of the networks are lost, so the weights are ours."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score

import neurofast as nf
from neurofast import connectivity as nc

pytestmark = pytest.mark.long

TRUE_TAUS, COARSE_TAUS = np.array([5, 10, 20, 50]) / 1000, 2.0 ** np.arange(8) / 1000
PRIORS = {"MLE": None, "MAP": "ard"}


def class_aucs(truth, scores):
    """Pooled over runs: each class against the other two."""
    pairs = ~np.eye(len(truth), dtype=bool)
    scores, truth = np.array(scores)[:, pairs].ravel(), np.tile(truth[pairs], len(scores))
    return {
        "AUC excitatory": roc_auc_score(truth > 0, scores),
        "AUC inhibitory": roc_auc_score(truth < 0, -scores),
        "AUC none": roc_auc_score(truth == 0, -np.abs(scores)),
    }


def fit(spikes, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # refractory MLE
        return nf.ConnectivityGLM(**{"detection": "efficacy", **options}).fit(spikes)


def test_benchmark_1(table):
    coef = np.zeros((6, 6, 4))
    coef[range(6), range(6)] = [-6, 0, 0, -0.5]
    coef[[1, 2, 3, 4, 5], [0, 1, 2, 3, 4]] = [-4, 4, 0, 0]
    coef[[0, 3, 4], [2, 5, 1]] = [2, 0, -2, 0]
    truth, lags = nc.classify(nc.efficacy(coef, TRUE_TAUS), 0), np.arange(1, 500) / 1000
    response = nc.response_function(coef, TRUE_TAUS, lags)
    runs = [
        nc.simulate_network(coef, np.log([25] * 6), TRUE_TAUS, 60, random_state=s)
        for s in range(100)
    ]
    rows = {}
    for kind, taus in {"true": TRUE_TAUS, "coarse": COARSE_TAUS}.items():
        for method, prior in PRIORS.items():
            nets = [fit(spikes, taus=taus, prior=prior) for spikes in runs]
            errors = [np.abs(net.response(lags) - response).sum(axis=2).mean() for net in nets]
            rows[method, kind] = {
                "estimate": method,
                "time constants": kind,
                "response error, ms": np.mean(errors),
                "its SD": np.std(errors),
                **class_aucs(truth, [net.efficacy_ for net in nets]),
            }
    table(
        "The paper's benchmark 1: a MAT network",
        list(rows.values()),
        "100 runs of 6 units for 60 s. A chain of five excitatory synapses (peak response +1) has "
        "three inhibitory ones (-0.9) across it, and units fire at 10 to 20 Hz. The error is the "
        "integral of |ρ - true ρ|, averaged over the 36 pairs. Classes are ranked by E. Targets: "
        "AUC 0.99 for MAP, and less error than MLE with coarse time constants.",
    )
    assert rows["MAP", "coarse"]["response error, ms"] < rows["MLE", "coarse"]["response error, ms"]
    for kind in ("true", "coarse"):
        assert min(v for k, v in rows["MAP", kind].items() if k.startswith("AUC")) >= 0.99


def test_benchmark_2(table):
    weights, n_runs = nc.layered_network(), 5
    model = {"bin_size": 0.002, "taus": 0.002 * 2.0 ** np.arange(10)}
    scores = {"MLE, by E": [], "MAP, by E": [], "MAP, by the test": []}
    for seed in range(n_runs):
        spikes = nc.simulate_hodgkin_huxley(weights, 600, random_state=seed)
        mle = fit(spikes, prior=None, **model)
        ard = fit(spikes, prior="ard", detection="test", **model)
        for kept, score in zip(
            scores.values(), [mle.efficacy_, ard.efficacy_, ard.zscore_], strict=True
        ):
            kept.append(score)
    rows = [{"estimate": name, **class_aucs(np.sign(weights), s)} for name, s in scores.items()]
    table(
        "The paper's benchmark 2: a Hodgkin-Huxley network",
        rows,
        f"{n_runs} runs (the paper has 100) of `layered_network()` for 600 s, with 2 ms bins and "
        "time constants of 2 to 1,024 ms. Target: AUC 0.97.",
    )
    assert min(v for row in rows[1:] for k, v in row.items() if k.startswith("AUC")) >= 0.97
