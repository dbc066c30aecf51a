import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from neurofast import SpikeTrains
from neurofast.rate import rescaling_test, simulate_gamma
from neurofast.rate._grid import Grid, choose_bin, observed_trains
from neurofast.rate._renewal import local_shape, weighted_counts


@pytest.mark.parametrize("shape", [0.5, 1, 4])
def test_simulated_intervals_are_gamma_after_rescaling(shape):
    times = simulate_gamma(lambda t: t, 110, t_start=10, shape=shape, random_state=0)
    intervals = np.diff(times**2 / 2)
    exact = stats.kstest(intervals, stats.gamma(shape, scale=1 / shape).cdf)
    test = rescaling_test(intervals, shape)
    assert_allclose([test.statistic, test.pvalue], [exact.statistic, exact.pvalue])
    assert test.bound == pytest.approx(stats.kstwo.ppf(0.95, intervals.size), rel=0.01)
    assert test.pvalue > 0.01 > rescaling_test(intervals, 1.3 * shape).pvalue
    (train,) = observed_trains(SpikeTrains([times], 10, 110))
    assert local_shape([train]) == pytest.approx(shape, rel=0.1)


def test_simulator_is_stationary_from_the_start_and_silent_at_rate_zero():
    trains = [simulate_gamma([1, 0], 1, shape=8, random_state=seed) for seed in range(1000)]
    assert np.concatenate(trains).size == pytest.approx(500, abs=50)
    assert np.concatenate(trains).max() <= 0.5
    assert simulate_gamma(0, 1).size == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": -1}, "rate"),
        ({"rate": 1e12}, "hertz"),
        ({"t_stop": 0}, "t_stop"),
        ({"shape": 0}, "shape"),
    ],
)
def test_simulator_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_gamma(**{"rate": 1, "t_stop": 1, **options})


@given(
    st.lists(st.sampled_from([0, 1, 3, 4]) | st.floats(0, 1) | st.floats(3, 4), max_size=20),
    st.floats(0.01, 3),
    st.floats(0.1, 9),
)
def test_weighted_counts_keep_each_epochs_spikes(times, bin_size, shape):
    spikes = SpikeTrains([times], epochs=[[0, 1], [3, 4]])
    grid = Grid.over(spikes.epochs, bin_size)
    counts = weighted_counts(grid, observed_trains(spikes), shape, 1 + grid.centres)
    assert counts.min() >= 0
    by_epoch = np.histogram(times, [0, 2, 5])[0]
    cut_off = max(shape - 1, 0) + 1e-9  # the two ends are worth none to two intervals
    assert_allclose(np.add.reduceat(counts, grid.first_bins), shape * by_epoch, atol=cut_off)


def test_a_spike_is_spread_over_its_interval():
    spikes = SpikeTrains([[1, 5]], 0, 6)
    counts = weighted_counts(Grid.over(spikes.epochs, 1), observed_trains(spikes), 5, np.ones(6))
    assert_allclose(counts, [4, 2, 1, 1, 1, 5])


def test_bins_hold_whole_ticks_of_a_coarse_clock():
    ticks = [np.floor(simulate_gamma(80, 1, random_state=seed) * 400) / 400 for seed in range(50)]
    assert choose_bin([observed_trains(SpikeTrains(ticks, 0, 1))], 1) == pytest.approx(1 / 400)
