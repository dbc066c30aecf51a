"""Plain NumPy versions of the kernels, with the design matrix built."""

import numpy as np
from hypothesis import strategies as st

from neurofast import SpikeTrains

BIN = 0.001


def counts_by_epoch(spikes, bin_size=BIN):
    """[bin, unit] counts of each epoch, for spikes that lie off the edges."""
    for start, stop in spikes.epochs:
        edges = start + bin_size * np.arange(round((stop - start) / bin_size) + 1)
        yield np.array([np.histogram(train, edges)[0] for train in spikes], float).T


def design(spikes, taus, bin_size=BIN):
    """X[bin, (pre, tau)] with a last column of ones, and z[bin, unit]."""
    rows, decay, epochs = [], np.exp(-bin_size / taus), list(counts_by_epoch(spikes, bin_size))
    for counts in epochs:
        trace = np.zeros((spikes.n_units, len(taus)))
        for z in counts:
            rows.append([*trace.ravel(), 1])
            trace = decay * (trace + z[:, None])
    return np.array(rows), np.vstack(epochs)


def parameters(coef, intercept):
    return np.column_stack([coef.reshape(len(coef), -1), intercept])


def random_problem(seed, n_units, n_taus, epoch_bins, rate=40):
    """Spikes with ties and a silent unit, in epochs of these lengths; weights; time constants."""
    rng = np.random.default_rng(seed)
    starts = 10.0 * np.arange(len(epoch_bins)) - 3
    centres = np.concatenate(
        [s + BIN * (np.arange(n) + 0.5) for s, n in zip(starts, epoch_bins, strict=True)]
    )
    trains = [
        rng.choice(centres, rng.poisson(rate * BIN * centres.size) + 1) for _ in range(n_units)
    ]
    if n_units > 2:
        trains[1] = []
    epochs = np.column_stack([starts, starts + BIN * np.array(epoch_bins)])
    taus = rng.permutation(np.geomspace(0.0003, 0.3, n_taus))
    coef = rng.normal(size=(n_units, n_units, n_taus)) / (1 + rate * taus) / n_units / n_taus**0.5
    return SpikeTrains(trains, epochs=epochs), coef, rng.normal(3, 0.5, n_units), taus


problems = st.builds(
    random_problem,
    st.integers(0, 1000),
    st.integers(1, 18),
    st.integers(1, 14),
    st.lists(st.integers(1, 200), min_size=1, max_size=3),
)
