import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import neurofast as nf
from neurofast.sorting import SpikeSorter, confusion_table, simulate_spikes
from neurofast.sorting._simulate import example_templates
from neurofast.sorting._spikes.overlaps import shifted

TEMPLATES = example_templates()


def quick(n_units=None, **options):
    return SpikeSorter(n_units, max_iter=12, tol=1, **options)


def share_right(truth, labels):
    table = confusion_table(truth, labels)
    return table.trace() / table.sum()


def test_default_recovers_units_templates_and_attenuation(spikes, fitted):
    assert fitted.n_units_ == 3
    assert np.mean(fitted.labels_ == 2 - spikes.labels) > 0.98  # numbered from the largest down
    assert_allclose(fitted.templates_, TEMPLATES[::-1], atol=0.06)
    assert_allclose(fitted.delta_, 0.5, atol=0.15)
    assert_allclose(fitted.recovery_rate_, 150, rtol=0.4)
    assert_allclose(fitted.label_probability_.sum(axis=1), 1)
    assert fitted.converged_ and fitted.r_hat_ < 1.2
    assert fitted.delta_trace_.shape == (fitted.n_iter_, 3)
    assert fitted.swap_rate_.shape == (2,) and (fitted.swap_rate_ > 0.05).all()
    assert (fitted.isolation_ > 0.97).all() and (fitted.refractory_violations_ < 0.02).all()
    gaps = np.abs(spikes.times[:, None] - spikes.times) + np.eye(len(spikes.times))
    assert_array_equal(fitted.overlap_, gaps.min(axis=1) < 0.0016)


def test_bursting_twins_are_told_apart_with_honest_probabilities():
    waveforms, times, truth = simulate_spikes(
        [TEMPLATES[1], 0.65 * TEMPLATES[1]],
        n_spikes=400,
        mean_interval=0.15,
        burst_probability=0.6,
        refractory=0.002,
        delta=0.6,
        recovery_rate=60,
        noise=0.15,
        random_state=0,
    )
    assert share_right(truth, SpikeSorter(2, method="wavelet").fit(waveforms).labels_) < 0.8
    sorter = SpikeSorter().fit(waveforms, times)
    right = np.mean(sorter.labels_ == truth)
    assert sorter.n_units_ == 2 and right > 0.93
    assert sorter.label_probability_.max(axis=1).mean() == pytest.approx(right, abs=0.025)


def test_a_burst_that_fades_spike_by_spike_stays_one_unit():
    rng = np.random.default_rng(0)
    starts = np.cumsum(0.2 + rng.exponential(0.3, 100))
    times = (starts[:, None] + np.cumsum(rng.uniform(0.005, 0.007, (100, 3)), axis=1)).ravel()
    waveforms = np.tile([1, 0.7, 0.45], 100)[:, None] * TEMPLATES[1]
    assert quick().fit(waveforms + rng.normal(0, 0.02, (300, 40)), times).n_units_ == 1


def test_no_unit_is_left_empty_when_too_many_are_asked_for():
    waveforms = simulate_spikes(TEMPLATES[:1], delta=0, overlap=None, random_state=0).waveforms
    assert len(np.unique(quick(2).fit(waveforms).labels_)) == 2


def test_drift_is_followed():
    waveforms, times, truth = simulate_spikes(
        [TEMPLATES[1], 0.6 * TEMPLATES[1]],
        n_spikes=400,
        mean_interval=0.6,
        delta=0,
        noise=0,
        random_state=0,
    )
    waveforms *= (1 - 0.5 * times / times[-1])[:, None]
    waveforms += np.random.default_rng(0).normal(0, 0.05, waveforms.shape)
    assert share_right(truth, quick().fit(waveforms, times).labels_) > 0.98
    assert share_right(truth, quick(2, drift=False).fit(waveforms, times).labels_) < 0.9


def test_overlaps_are_peeled_and_imply_the_sampling_rate():
    waveforms, times, truth = simulate_spikes(mean_interval=0.015, refractory=0.002, random_state=0)
    sorter = quick(3).fit(waveforms, times)
    assert sorter.sampling_rate_ == pytest.approx(25_000, rel=0.03)
    assert sorter.overlap_.mean() > 0.2
    assert share_right(truth[sorter.overlap_], sorter.labels_[sorter.overlap_]) > 0.93


def test_nothing_is_peeled_where_waveforms_do_not_overlap():
    waveforms, times, truth = simulate_spikes(mean_interval=0.015, overlap=None, random_state=0)
    assert quick().fit(waveforms, times).sampling_rate_ is None
    assert share_right(truth, quick().fit(waveforms, times, sampling_rate=25e3).labels_) > 0.96


def test_a_unit_cut_at_two_places_is_one_unit():
    waveforms, _, truth = simulate_spikes(
        TEMPLATES[1:], delta=0, noise=0.05, overlap=None, random_state=0
    )
    delays = 3.0 * (np.arange(len(truth)) % 3 == 0)
    assert share_right(truth, quick().fit(shifted(waveforms[:, None], delays)).labels_) == 1


def test_tetrode_without_times_and_with_artefacts():
    gains = np.array([[1, 0.6, 0.3, 0.2], [0.6, 1, 0.2, 0.3], [0.2, 0.3, 0.6, 1]])
    waveforms, _, truth = simulate_spikes(
        gains[..., None] * TEMPLATES[1], delta=0, overlap=None, random_state=0
    )
    waveforms[:3] = np.random.default_rng(0).normal(0, [[[3]], [[30]], [[1e9]]], (3, 4, 40))
    sorter = quick().fit(waveforms)
    assert share_right(truth[3:], sorter.labels_[3:]) == 1
    assert_array_equal(np.flatnonzero(sorter.outlier_), [0, 1, 2])
    assert sorter.templates_.shape == (3, 4, 40) and np.abs(sorter.templates_).max() < 1.1
    assert sorter.times_ is None and sorter.delta_ is None
    assert len(sorter.plot().axes) == 3
    with pytest.raises(ValueError, match="times"):
        sorter.to_spike_trains()


def test_long_recordings_give_one_answer_on_any_number_of_threads():
    waveforms, times, truth = simulate_spikes(
        TEMPLATES[1:], n_spikes=4500, mean_interval=0.01, random_state=0
    )
    one, two = (quick(n_jobs=n).fit(waveforms, times, sampling_rate=25e3) for n in (1, 2))
    assert_array_equal(one.label_probability_, two.label_probability_)
    assert share_right(truth, one.labels_) > 0.98


def test_order_scale_clock_and_seed_do_not_matter(spikes, fitted):
    order = np.random.default_rng(0).permutation(len(spikes.times))
    waveforms, times = np.asfortranarray(spikes.waveforms[order] * 1e-200), spikes.times[order]
    waveforms.flags.writeable = False
    sorter = quick(random_state=5).fit(waveforms, times + 1.7e9, sampling_rate=25_000)
    assert np.mean(sorter.labels_ == fitted.labels_[order]) > 0.99
    assert_array_equal(sorter.times_, times + 1.7e9)
    assert_allclose(sorter.templates_ * 1e200, fitted.templates_, atol=0.03)


def test_wavelet_method_sorts_spikes_that_hardly_attenuate():
    waveforms, _, truth = simulate_spikes(mean_interval=1, noise=0.05, random_state=0)
    sorter = SpikeSorter(3, method="wavelet").fit(waveforms)
    assert share_right(truth, sorter.labels_) > 0.98
    assert sorter.n_iter_ == 0 and len(sorter.plot().axes) == 2


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_fixed_units_neither_gain_nor_lose_spikes(spikes, method):
    start = spikes.labels.copy()
    start[:30] = np.arange(30) % 3
    sorter = quick(method=method).fit(
        spikes.waveforms, spikes.times, initial_labels=start, fixed_units=[2]
    )
    assert_array_equal(sorter.labels_ == 2, start == 2)
    assert (sorter.labels_ != start).any()


def test_a_bad_start_is_given_up_but_keeps_its_numbering(spikes):
    start = np.where(spikes.labels == 2, np.arange(360) % 5 // 4 + 1, 0)
    sorter = quick().fit(spikes.waveforms, spikes.times, initial_labels=start)
    assert share_right(spikes.labels, sorter.labels_) > 0.97
    assert np.mean(sorter.labels_[spikes.labels == 2] == 1) > 0.97


def test_paper_method_keeps_to_its_priors_and_warns_when_cut_short(spikes):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        sorter = SpikeSorter(3, method="paper", max_iter=90).fit(spikes.waveforms, spikes.times)
    assert sorter.n_iter_ == 90 and not sorter.converged_
    assert 0.1 < sorter.delta_trace_.min() < sorter.delta_trace_.max() < 0.9
    assert 1 < sorter.recovery_rate_trace_.min() < sorter.recovery_rate_trace_.max() < 200


def test_save_load_pickle_clone_and_plot(fitted, tmp_path):
    fitted.save(tmp_path / "fit.npz")
    for copy in (nf.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fitted))):
        assert vars(copy).keys() == vars(fitted).keys()
        assert_array_equal(copy.label_probability_, fitted.label_probability_)
        for unit, train in enumerate(copy.to_spike_trains()):
            assert_array_equal(train, fitted.times_[fitted.labels_ == unit])
    assert len(copy.plot().axes) == 8
    with pytest.raises(NotFittedError):
        clone(fitted).to_spike_trains()


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(
    shape=st.sampled_from([(1, 8), (2, 2), (3, 1, 5), (7, 3, 4), (25, 9)]),
    kind=st.sampled_from(["noise", "zeros", "duplicates", "two shapes"]),
    clock=st.sampled_from([None, "tied", "negative", "sparse"]),
    dtype=st.sampled_from([np.int16, np.float32]),
    n_units=st.sampled_from([None, 1, 3]),
    method=st.sampled_from(["joint", "joint", "wavelet"]),
)
def test_degenerate_input_gives_a_finite_answer(shape, kind, clock, dtype, n_units, method):
    n, noise = shape[0], np.random.default_rng(0).normal(0, 100, shape)
    rows = {"noise": np.arange(n), "two shapes": np.arange(n) % 2}.get(kind, np.zeros(n, int))
    waveforms = (noise[rows] * (kind != "zeros")).astype(dtype)
    step = {"tied": 0, "negative": -0.001, "sparse": 4}.get(clock)
    n_units = min(n_units or 2, n) if n_units or method == "wavelet" else None
    sorter = SpikeSorter(n_units, method=method, max_iter=3, tol=1)
    sorter.fit(waveforms, None if clock is None else step * np.arange(n))
    assert_allclose(sorter.label_probability_.sum(axis=1), 1)
    assert np.isfinite(sorter.templates_).all() and np.isfinite(sorter.r_hat_)
    assert n_units in (None, sorter.n_units_)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"waveforms": np.full((5, 8), np.nan)}, "waveforms holds NaN"),
        ({}, {"waveforms": np.ones(8)}, "waveforms must have 2 or 3"),
        ({}, {"waveforms": np.ones((0, 8))}, "one spike or more"),
        ({}, {"waveforms": np.ones((4, 5000))}, "fit_trace"),
        ({}, {"times": np.arange(4)}, "times has 4 entries"),
        ({}, {"times": [0, 1, 2, 3, np.inf]}, "times holds NaN"),
        ({}, {"times": np.arange(5) * 1e7}, "not in seconds"),
        ({}, {"sampling_rate": 25}, "sampling_rate must be in hertz"),
        ({}, {"fixed_units": [0]}, "needs initial_labels"),
        ({}, {"initial_labels": [0, 1]}, "one label for each"),
        ({"n_units": 2}, {"initial_labels": [0, 1, 2, 0, 0]}, "from 0 to 1"),
        ({"n_units": 6}, {}, "at most the number of spikes"),
        ({"n_units": 0}, {}, "n_units"),
        ({"n_features": 100}, {}, "n_features"),
        ({"method": "kmeans"}, {}, "method"),
        ({"method": "wavelet"}, {}, "give n_units"),
        ({"method": "paper", "n_units": 2}, {}, "needs times"),
        ({"drift": "no"}, {}, "drift"),
        ({"tol": -1}, {}, "tol"),
    ],
)
def test_bad_input_is_named(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        SpikeSorter(**options).fit(**{"waveforms": np.ones((5, 8)), **arguments})


def test_times_in_milliseconds_get_a_warning(spikes):
    with pytest.warns(UserWarning, match="convert them to seconds"):
        SpikeSorter(3, method="wavelet").fit(spikes.waveforms, spikes.times * 1000)


def test_quantities_keep_their_units(spikes):
    units = pytest.importorskip("quantities")
    sorter = SpikeSorter(3, method="wavelet").fit(
        spikes.waveforms, spikes.times * 1000 * units.ms, sampling_rate=25 * units.kHz
    )
    assert_allclose(sorter.times_, spikes.times)
    assert sorter.sampling_rate_ == 25_000


def test_the_purkinje_cell_stays_whole(data):
    with np.load(data("sorting/purkinje_cell_attached/data.npz")) as file:
        sorter = quick().fit(file["waveforms"], file["times"], sampling_rate=file["fs"])
    assert np.bincount(sorter.labels_).max() >= 0.95 * len(sorter.labels_)
    assert sorter.delta_[0] > 0.4


@pytest.mark.parametrize("size", [1e4, -1e9, 1e25])
def test_one_wild_sample_among_few_spikes_spoils_no_other(size):
    waveforms, times, truth = simulate_spikes(
        TEMPLATES[1:], n_spikes=20, noise=0.03, random_state=0
    )
    waveforms[12, 0] = size
    labels = quick(2).fit(waveforms, times).labels_
    assert share_right(np.delete(truth, 12), np.delete(labels, 12)) > 0.9
