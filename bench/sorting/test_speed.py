"""The label sweeps against plain Python, and a whole sort against Gaussian mixtures."""

import random
import time

import numpy as np
import pytest

from bench.sorting.cases import SAMPLING_RATE, mixture_by_bic, percent_right
from neurofast.sorting import SpikeSorter, simulate_spikes
from neurofast.sorting._model.mixture import Model
from neurofast.sorting._spikes.events import make_events, peak_sizes, principal_basis
from neurofast.sorting._thesis_kernel import Likelihood
from tests.sorting.oracles import joint_sweep, thesis_sweep

SWEPT = 30_000


def bursting(n_spikes):
    return simulate_spikes(
        n_spikes=[n_spikes // 3, n_spikes // 3, n_spikes - 2 * (n_spikes // 3)],
        mean_interval=0.1,
        burst_probability=0.3,
        refractory=0.002,
        random_state=0,
    )


def fitted_model(spikes):
    waveforms = spikes.waveforms[:, None]
    events = make_events(waveforms, principal_basis(waveforms, None), spikes.times, drift=False)
    return Model(events, spikes.labels, 3).run(np.random.default_rng(0), 1)


def thesis_arguments(spikes):
    return spikes.times, peak_sizes(spikes.waveforms[:, None]), np.full(3, 0.5), np.full(3, 150.0)


def test_joint_sweep(race):
    spikes, rng = bursting(SWEPT), np.random.default_rng(0)
    model = fitted_model(spikes)
    lists = [each.tolist() for each in (model.events.times, model.terms, model.table)]
    start = model.labels.tolist()

    def ours():
        labels = model.labels.copy()
        model.posterior.sweep(labels, rng)
        return labels

    ratio = race(
        "One sweep of the joint model over 30,000 spikes",
        ours,
        {"Plain Python": lambda: joint_sweep(start[:], *lists, model.events.power, random.random)},
        kind="kernel",
        accuracy=lambda labels: percent_right(spikes.labels, labels),
        metric="% of labels right",
        method="Three units and the outlier class. The peer is the same O(1) algorithm on lists.",
        target=100,
        rounds=20,
    )
    assert ratio >= 100


def test_thesis_sweep(race):
    spikes, rng = bursting(SWEPT), np.random.default_rng(0)
    times, peaks, delta, rate = arguments = thesis_arguments(spikes)
    likelihood, lists = Likelihood(times, peaks), [each.tolist() for each in arguments]
    start = spikes.labels.tolist()

    def ours():
        labels = spikes.labels.astype(np.int32)
        likelihood.sweep(labels, delta, rate, np.arange(3, dtype=np.int32), rng)
        return labels

    ratio = race(
        "One sweep of the thesis's sampler over 30,000 spikes",
        ours,
        {"Plain Python": lambda: thesis_sweep(start[:], *lists, random.random)},
        kind="kernel",
        accuracy=lambda labels: percent_right(spikes.labels, labels),
        metric="% of labels right",
        method="Three units, from the true labels. The peer is the same O(1) algorithm on lists.",
        target=100,
        rounds=20,
    )
    assert ratio >= 100


def test_sweeps_are_linear(table):
    def nanoseconds(n, sweep, *arguments):
        timings = []
        for _ in range(5):
            start = time.perf_counter()
            sweep(*arguments, np.random.default_rng(0))
            timings.append(time.perf_counter() - start)
        return round(1e9 * min(timings) / n, 1)

    rows = []
    for n in (10**4, 10**5, 10**6):
        spikes = bursting(n)
        model = fitted_model(spikes)
        times, peaks, delta, rate = thesis_arguments(spikes)
        thesis = spikes.labels.astype(np.int32), delta, rate, np.arange(3, dtype=np.int32)
        rows.append(
            {
                "Spikes": n,
                "Joint model (ns a spike)": nanoseconds(n, model.posterior.sweep, model.labels),
                "Thesis (ns a spike)": nanoseconds(n, Likelihood(times, peaks).sweep, *thesis),
            }
        )
    table("A sweep is linear in the spikes", rows, "Three units; the best of five sweeps.")
    for column in list(rows[0])[1:]:
        assert rows[-1][column] < 1.5 * rows[0][column]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_sort_of_100000_spikes(race):
    waveforms, times, truth = bursting(100_000)
    ratio = race(
        "Sorting 100,000 spikes, with the number of units not given",
        lambda: SpikeSorter(n_jobs=1).fit(waveforms, times, sampling_rate=SAMPLING_RATE).labels_,
        {"scikit-learn, 1 to 8 Gaussian mixtures by BIC": lambda: mixture_by_bic(waveforms, 3)},
        kind="fit",
        accuracy=lambda labels: percent_right(truth, labels),
        metric="% of labels right",
        method="Three bursting units. The peer has three principal components and one start.",
        target=1,
        rounds=2,
    )
    assert ratio >= 1
