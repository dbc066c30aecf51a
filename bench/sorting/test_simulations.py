"""The thesis's five simulations, and two bursting units of one shape."""

import numpy as np
import pytest

from bench.sorting.cases import (
    SAMPLING_RATE,
    THESIS_NOISE,
    mixture_by_bic,
    percent_right,
    thesis_simulation,
    twins,
)
from neurofast.sorting import SpikeSorter, confusion_table

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


def sort(spikes, n_units, method="joint", **start):
    sorter = SpikeSorter(n_units, method=method)
    return sorter.fit(spikes.waveforms, spikes.times, sampling_rate=SAMPLING_RATE, **start).labels_


def five_simulations(seed):
    """{(simulation, method): percent right}"""
    easy, hard = thesis_simulation(1, seed), thesis_simulation(2, seed)
    short = hard._make(each[:20] for each in hard)
    first_stage = sort(hard, 3, "wavelet")
    slow_unit = np.bincount(first_stage[hard.labels == 2]).argmax()
    runs = {
        ("1", "First stage"): (easy, sort(easy, 3, "wavelet")),
        ("1", "Default"): (easy, sort(easy, 3)),
        ("2", "First stage"): (hard, first_stage),
        ("2", "Default"): (hard, sort(hard, 3)),
        ("2, number of units not given", "Default"): (hard, sort(hard, None)),
    }
    starts = {
        "3": (short, {"initial_labels": np.random.default_rng(seed).integers(3, size=20)}),
        "4": (hard, {"initial_labels": first_stage}),
        "5": (hard, {"initial_labels": first_stage, "fixed_units": [slow_unit]}),
    }
    for name, (spikes, start) in starts.items():
        runs[name, "Thesis's sampler"] = spikes, sort(spikes, 3, "paper", **start)
        runs[name, "Default"] = spikes, sort(spikes, 3, **start)
    return {key: percent_right(spikes.labels, labels) for key, (spikes, labels) in runs.items()}


def test_thesis_simulations(table):
    results = [five_simulations(seed) for seed in range(50)]
    means = {key: round(np.mean([each[key] for each in results]), 1) for key in results[0]}
    methods = ("First stage", "Thesis's sampler", "Default")
    rows = [
        {"Simulation": name} | {method: means.get((name, method), "") for method in methods}
        for name in dict.fromkeys(name for name, _ in means)
    ]
    table(
        "The thesis's simulations: percent of spikes right",
        rows,
        f"Means of 50 seeds, with noise of deviation {THESIS_NOISE} on peaks near 1, and overlaps "
        "that add. The thesis's templates are lost; these were sized so that the first stage "
        "scores about 86% on simulation 2, as it does there. Simulation 3 starts 20 spikes from "
        "random labels, 4 starts from the first stage, and 5 also holds the slow unit fixed. "
        "Target: the default scores 97% or more on simulation 2.",
    )
    assert 83 < means["2", "First stage"] < 89
    assert means["2", "Default"] >= 97


def test_thesis_simulation_by_noise(table):
    rows = []
    for noise in (0.05, 0.15, 0.2):
        sets = [thesis_simulation(2, seed, noise) for seed in range(10)]
        row = {"Noise": noise}
        for name, method in ("First stage", "wavelet"), ("Default", "joint"):
            scores = [percent_right(each.labels, sort(each, 3, method)) for each in sets]
            row[name] = round(np.mean(scores), 1)
        rows.append(row)
    table(
        "Simulation 2 at other noise levels: percent of spikes right",
        rows,
        "Means of 10 seeds. The first stage's errors come from attenuation and overlaps, so its "
        "score says little about the noise.",
    )
    # The last row shows the limit: with 100 spikes that noisy, the default is no better.
    assert all(row["Default"] > row["First stage"] for row in rows[:-1])


def test_bursting_twins(table):
    sets = [twins(seed) for seed in range(10)]
    methods = {
        "Wavelets and k-means, two units given": lambda each: sort(each, 2, "wavelet"),
        "PCA and Gaussian mixtures by BIC": lambda each: mixture_by_bic(each.waveforms, 3),
        "Default, two units given": lambda each: sort(each, 2),
        "Default": lambda each: sort(each, None),
    }
    rows = []
    for name, method in methods.items():
        tables = [confusion_table(each.labels, method(each)) for each in sets]
        scores = [100 * each.trace() / each.sum() for each in tables]
        rows.append({"Method": name, "Mean": round(np.mean(scores), 1), "Worst": min(scores)})
    table(
        "Two bursting units of one shape, with peaks 1 and 0.65: percent of spikes right",
        rows,
        "Ten seeds of 1,000 spikes; every parameter is learnt. Target: 93% or more where k-means "
        "scores about 70%.",
    )
    assert 67 < rows[0]["Mean"] < 73
    assert min(row["Mean"] for row in rows[2:]) >= 93
