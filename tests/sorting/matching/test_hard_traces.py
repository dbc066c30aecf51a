import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurofast.sorting import SpikeSorter, attenuation, detect_spikes
from tests.sorting.recordings import RATE, accuracy, add_unit, near, poisson, shape, tetrodes


def blank(seconds, n_channels, seed=0):
    rng = np.random.default_rng(seed)
    return rng, rng.standard_normal((seconds * RATE, n_channels), np.float32)


def sort(trace, **settings):
    return SpikeSorter(n_jobs=1, **settings).fit_trace(trace, RATE)


def trains(sorter):
    return list(sorter.to_spike_trains())


def test_a_spike_on_one_channel_hides_none_on_another():
    rng, trace = blank(6, 8)
    truth = [poisson(rng, 30, 6) for _ in range(8)]
    for channel, height in enumerate([60, 55, 50, 45, 40, 35, 30, 9]):
        add_unit(trace, truth[channel], height * np.eye(8)[channel])
    assert near(truth[-1], detect_spikes(trace, RATE).times, 1e-4).mean() > 0.97
    sorter = sort(trace)
    assert accuracy(truth, trains(sorter)).min() > 0.97
    assert sorter.peak_channel_.tolist() == list(range(8))
    assert not sorter.overlap_.any()


def test_units_that_often_fire_together_stay_two():
    rng, trace = blank(15, 4)
    first = poisson(rng, 20, 14.9)
    followers = first[::3] + rng.integers(-40, 40, len(first[::3])) / RATE
    alone = poisson(rng, 15, 15)
    second = np.sort(np.append(followers, alone[~near(alone, np.sort(followers), 0.003)]))
    add_unit(trace, first, [60, 30, 18, 12])
    add_unit(trace, second, [5, 8, 14, 10], width=4)
    sorter = sort(trace)
    assert sorter.n_units_ == 2 and accuracy([first, second], trains(sorter)).min() > 0.98
    assert sorter.overlap_[near(sorter.times_, np.sort(followers), 1e-4)].all()


def test_a_huge_unit_leaves_nothing_for_a_faint_one_to_match():
    rng, trace = blank(20, 4)
    truth = [poisson(rng, 30, 20), poisson(rng, 15, 20)]
    add_unit(trace, truth[0], [90, 70, 60, 50], width=5)
    add_unit(trace, truth[1], [5, 4, 4, 3], width=4)
    sorter = sort(trace)
    assert sorter.n_units_ == 2 and accuracy(truth, trains(sorter)).min() > 0.95


def test_a_burst_that_fades_below_the_threshold_stays_whole():
    rng, trace = blank(20, 2)
    intervals = 0.003 + rng.exponential(np.where(rng.random(250) < 0.6, 0.004, 0.15))
    times = np.rint(RATE * (0.01 + intervals.cumsum())) / RATE
    add_unit(trace, times, [8, 7], np.append(1, attenuation(intervals[1:], 0.8, 60)))
    assert near(times, detect_spikes(trace, RATE).times).mean() < 0.95
    sorter = sort(trace)
    assert sorter.n_units_ == 1 and accuracy([times], trains(sorter))[0] > 0.97
    assert_allclose([sorter.delta_[0], sorter.recovery_rate_[0]], [0.8, 60], rtol=0.2)


@pytest.mark.parametrize("size", [0.6, 0.8, 1.4])
def test_a_unit_that_steps_in_size_stays_whole(size):
    rng, trace = blank(30, 1)
    stepping, steady = poisson(rng, 10, 30), poisson(rng, 10, 30)
    sizes = np.where(stepping > 17, size, 1)
    add_unit(trace, stepping, [20], sizes)
    add_unit(trace, steady, [12], width=5, rebound=0.6)
    sorter = sort(trace)
    assert sorter.n_units_ == 2 and accuracy([stepping, steady], trains(sorter)).min() > 0.98
    waveforms = np.vstack([np.outer(sizes, shape()), np.tile(shape(5, 0.6), (len(steady), 1))])
    waveforms += rng.normal(0, 0.05, waveforms.shape)
    counts = np.bincount(SpikeSorter().fit(waveforms, np.append(stepping, steady)).labels_)
    assert sorted(counts) == sorted([len(stepping), len(steady)])


def test_a_unit_is_not_taken_for_a_sum_of_the_cloud_beside_it():
    rng, trace = blank(25, 1)
    for _ in range(60):
        add_unit(trace, poisson(rng, 2, 25), [rng.uniform(1, 4.5)], width=rng.uniform(2.5, 5))
    add_unit(trace, times := poisson(rng, 5, 25), [12], width=4)
    sorter = sort(trace)
    assert accuracy([times], trains(sorter))[0] > 0.95
    assert sorter.quality_[0] == "good" and set(sorter.quality_[1:]) == {"mua"}


@pytest.mark.parametrize("heights", [[10, 25, 10, 5], [-40, -40, -40, -40]])
def test_a_rare_unit_is_kept_beside_busy_ones(heights):
    trace, truth = tetrodes(1, 30)
    truth.append(np.arange(0.5, 30, 1.3))
    add_unit(trace, truth[-1], heights)
    assert accuracy(truth, trains(sort(trace))).min() > 0.95


def test_units_learnt_from_a_part_are_matched_all_along(monkeypatch):
    monkeypatch.setattr("neurofast.sorting._matching.learning._SECONDS", 6.0)
    trace, truth = tetrodes(1, 15)
    assert accuracy(truth, trains(sort(trace))).min() > 0.99


def test_settings_reach_the_sorting_of_a_trace():
    trace, _ = tetrodes(1, 5)
    assert [sort(trace, n_units=n).n_units_ for n in (1, 3)] == [1, 3]
    with pytest.raises(ValueError, match="no spikes"):
        SpikeSorter().fit_trace(trace, RATE, threshold=45)
    lobes = SpikeSorter().fit_trace(trace, RATE, polarity="positive")
    assert_allclose(lobes.templates_[0, 0].argmax(), 0.0008 * RATE, atol=1)
