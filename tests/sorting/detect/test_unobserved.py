import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurofast.sorting import SpikeSorter, detect_spikes
from tests.sorting.recordings import RATE, accuracy, add_unit, tetrodes


def test_blanks_do_not_lower_the_noise():
    noise = np.random.default_rng(0).normal(size=400_000)
    plain = len(detect_spikes(noise, 20_000).times)
    noise[np.arange(noise.size) % 40_000 < 8_000] = 0
    assert len(detect_spikes(noise, 20_000).times) <= plain + 2


@pytest.mark.parametrize(
    ("spoil", "margin"),
    [
        (lambda rng, n: 0, 0.002),
        (lambda rng, n: 3000, 0.002),
        (lambda rng, n: rng.normal(0, 20, (n, 1)), 0.045),
    ],
    ids=["blanked", "saturated", "swamped"],
)
def test_spoilt_stretches_are_unobserved_time(spoil, margin):
    (trace, truth), rng = tetrodes(1, 10), np.random.default_rng(1)
    for start in 2.9, 7:  # the first lies across two chunks
        trace[round(start * RATE) :][: RATE // 5] = spoil(rng, RATE // 5)
    sorter = SpikeSorter().fit_trace(trace, RATE)
    found = sorter.to_spike_trains()
    assert_allclose(found.epochs, [[0, 2.9], [3.1, 7], [7.2, 10]], atol=margin)
    seen = [train[np.searchsorted(found.epochs.ravel(), train) % 2 == 1] for train in truth]
    assert sorter.n_units_ == 2 and accuracy(seen, list(found)).min() > 0.98
    assert_allclose(sorter.to_spike_trains(3, 5).epochs, [[3.1, 5]], atol=margin)


def test_regular_bursts_of_huge_spikes_and_dead_channels_are_observed():
    trace, truth = tetrodes(1, 5)
    truth.append((np.arange(0.2, 4.9, 0.3)[:, None] + 0.0035 * np.arange(6)).ravel())
    add_unit(trace, truth[-1], [40, 80, 50, 0])
    trace[:, 3] = 7
    sorter = SpikeSorter().fit_trace(trace, RATE)
    assert sorter.epochs_.tolist() == [[0, 5]]
    assert accuracy(truth, list(sorter.to_spike_trains())).min() > 0.9
