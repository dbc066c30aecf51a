import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurofast.sorting import SpikeSorter, detect_spikes, simulate_spikes
from neurofast.sorting._results.quality import _refractory, undetected_share
from neurofast.sorting._simulate import example_templates
from tests.sorting.recordings import RATE, accuracy, add_unit, poisson, tetrodes


@pytest.mark.parametrize("loudness", [1, 2])
def test_noise_alone_is_labelled_noise_and_gives_no_spikes(loudness):
    trace = np.random.default_rng(1).standard_normal((20 * RATE, 4), np.float32)
    trace[np.arange(len(trace)) % 50_000 < 5000] *= loudness
    with pytest.warns(UserWarning, match="No neuron was found"):
        sorter = SpikeSorter().fit_trace(trace, RATE, threshold=4)
    with pytest.warns(UserWarning, match="All units are noise"):
        assert not sorter.to_spike_trains().counts.any()
    assert sorter.to_spike_trains(noise=True).counts.sum() == len(sorter.times_)


@pytest.mark.filterwarnings("ignore:No neuron")
def test_waveforms_of_noise_give_no_good_unit():
    noise = np.random.default_rng(0).standard_normal((20 * RATE, 4), np.float32)
    waveforms, times = detect_spikes(noise, RATE, threshold=3.8)
    assert "good" not in SpikeSorter().fit(waveforms, times, sampling_rate=RATE).quality_


def test_clear_units_are_good_and_two_that_look_alike_are_mua():
    (trace, _), rng = tetrodes(1, 30), np.random.default_rng(1)
    for _ in range(2):
        add_unit(trace, poisson(rng, 20, 30), [2, 9, 2, 2])
    sorter = SpikeSorter().fit_trace(trace, RATE)
    assert sorter.quality_.tolist() == ["good", "good", "mua"]
    assert_allclose(sorter.false_share_, [0, 0, 0.5], atol=0.2)
    assert_allclose(sorter.snr_ / sorter.snr_[0], [1, 0.6, 0.45], atol=0.08)
    assert sorter.to_spike_trains().info["quality"].tolist() == sorter.quality_.tolist()


@pytest.mark.parametrize("noise", [0.1, 0.17, 0.22])
def test_estimated_accuracy_is_near_the_true_one(noise):
    waveforms, times, labels = simulate_spikes(
        example_templates()[:2],
        n_spikes=600,
        delta=0,
        noise=noise,
        refractory=0.002,
        random_state=0,
    )
    sorter = SpikeSorter(2).fit(waveforms, times, sampling_rate=RATE)
    true = accuracy([times[labels == k] for k in (0, 1)], list(sorter.to_spike_trains()))
    assert sorter.accuracy_.mean() == pytest.approx(true.mean(), abs=0.06)


@pytest.mark.parametrize("share", [0.0, 0.05, 0.3])
def test_the_share_below_the_threshold_is_estimated(share):
    sizes = np.random.default_rng(0).normal(1, 0.2, 20_000)
    least = np.quantile(sizes, share)
    assert undetected_share(sizes[sizes >= least], 1.0, least) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("share", [0.0, 0.1, 0.3])
def test_short_intervals_tell_the_share_of_false_spikes(share):
    rng = np.random.default_rng(0)
    own = poisson(rng, 20, 3000)
    train = np.sort(np.append(own, rng.uniform(0, 3000, round(len(own) * share / (1 - share)))))
    train = train[np.diff(train, prepend=-1) > 0.0008]
    assert _refractory(train)[1] == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize("groups", [np.arange(12) // 4, None])
def test_pulses_on_every_channel_are_noise_and_stay_out_of_the_trains(groups):
    trace, truth = tetrodes(3, 6)
    add_unit(trace, poisson(np.random.default_rng(9), 8, 6), np.full(12, -40), width=2, rebound=0)
    sorter = SpikeSorter().fit_trace(trace, RATE, groups=groups)
    assert sorter.quality_.tolist() == ["good"] * 6 + ["noise"] * (1 if groups is None else 3)
    found = sorter.to_spike_trains()
    assert found.n_units == 6 and accuracy(truth, list(found)).min() > 0.97
