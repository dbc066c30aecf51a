import numpy as np
import pytest
from scipy.stats import kstest
from sklearn.metrics import average_precision_score, matthews_corrcoef

import neurofast as nf
from bench.connectivity.peers import smoothed_correlogram
from bench.connectivity.released import scores_and_calls
from bench.connectivity.timed_fit import timed_fit
from tests.connectivity.synapses import scenarios

pytestmark = pytest.mark.long

TARGETS = {
    "spycon_tiny": (0.85, 0.70),
    "spycon_long": (0.99, 0.92),
    "ren20": (0.88, 0.78),
    "tspe_example": (0.99, 0.90),
}
CREDITS = (
    "Simulations by Donner et al. 2024 (spycon), Ren et al. 2020 (ren20) and De Blasi et al. 2019 "
    "(tspe_example). "
)


def off_diagonal(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def tspe(spikes):
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges
    from quantities import ms

    binned = BinnedSpikeTrain(nf.io.to_neo(spikes), bin_size=1 * ms)
    return total_spiking_probability_edges(binned)[0]


def test_known_networks(table, data, release):
    pytest.importorskip("elephant")
    rows = []
    for name, targets in TARGETS.items():
        path = data(f"connectivity/{name}/data.npz")
        spikes, truth = nf.read_spikes(path), off_diagonal(np.load(path)["truth"])
        net, (z, calls) = nf.ConnectivityGLM().fit(spikes), smoothed_correlogram(spikes)

        def precision(scores, truth=truth):
            return average_precision_score(truth != 0, np.abs(off_diagonal(scores)))

        found, (old_z, old_calls) = (
            off_diagonal(net.connections_),
            release(scores_and_calls, list(spikes)),
        )
        rows.append(
            {
                "set": name,
                "AP": precision(net.zscore_),
                "MCC": matthews_corrcoef(truth != 0, found != 0),
                "targets": "{:.2f}, {:.2f}".format(*targets),
                "AP of 0.1.0": precision(old_z),
                "MCC of 0.1.0": matthews_corrcoef(truth != 0, off_diagonal(old_calls) != 0),
                "signs right": (found == truth)[(found != 0) & (truth != 0)].mean(),
                "false share of calls": (truth[found != 0] == 0).mean(),
                "AP of the paper's E": precision(net.efficacy_),
                "AP of TSPE": precision(tspe(spikes)),
                "AP of correlogram": precision(z),
                "MCC of correlogram": matthews_corrcoef(truth != 0, off_diagonal(calls) != 0),
            }
        )
    table(
        "Detection on networks with known synapses",
        rows,
        CREDITS + "AP is the average precision of unsigned edges, and MCC the Matthews correlation "
        "of the calls. TSPE is Elephant's, with its defaults; it has no threshold. The correlogram "
        "is compared with its 10 ms smoothing at lags of 1 to 20 ms. The test's defaults were "
        "chosen with these four sets in view, so expect somewhat less on others.",
    )
    for row, (precision, correlation) in zip(rows, TARGETS.values(), strict=True):
        assert row["AP"] >= precision and row["MCC"] >= correlation and row["signs right"] >= 0.98
        assert all(row[name] >= row[f"{name} of 0.1.0"] - 0.01 for name in ("AP", "MCC"))


def test_cost_of_the_test(table, data):
    rows = []
    for name in TARGETS:
        spikes = nf.read_spikes(data(f"connectivity/{name}/data.npz"))
        _, seconds, testing = timed_fit(spikes)
        fitting = seconds - testing
        rows.append(
            {"set": name, "fit, s": fitting, "test, s": testing, "ratio": testing / fitting}
        )
    table("The cost of the synapse test", rows, CREDITS + "Every core. Target: a ratio of 0.5.")
    assert all(row["ratio"] <= 0.5 for row in rows)


def test_common_input(table):
    rows = []
    for kind in ("slow", "theta", "gamma", "bursts"):
        recordings = [scenarios.common_input(kind, 30, 600, seed) for seed in (1, 2)]
        nets = [nf.ConnectivityGLM().fit(spikes) for spikes in recordings]
        p = np.concatenate([off_diagonal(net.pvalue_) for net in nets])
        peer = [off_diagonal(smoothed_correlogram(spikes)[1]) != 0 for spikes in recordings]
        rows.append(
            {
                "shared input": kind,
                "share called": np.mean([off_diagonal(net.connections_) != 0 for net in nets]),
                **{f"p < {level}": (p < level).mean() for level in (0.01, 0.05, 0.5)},
                "K-S distance from uniform": kstest(p, "uniform").statistic,
                "called by correlogram": np.mean(peer),
            }
        )
    table(
        "Units without synapses",
        rows,
        "Two recordings of 30 units and 600 s for each kind: a 100 ms drive, 8 Hz and 40 Hz "
        "rhythms, and population bursts in units that also fire doublets. Target: 0.002 called.",
    )
    assert all(row["share called"] <= 0.002 and row["p < 0.05"] < 0.08 for row in rows)


def test_indirect_pairs(table):
    rows = []
    for kind in ("chain", "fork"):
        outcomes = []
        for seed in range(20):
            spikes, indirect = scenarios.motif(kind, 900, seed)
            calls = nf.ConnectivityGLM().fit(spikes).connections_
            direct = int(calls[1, 0] == 1) + int(calls[2, 1 - indirect[1]] == 1)
            outcomes.append(
                [direct, calls[indirect] != 0, smoothed_correlogram(spikes)[1][indirect] != 0]
            )
        direct, ours, peer = np.sum(outcomes, axis=0)
        rows.append(
            {
                "motif": kind,
                "synapses found, of 40": direct,
                "indirect pair called": ours,
                "by correlogram": peer,
            }
        )
    table(
        "Chains and forks",
        rows,
        "A → B → C and B ← A → C, transmitting 0.2 to 0.4 spikes a spike; 20 runs of 900 s.",
    )
    assert all(row["indirect pair called"] == 0 and row["by correlogram"] == 20 for row in rows)
    assert all(row["synapses found, of 40"] == 40 for row in rows)


def test_effect_sizes(table):
    rows, rng = [], np.random.default_rng(0)
    for probability in (0.01, 0.03, 0.3):
        found = []
        for seed in range(8):
            latency, jitter = rng.uniform([0.0015, 0.0001], [0.004, 0.0006], (50, 2)).T
            net = scenarios.tested(scenarios.relays(probability, latency, jitter, 900, seed))
            results = net.effect_, net.effect_interval_, net.connections_, net.latency_
            effect, interval, sign, peak = map(scenarios.forward, results)
            covers = (interval[:, 0] < probability) & (probability < interval[:, 1])
            found.append([effect, covers, sign == 1, 1000 * np.abs(peak - latency)])
        effect, covers, called, error = np.mean(found, axis=(0, 2))
        rows.append(
            {
                "true effect": probability,
                "mean estimate": effect,
                "95% intervals that cover": covers,
                "share called": called,
                "mean error of the latency, ms": error,
            }
        )
    table(
        "Effect sizes and their intervals",
        rows,
        "400 pairs of 10 Hz units for 900 s. One repeats a share of the other's spikes, 1.5 to "
        "4 ms later, with 0.1 to 0.6 ms of jitter. Target: 0.92 to 0.98 cover.",
    )
    assert all(0.92 <= row["95% intervals that cover"] <= 0.98 for row in rows)
