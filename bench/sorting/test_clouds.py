"""Single units beside the cloud of many distant neurons, against isosplit6."""

import numpy as np
import pytest

from bench.sorting.cases import principal_components
from neurofast.sorting import SpikeSorter, detect_spikes
from tests.sorting.recordings import RATE, accuracy, add_unit, poisson

SECONDS = 40.0


def with_cloud(n_channels, height, seed):
    """(trace, trains) of two units of about this height, among 60 of 1 to 4.5 deviations."""
    rng = np.random.default_rng(seed)
    trace = rng.standard_normal((round(SECONDS * RATE), n_channels), np.float32)

    def add(rate, peak, width):
        times, heights = poisson(rng, rate, SECONDS), rng.uniform(0.3, 1, n_channels)
        add_unit(trace, times, peak * heights / heights.max(), width=width)
        return times

    for _ in range(60):
        add(2, rng.uniform(1, 4.5), rng.uniform(2.5, 5))
    return trace, [add(5, height, 2.8), add(5, 1.4 * height, 4.2)]


def by_isosplit(waveforms, score):
    isosplit6 = pytest.importorskip("isosplit6").isosplit6
    return max(score(isosplit6(principal_components(waveforms, d))) for d in (3, 5, 10))


def simulated(n_channels, height, seed):
    """The two units' mean accuracy from the trace, from its waveforms, and by the peer."""
    trace, truth = with_cloud(n_channels, height, seed)
    waveforms, times = detect_spikes(trace, RATE, polarity="negative")

    def score(labels):
        return accuracy(truth, [times[labels == k] for k in np.unique(labels)]).mean()

    whole = SpikeSorter(n_jobs=1).fit_trace(trace, RATE).to_spike_trains()
    labels = SpikeSorter(n_jobs=1).fit(waveforms, times, sampling_rate=RATE).labels_
    return accuracy(truth, list(whole)).mean(), score(labels), by_isosplit(waveforms, score)


def martinez(path):
    with np.load(path) as file:
        waveforms, truth = file["waveforms"].astype(float), file["labels"]

    def score(labels):
        clusters = [np.flatnonzero(labels == k) for k in np.unique(labels)]
        return accuracy([np.flatnonzero(truth == unit) for unit in (1, 2)], clusters).mean()

    return score(SpikeSorter(n_jobs=1).fit(waveforms).labels_), by_isosplit(waveforms, score)


@pytest.mark.long
def test_units_beside_a_cloud(table, data):
    scores = {}
    for name in "martinez2009_sim1", "martinez2009_sim3":
        scores[name] = np.array([np.nan, *martinez(data(f"sorting/{name}/data.npz"))])
    for n_channels, height in (1, 6), (1, 9), (4, 6), (4, 9):
        runs = [simulated(n_channels, height, seed) for seed in range(5)]
        scores[f"{n_channels} channel(s), peaks of {height} and {1.4 * height:.1f}"] = np.mean(
            runs, axis=0
        )
    names = "From the trace", "From waveforms", "PCA and isosplit6"
    table(
        "Two units beside a multi-unit cloud: mean accuracy (%)",
        [
            {"Recording": case}
            | {
                name: "" if np.isnan(x) else round(100 * x, 1)
                for name, x in zip(names, row, strict=True)
            }
            for case, row in scores.items()
        ],
        "Simulated rows are means of five seeds of 40 s, with peaks in deviations of the raw "
        "noise, and a cloud of 60 neurons of 1 to 4.5. The peer has the same waveforms, and on "
        "each recording its best of 3, 5 and 10 components. Target: at least its accuracy. Data: "
        "Martinez, Pedreira, Ison and Quian Quiroga 2009, by way of Zhang, Lammie et al. 2022.",
    )
    assert all(np.nanmin(row[:2]) >= row[2] for row in scores.values())
