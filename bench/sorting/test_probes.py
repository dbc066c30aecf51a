"""Whole traces of 4 to 32 channels against tridesclous2 and MountainSort5, and pure noise."""

import time
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import spearmanr

from bench.sorting.probes import CASES, PEERS, RATE, accuracies, ground_truth, run_peer, score
from neurofast.sorting import SpikeSorter

SEEDS = range(5)
OURS, RIVAL = "neurofast", "tridesclous2"


def sort(truth):
    start = time.process_time()
    sorter = SpikeSorter(n_jobs=1).fit_trace(truth.trace, RATE, positions=truth.positions)
    return sorter, time.process_time() - start


def estimated_and_true(sorter, truth):
    """[unit, 2]: its accuracy as estimated, and against the true unit that it matches best."""
    true = accuracies(truth.trains, list(sorter.to_spike_trains(noise=True))).max(axis=0)
    return np.column_stack([sorter.accuracy_, true])


@pytest.fixture(scope="module")
def results():
    """{(case, sorter): (accuracy %, overlapping spikes found %, CPU s)}, and [unit, 2] as above."""
    runs, grades = {}, []
    for case, arguments in CASES.items():
        for seed in SEEDS:
            truth = ground_truth(*arguments, seed)
            if not grades:
                sort(truth)  # warm, as the peers are
            sorter, seconds = sort(truth)
            grades.append(estimated_and_true(sorter, truth))
            found = {OURS: (list(sorter.to_spike_trains()), seconds)}
            found |= {peer: run_peer(peer, case, seed, truth) for peer in PEERS}
            for name, (trains, seconds) in found.items():
                runs.setdefault((case, name), []).append((*score(truth, trains), [seconds]))
    means = {
        key: np.array([np.concatenate(column).mean() for column in zip(*rows, strict=True)])
        for key, rows in runs.items()
    }
    return {key: mean * [100, 100, 1] for key, mean in means.items()}, np.vstack(grades)


@pytest.mark.long
def test_accuracy_on_probes(results, table):
    means = results[0]
    table(
        "SpikeInterface's ground truth: accuracy (%) / overlapping spikes found (%)",
        [
            {"Recording": case}
            | {name: "{:.1f} / {:.1f}".format(*means[case, name][:2]) for name in (OURS, *PEERS)}
            for case in CASES
        ],
        "Means of five seeds of 8, 12, 20 and 6 units, for 60, 30, 30 and 60 s. Accuracy is hits / "
        "(hits + misses + false spikes) within 0.4 ms, over all true units, even those below the "
        "noise. A spike overlaps if a unit within 50 µm fires within 1 ms; only units sorted with "
        "an accuracy of 50% count there. In bursts, spikes lose up to 50 to 80% of their size. "
        "Targets: the accuracy of tridesclous2 and 97% of overlapping spikes; with bursts, five "
        "points ahead of both peers.",
    )
    for case, (*_, has_bursts) in CASES.items():
        accuracy, overlaps, _ = means[case, OURS]
        assert accuracy >= max(means[case, peer][0] for peer in PEERS) + 5 * has_bursts
        assert overlaps >= 97


@pytest.mark.long
def test_time_on_probes(results, table):
    seconds = {key: mean[2] for key, mean in results[0].items()}
    shares = {case: seconds[case, OURS] / seconds[case, RIVAL] for case in CASES}
    table(
        "SpikeInterface's ground truth: CPU seconds",
        [
            {"Recording": case}
            | {name: round(seconds[case, name], 2) for name in (OURS, *PEERS)}
            | {f"Share of {RIVAL}'s time": round(shares[case], 2)}
            for case in CASES
        ],
        "The same runs, on one thread, from the raw trace to spike trains. Each sorter has run "
        "once before, so the minute in which tridesclous2 compiles its kernels is not counted. "
        "Target: half of its time at 4, 16 and 32 channels without bursts.",
    )
    assert all(shares[case] <= 0.5 for case, (*_, has_bursts) in CASES.items() if not has_bursts)


@pytest.mark.long
def test_estimated_accuracy(results, table):
    crowded = [
        ground_truth(1 + 3 * (seed % 2), 6 + 10 * (seed % 2), 30.0, False, seed)
        for seed in range(10)
    ]
    sets = {
        "The recordings above": results[1],
        "6 units on one channel, or 16 on four": np.vstack(
            [estimated_and_true(sort(truth)[0], truth) for truth in crowded]
        ),
    }
    ranks = {name: spearmanr(pairs).statistic for name, pairs in sets.items()}
    table(
        "Estimated against true accuracy of the units found",
        [
            {
                "Recordings": name,
                "Units": len(pairs),
                "Spearman's correlation": round(ranks[name], 2),
                "Mean error (points)": round(100 * np.abs(np.diff(pairs)).mean(), 1),
            }
            for name, pairs in sets.items()
        ],
        "The crowded recordings are five seeds each of 30 s. Target: a correlation of 0.7.",
    )
    assert min(ranks.values()) >= 0.7


NOISES = {
    "White": lambda x: x,
    "Mostly slow": lambda x: lfilter([1], [1, -0.9], x, axis=0),
    "Shared by the channels": lambda x: x + 2 * x[::-1, :1],
    "Twice as loud at times": lambda x: x * (1 + (np.arange(len(x)) % 50_000 < 5000))[:, None],
    "Heavy-tailed": lambda x: x * np.abs(x) ** 0.3,
}


def labels_of_noise(trace):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return SpikeSorter(n_jobs=1).fit_trace(trace, RATE).quality_.tolist()
        except ValueError as error:
            assert "no spikes" in str(error)
            return []


def test_noise_alone(table):
    rows = []
    for name, colour in NOISES.items():
        labels = []
        for seed in SEEDS:
            white = np.random.default_rng(seed).standard_normal((round(60 * RATE), 4), np.float32)
            labels += labels_of_noise(colour(white))
        rows.append({"Noise": name} | {key: labels.count(key) for key in ("good", "mua", "noise")})
    table(
        "Units found in noise alone",
        rows,
        "Sums over five seeds of a minute on a tetrode. Target: no good unit.",
    )
    assert not any(row["good"] for row in rows)
