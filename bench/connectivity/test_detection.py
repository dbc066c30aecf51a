import numpy as np
import pytest
from scipy.stats import kstest
from sklearn.metrics import average_precision_score, matthews_corrcoef

import neurofast as nf
from bench.connectivity.correlogram import smoothed_correlogram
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


def test_known_networks(table, data):
    pytest.importorskip("elephant")
    rows = []
    for name, targets in TARGETS.items():
        path = data(f"connectivity/{name}/data.npz")
        spikes, truth = nf.read_spikes(path), off_diagonal(np.load(path)["truth"])
        net, (z, calls) = nf.ConnectivityGLM().fit(spikes), smoothed_correlogram(spikes)

        def precision(scores, truth=truth):
            return average_precision_score(truth != 0, np.abs(off_diagonal(scores)))

        found = off_diagonal(net.connections_)
        rows.append(
            {
                "set": name,
                "AP": precision(net.zscore_),
                "MCC": matthews_corrcoef(truth != 0, found != 0),
                "targets": "{:.2f}, {:.2f}".format(*targets),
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


def test_halves_of_real_recordings(table, data):
    rows = []
    for name in ("connectivity/nelpy_wmaze/data.npz", "formats/v1_synapticonn/all_unit.mat"):
        spikes = nf.read_spikes(data(name))
        middle = (spikes.t_start + spikes.t_stop) / 2
        halves = spikes.restrict(t_stop=middle), spikes.restrict(t_start=middle)
        first, second = (nf.ConnectivityGLM().fit(half) for half in halves)
        supported = sum(
            ((a.connections_ * b.zscore_ > 0) & (b.pvalue_ < 0.05)).sum()
            for a, b in [(first, second), (second, first)]
        )
        rows.append(
            {
                "recording": name.split("/")[1],
                "calls, first half": np.count_nonzero(first.connections_),
                "second half": np.count_nonzero(second.connections_),
                "both, same sign": (first.connections_ * second.connections_ > 0).sum(),
                "both, opposite sign": (first.connections_ * second.connections_ < 0).sum(),
                "calls with p < 0.05 in the other half": supported,
            }
        )
    table(
        "Agreement between the halves of real recordings",
        rows,
        "nelpy's w-maze recording, and mouse V1 from SynaptiConn (M. Zabolocki; "
        "doi:10.1016/j.celrep.2023.113475). Neither has known synapses.",
    )
    assert all(row["both, opposite sign"] <= row["both, same sign"] for row in rows)


def test_effect_sizes(table):
    rows = []
    for probability in (0.01, 0.03, 0.3):
        recordings = (scenarios.transmitting_pair(probability, 0.002, 900, s) for s in range(30))
        nets = [nf.ConnectivityGLM().fit(spikes) for spikes in recordings]
        low, high = np.array([net.effect_interval_[1, 0] for net in nets]).T
        rows.append(
            {
                "true effect": probability,
                "mean estimate": np.mean([net.effect_[1, 0] for net in nets]),
                "95% intervals that cover": np.mean((low < probability) & (probability < high)),
                "share called": np.mean([net.connections_[1, 0] == 1 for net in nets]),
                "mean delay, ms": 1000 * np.mean([net.delay_[1, 0] for net in nets]),
            }
        )
    table(
        "Effect sizes and their intervals",
        rows,
        "Two 10 Hz units for 900 s, 30 runs each. One repeats a share of the other's spikes, "
        "from 2 ms on.",
    )
    assert all(row["95% intervals that cover"] >= 0.8 for row in rows)
