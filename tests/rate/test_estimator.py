import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import neurofast as nf
from bench.rate.profiles import gaussian, smooth_rate
from neurofast.rate import SwitchingRate, simulate_gamma
from neurofast.rate._path import state_path

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
methods = pytest.mark.parametrize("method", ["partition", "paper"])
STEPS = np.repeat([10.0, 80, 30], [12, 14, 14])
TRAIN = simulate_gamma(STEPS, 4, random_state=0)


def check_sane(fit):
    lower, upper = np.moveaxis(fit.rate_band_, -2, 0)
    assert np.isfinite(fit.rate_band_).all() and np.isfinite(fit.free_energies_).all()
    assert ((lower >= 0) & (lower <= fit.rate_) & (fit.rate_ <= upper)).all()
    assert fit.state_probability_.shape == (fit.times_.size, fit.n_states_)
    assert_allclose(fit.state_probability_.sum(axis=1), 1)
    assert np.isfinite(fit.state_level_).all()
    assert fit.free_energy_ == fit.free_energies_.min()
    assert fit.change_points_.size == np.count_nonzero(np.diff(fit.states_))
    assert (fit.change_intervals_[:, 0] <= fit.change_points_).all()
    assert (fit.change_intervals_[:, 1] >= fit.change_points_).all()
    assert 0 <= fit.ks_test().pvalue <= 1


@methods
def test_steps(method):
    fit = SwitchingRate(method=method).fit(TRAIN, t_start=0, t_stop=4)
    check_sane(fit)
    assert fit.n_states_ == 3
    assert_allclose(fit.change_points_, [1.2, 2.6], atol=0.1)
    assert_allclose(fit.state_level_, [10, 80, 30], rtol=0.35)
    assert np.abs(fit.rate_ - STEPS[(fit.times_ * 10).astype(int)]).mean() < 6
    assert fit.change_probability_.sum() == pytest.approx(2, abs=0.7)
    assert (np.diff(fit.free_energy_trace_) < 1e-7).all()


def test_a_change_of_smoothness_alone_is_found():
    times = simulate_gamma(lambda t: 60 + (t > 3) * 50 * np.sin(6 * np.pi * t), 6, random_state=0)
    fit = SwitchingRate().fit(times, 0, 6)
    assert fit.change_points_ == pytest.approx([3], abs=0.3)
    assert fit.state_kind_.tolist() == ["flat", "rhythm"]
    assert 2 * np.pi * fit.state_smoothness_ == pytest.approx([np.inf, 1 / 3], rel=0.25)


@pytest.mark.parametrize("shape", [0.4, 1, 5])
def test_regular_and_bursty_cells_at_a_constant_rate_have_one_state(shape):
    fit = SwitchingRate().fit(simulate_gamma(20, 60, shape=shape, random_state=1), 0, 60)
    assert fit.state_kind_.tolist() == ["flat"]
    assert fit.shape_ == pytest.approx(shape, rel=0.2)
    assert np.abs(fit.rate_ - 20).mean() < 1.5
    assert fit.ks_test().pvalue > 0.001


def test_a_ramp_is_a_trend_not_a_staircase():
    times = simulate_gamma(lambda t: 20 * np.exp(t / 10), 12, random_state=0)
    fit = SwitchingRate().fit(times, 0, 12)
    assert fit.state_kind_.tolist() == ["trend"]
    assert np.abs(fit.rate_ - 20 * np.exp(fit.times_ / 10)).mean() < 2.5


def test_the_answer_does_not_hinge_on_the_bin():
    times = simulate_gamma(lambda t: 50 + 25 * np.sin(5 * t), 4, shape=4, random_state=0)
    at = np.linspace(0, 4, 200)
    rates = [SwitchingRate(bin_size=b).fit(times, 0, 4).predict(at) for b in (0.002, 0.01, 0.04)]
    assert np.ptp(rates, axis=0).mean() < 1.5


@pytest.mark.parametrize("visits", [120, 600])
def test_states_that_recur_are_pooled(visits):
    rng = np.random.default_rng(0)
    rate = np.repeat(np.resize([3.0, 40], visits), rng.integers(5, 15, visits))
    fit = SwitchingRate().fit(
        simulate_gamma(rate, rate.size / 10, random_state=0), 0, rate.size / 10
    )
    assert fit.n_states_ == 2
    assert_allclose(fit.state_level_, [3, 40], rtol=0.25)
    assert fit.change_points_.size == pytest.approx(visits, rel=0.07)
    assert np.abs(fit.rate_ - rate[(fit.times_ * 10).astype(int)]).mean() < 3


@methods
def test_trials_pool_and_the_rate_is_not_shifted(method):
    trials = [simulate_gamma([20, 100], 2, random_state=seed) for seed in range(40)]
    fit = SwitchingRate(2, method=method, trains="trials").fit([*trials, []], 0, 2)
    assert fit.change_points_ == pytest.approx([1], abs=0.008)
    assert_allclose(fit.predict([0.5, 1.5]), [20, 100], rtol=0.1)
    assert_allclose(fit.times_[[0, -1]], [fit.bin_size_ / 2, 2 - fit.bin_size_ / 2], atol=0.002)


@methods
def test_neurons_share_their_switches(method):
    levels = np.array([[20, 45], [45, 20], [15, 35], [40, 18], [0, 0]])
    trains = {f"n{k}": simulate_gamma(row, 6, random_state=k) for k, row in enumerate(levels)}
    fit = SwitchingRate(3, method=method).fit(trains, 0, 6)
    check_sane(fit)
    assert fit.change_points_ == pytest.approx([3], abs=0.15)
    assert_allclose(fit.state_level_, levels, atol=6)
    assert_allclose(fit.predict([1, 5]), levels, atol=7)
    assert fit.ks_test("n1").quantiles.size == trains["n1"].size - 1


@methods
def test_gaps_between_epochs_are_not_silence(method):
    epochs = np.array([[0, 3], [1000, 1003], [1003.5, 1006]])
    times = [simulate_gamma(30, b, t_start=a, random_state=int(b)) for a, b in epochs]
    fit = SwitchingRate(method=method).fit(nf.SpikeTrains([np.concatenate(times)], epochs=epochs))
    assert fit.n_states_ == 1
    assert_allclose(fit.rate_, 30, rtol=0.25)
    assert (np.searchsorted(epochs.ravel(), fit.times_) % 2 == 1).all()


@methods
@pytest.mark.parametrize("times", [[], [1.0], [4.0], [0.5, 2, 3.5], [1, 1.001, 1.002], [2, 2, 2]])
def test_a_handful_of_spikes(method, times):
    fit = SwitchingRate(method=method).fit(times, 0, 4)
    check_sane(fit)
    assert fit.rate_.mean() * 4 == pytest.approx(len(times), abs=1)
    assert fit.n_states_ == 1 or np.ptp(times) < 0.01


@given(
    st.lists(st.lists(st.floats(0, 1, width=32), max_size=25), min_size=1, max_size=3),
    st.sampled_from([(0, 1e-3), (-5, 1), (1.7e9, 10), (0, 86400)]),
    st.sampled_from([("partition", None), ("partition", 0.4), ("partition", 3), ("paper", 0.1)]),
    st.sampled_from(["neurons", "trials"]),
)
def test_any_spikes_give_a_sane_fit(fractions, window, setting, trains):
    (start, length), (method, share) = window, setting
    spikes = [start + length * np.array(each) for each in fractions]
    model = SwitchingRate(3, method=method, trains=trains, bin_size=share and share * length)
    check_sane(model.set_params(max_iter=10_000).fit(spikes, start, start + length))


def test_a_metronome_and_a_long_silence():
    fit = SwitchingRate().fit(np.arange(1, 500) * 0.02, 0, 10)
    assert fit.n_states_ == 1
    assert_allclose(fit.rate_, 50, rtol=0.05)
    fit = SwitchingRate().fit(simulate_gamma(200, 301, t_start=300, random_state=0), 0, 600)
    assert fit.change_points_ == pytest.approx([300, 301], abs=0.4)
    assert fit.predict(300.5) == pytest.approx(200, rel=0.25)
    assert fit.predict([100, 500]).max() < 0.05


def test_forms_of_input_agree_and_are_not_modified():
    expected = SwitchingRate().fit(TRAIN, 0, 4).rate_
    backwards = TRAIN[::-1].copy()
    longer = nf.SpikeTrains([np.append(TRAIN, 5)], -1, 6)
    for spikes in (backwards, TRAIN.tolist(), TRAIN[:, None], [TRAIN], {"a": TRAIN}, longer):
        assert_array_equal(SwitchingRate().fit(spikes, 0, 4).rate_, expected)
    assert_array_equal(backwards, TRAIN[::-1])
    late = SwitchingRate().fit(TRAIN + 1.7e9, 1.7e9, 1.7e9 + 4)
    assert_allclose(late.rate_, expected, rtol=0.01)


def test_other_libraries_objects_bring_their_window():
    neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
    expected = SwitchingRate().fit(TRAIN, -1, 5).rate_
    train = neo.SpikeTrain(TRAIN * 1000, t_start=-1000, t_stop=5000, units="ms")
    support = nap.IntervalSet(-1, 5)
    stamps = nap.Ts(TRAIN, time_support=support)
    for spikes in (train, [train], stamps, nap.TsGroup({7: stamps}, time_support=support)):
        assert_allclose(SwitchingRate().fit(spikes).rate_, expected, rtol=1e-4)
    table = {"times": TRAIN, "ids": np.zeros(TRAIN.size, int)}
    assert_array_equal(SwitchingRate().fit(table, -1, 5).rate_, expected)


def test_times_keep_their_unit():
    milliseconds = pytest.importorskip("quantities").ms
    fit = SwitchingRate().fit(TRAIN * 1000 * milliseconds, 0, 4000 * milliseconds)
    assert_allclose(fit.rate_, SwitchingRate().fit(TRAIN, 0, 4).rate_, rtol=1e-4)


@methods
def test_results_do_not_depend_on_threads_or_on_other_trains(method):
    alone = SwitchingRate(3, method=method).fit(TRAIN, 0, 4)
    threaded = SwitchingRate(3, method=method, n_jobs=2)
    fits = threaded.fit_each({"b": TRAIN[::2], "a": TRAIN, "c": []}, 0, 4)
    assert [fit.ids_.tolist() for fit in fits] == [["b"], ["a"], ["c"]]
    assert_array_equal(fits[1].rate_, alone.rate_)
    assert_array_equal(threaded.fit(TRAIN, 0, 4).rate_, alone.rate_)


def test_the_papers_method_agrees_across_seeds():
    fits = [SwitchingRate(method="paper", random_state=s).fit(TRAIN, 0, 4) for s in (1, 2)]
    assert_allclose(fits[0].rate_, fits[1].rate_, atol=3)


def test_one_state_and_credible_level():
    wide, narrow = (SwitchingRate(1, credible_level=p).fit(TRAIN, 0, 4) for p in (0.99, 0.5))
    assert wide.n_states_ == 1 and not wide.change_points_.size
    assert (np.diff(wide.rate_band_, axis=0) > np.diff(narrow.rate_band_, axis=0)).all()


def test_the_path_does_not_flicker():
    first = np.array([0.9, 0.45, 0.55, 0.9, 0.55, 0.45, 0.52, 0.4, 0.1])
    assert state_path(np.column_stack([first, 1 - first])).tolist() == [0] * 5 + [1] * 4


@methods
def test_stopping_short_warns(method):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not SwitchingRate(method=method, max_iter=1).fit(TRAIN, 0, 4).converged_


@methods
def test_save_pickle_clone_and_plot(method, tmp_path):
    fit = SwitchingRate(3, method=method).fit({"$a": TRAIN, "b": TRAIN[::2]}, 0, 4)
    fit.save(tmp_path / "fit.npz")
    loaded = nf.load(tmp_path / "fit.npz")
    for copy in (loaded, pickle.loads(pickle.dumps(fit))):
        for name in (name for name in vars(fit) if name.endswith("_")):
            assert_array_equal(getattr(copy, name), getattr(fit, name))
    (axes,) = (axes for axes in loaded.plot().axes if axes.get_ylabel() == "rate (Hz)")
    assert_allclose(axes.lines[1].get_ydata(), fit.rate_[1])
    test = loaded.ks_test()
    assert_array_equal(test.plot().axes[0].lines[0].get_ydata(), test.quantiles)
    with pytest.raises(NotFittedError):
        clone(fit).predict([0])


@pytest.mark.parametrize(
    ("options", "spikes", "message"),
    [
        ({}, [1, np.nan], "NaN"),
        ({}, [1, 5], "outside"),
        ({"max_states": 0}, [1], "max_states"),
        ({"max_states": 17}, [1], "max_states"),
        ({"method": "hmm"}, [1], "method"),
        ({"trains": "units"}, [1], "trains"),
        ({"bin_size": -1}, [1], "bin_size"),
        ({"bin_size": 1e-12}, [1], "GB"),
        ({"shape": 0}, [1], "shape"),
        ({"shape": 2, "method": "paper"}, [1], "shape"),
        ({"credible_level": 95}, [1], "credible_level"),
        ({"n_jobs": 0}, [1], "n_jobs"),
    ],
)
def test_bad_input(options, spikes, message):
    with pytest.raises(ValueError, match=message):
        SwitchingRate(**options).fit(spikes, 0, 4)


@pytest.mark.parametrize(
    ("kind", "mean"), [("quick sine", 50), ("steep ramp", 100), ("chirp", 100)]
)
def test_smooth_rates_are_level_with_the_best_kernel(kind, mean):
    rate, at = smooth_rate(kind, mean, 3), np.arange(0.0005, 3, 0.001)
    trains = [simulate_gamma(rate, 3, random_state=seed) for seed in range(15)]
    ours = np.mean([np.abs(SwitchingRate().fit(t, 0, 3).predict(at) - rate) for t in trains])
    kernels = [
        np.mean([np.abs(gaussian(t, s, 3) - rate) for t in trains]) for s in (0.05, 0.1, 0.2)
    ]
    assert ours < min(kernels)


def test_a_long_train_keeps_its_changes_sharp():
    fit = SwitchingRate().fit(simulate_gamma(np.tile([10, 80], 100), 400, random_state=0), 0, 400)
    check_sane(fit)
    assert fit.n_states_ == 2
    assert fit.change_points_.size == pytest.approx(199, abs=2)
    assert np.abs(fit.change_points_[:, None] - 2 * np.arange(1, 200)).min(axis=0).mean() < 0.03


def test_units_with_odd_names_are_in_the_legend():
    figure = SwitchingRate().fit({"_a": TRAIN, r"$\x$": TRAIN[::2]}, 0, 4).plot()
    figure.canvas.draw()
    (legend,) = filter(None, (axes.get_legend() for axes in figure.axes))
    assert [text.get_text() for text in legend.get_texts()] == ["unit _a", r"unit \$\x\$"]
