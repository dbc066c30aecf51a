"""Public recordings and raw traces, with the number of units not given."""

import itertools

import numpy as np
import pytest

from bench.sorting.cases import mixture_by_bic, percent_right, principal_components
from bench.sorting.traces import generated, mountainsort, quiroga, unit_accuracies
from neurofast.sorting import SpikeSorter

pytestmark = pytest.mark.long

# Set, array, and the least score that it must reach whatever the peers do.
SETS = [
    ("quiroga_easy1_noise01_short", "waveforms", 0),
    ("martinez2009_sim1", "waveforms", 0),
    ("martinez2009_sim3", "waveforms", 80),
    ("hc1_d533101", "waveforms", 88.5),
    ("hc1_d533101", "waveforms_tetrode", 93),
    ("purkinje_cell_attached", "waveforms", 95),
]


def known_cell(truth, labels):
    """Percent right when the best single cluster stands for the known cell."""
    return max(100 * np.mean((labels == each) == (truth == 1)) for each in np.unique(labels))


def test_public_sets(table, data):
    isosplit6 = pytest.importorskip("isosplit6").isosplit6
    peers = {
        "PCA and Gaussian mixtures by BIC": mixture_by_bic,
        "PCA and isosplit6": lambda waveforms, d: isosplit6(principal_components(waveforms, d)),
    }
    rows, missed = [], []
    for name, array, least in SETS:
        with np.load(data(f"sorting/{name}/data.npz")) as file:
            waveforms, truth = file[array].astype(float), file["labels"]
            times, rate = file.get("times"), float(file["fs"])
        score = known_cell if name.startswith("hc1") else percent_right
        fits = [
            SpikeSorter(random_state=seed).fit(waveforms, times, sampling_rate=rate).labels_
            for seed in (0, 10, 20)
        ]
        ours = [score(truth, labels) for labels in fits]
        row = {"Set": name + array.removeprefix("waveforms")}
        row["Default"] = f"{ours[0]:.1f} ({len(np.unique(fits[0]))})"
        row["Worst of 3 seeds"] = round(min(ours), 1)
        row["Unit 1 in one cluster"] = round(
            100 * np.bincount(fits[0][truth == 1]).max() / np.sum(truth == 1), 1
        )
        for peer, method in peers.items():
            best = max((method(waveforms, d) for d in (3, 5, 10)), key=lambda x: score(truth, x))
            row[peer] = f"{score(truth, best):.1f} ({len(np.unique(best))})"
            least = max(least, score(truth, best) - 1)
        rows.append(row)
        if min(ours) < least:
            missed.append(name)
    table(
        "Public sets: percent of spikes right (clusters found)",
        rows,
        "Each peer has its best of 3, 5 and 10 components. On hc-1, one cluster stands for the "
        "known cell, which is unit 1. Targets: within a point of the best peer; 80% on "
        "martinez2009_sim3, 93% on the tetrode and 95% on the Purkinje cell. Data: Quian Quiroga, "
        "Nadasdy and Ben-Shaul 2004; Martinez, Pedreira, Ison and Quian Quiroga 2009, by way of "
        "Zhang, Lammie et al. 2022; Henze, Harris, Buzsáki et al. 2000; Delescluse and "
        "Pouzat 2006.",
    )
    assert not missed


def test_raw_traces(table, data):
    cases = {"Quiroga": ([quiroga(data("sorting/quiroga_easy1_noise01_short/data.npz"))], 0)}
    for n_units in (2, 3, 5):
        traces = [generated(10 * n_units + seed, n_units) for seed in range(3)]
        cases[f"SpikeInterface, {n_units} units"] = traces, -1
    rows = []
    for name, (traces, sign) in cases.items():
        ours, theirs = [], []
        for trace, rate, truth in traces:
            found = SpikeSorter().fit_trace(trace, rate).to_spike_trains()
            ours.append(unit_accuracies(truth, list(found)).mean())
            theirs.append(
                max(
                    unit_accuracies(truth, mountainsort(trace, rate, scheme, sign, level)).mean()
                    for scheme, level in itertools.product((1, 2), (3, 4, 5.5))
                )
            )
        rows.append(
            {
                "Traces": name,
                "Default": round(100 * np.mean(ours), 1),
                "MountainSort5": round(100 * np.mean(theirs), 1),
                "Traces lost": f"{np.sum(np.less(ours, theirs))} of {len(traces)}",
            }
        )
    table(
        "From raw single-channel traces: mean accuracy of the true units (%)",
        rows,
        "Accuracy is hits / (hits + misses + false spikes), within 0.4 ms. Generated traces last "
        "60 s. MountainSort5 is told the polarity and has, on each trace, its best of schemes 1 "
        "and 2 and thresholds 3, 4 and 5.5. Target: at least its accuracy. The Quiroga trace is "
        "from Quian Quiroga, Nadasdy and Ben-Shaul 2004.",
    )
    assert all(row["Default"] >= row["MountainSort5"] for row in rows)
