import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import neurofast as nf
from neurofast.lasso import DALLasso
from neurofast.prc import PhaseResponse, SpikeResponseModel, fourier_basis, penalty_weights

CELL, DT = SpikeResponseModel(), 2e-4
STIMULUS, TIMES = CELL.simulate(300, dt=DT, random_state=0)
METHODS = ["regression", "wsta", "joint"]


def quick(**options):
    return PhaseResponse(**{"n_harmonics": 5, "alpha": 1, "n_bootstrap": 5, **options})


def test_wsta_minimises_equation_11():
    fit = quick(method="wsta", lam=50).fit(STIMULUS, TIMES, DT)
    lasso = DALLasso(25, weights=penalty_weights(5, 1), fit_intercept=False, tol=1e-12)
    lasso.fit(fourier_basis((np.arange(100) + 0.5) / 100, 5), fit.points_)
    assert_allclose(fit.coef_, lasso.coef_, atol=1e-3)
    assert_allclose(quick(method="joint", r=1, lam=50).fit(STIMULUS, TIMES, DT).coef_, fit.coef_)


def test_the_error_surface_is_kept():
    fit = quick(method="joint", alpha=[1, 0], r=[0.5, 1, 0]).fit(STIMULUS, TIMES, DT)
    assert fit.cv_error_.shape == (3, 2, len(fit.lams_))
    surface = fit.cv_error_[fit.rs_ == fit.r_][0]
    assert surface[fit.alphas_ == fit.alpha_, fit.lams_ == fit.lam_] == surface.min()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("stimulus", "times", "t_start", "unit"),
    [
        (STIMULUS.tolist(), TIMES[::-1].tolist(), 0, 1),
        (STIMULUS[:, None], np.append(TIMES, TIMES[:9])[:, None], 0, 1),
        (STIMULUS.astype(">f4").repeat(2)[::2], TIMES - 5, -5, 1),
        (STIMULUS, TIMES + 1.7e9, 1.7e9, 1),
        (STIMULUS * 1e-12, TIMES, 0, 1e-12),
        ((STIMULUS * 1e6).round().astype(np.int32), (TIMES * 1e9).astype("m8[ns]"), 0, 1e6),
        ([np.ones(9), STIMULUS, np.ones(9)], [[], TIMES + 3, [0.001]], [0, 3, 0], 1),
    ],
    ids=["unsorted", "tied", "negative", "epoch", "amperes", "integers", "silent sweeps"],
)
def test_the_same_recording_in_another_form(method, stimulus, times, t_start, unit):
    expected = quick(method=method).fit(STIMULUS, TIMES, DT).coef_
    fit = quick(method=method).fit(stimulus, times, DT, t_start=t_start)
    assert_allclose(fit.coef_ * unit, expected, atol=2e-3 * np.abs(expected).max())


def test_neo_objects_keep_their_units():
    neo, pq = pytest.importorskip("neo"), pytest.importorskip("quantities")
    signal = neo.AnalogSignal(STIMULUS, units="pA", sampling_period=0.2 * pq.ms)
    train = neo.SpikeTrain(TIMES * 1e3, units="ms", t_stop=3000)
    fit = quick().fit(signal, train, signal.sampling_period, t_start=signal.t_start)
    assert_allclose(fit.coef_, quick().fit(STIMULUS, TIMES, DT).coef_, atol=1e-3)


def test_one_stimulus_serves_several_sweeps():
    assert quick().fit(STIMULUS, [TIMES, TIMES[:100]], DT).n_intervals_ == 299 + 99


@pytest.mark.parametrize("method", ["regression", "joint"])
def test_pieces_batches_and_threads_change_nothing(method, monkeypatch):
    expected = quick(method=method).fit(STIMULUS, TIMES, DT)
    monkeypatch.setattr("neurofast.prc._intervals.PIECE", 500)
    monkeypatch.setattr("neurofast.prc._intervals._BATCH", 70)
    one, two = (quick(method=method, n_jobs=n).fit(STIMULUS, TIMES, DT) for n in (1, 2))
    assert_array_equal(one.bootstrap_coef_, two.bootstrap_coef_)
    assert_allclose(one.coef_, expected.coef_, atol=1e-3)
    assert one.r2_ == pytest.approx(expected.r2_)


def test_a_stimulus_on_disk_is_not_loaded(tmp_path):
    stimulus, times = CELL.simulate(3000, dt=5e-6, random_state=0)
    np.save(tmp_path / "stimulus.npy", stimulus.astype(np.float32))
    tracemalloc.start()
    fit = quick().fit(np.load(tmp_path / "stimulus.npy", mmap_mode="r"), times, 5e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.r2_ > 0.9
    assert peak < stimulus.nbytes / 4


@settings(max_examples=30)
@given(
    method=st.sampled_from(METHODS),
    counts=st.lists(st.integers(0, 30), max_size=4),
    period=st.floats(2.5, 40),
    jitter=st.sampled_from([0, 0.01, 0.3]),
    density=st.sampled_from([0.02, 1]),
    seed=st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_odd_recordings_give_finite_fits(method, counts, period, jitter, density, seed):
    rng = np.random.default_rng(seed)
    times = [np.cumsum(period * np.exp(jitter * rng.normal(size=n))) for n in [*counts, 20]]
    sizes = [int(np.ceil(t.max(initial=1))) for t in times]
    stimuli = [rng.normal(size=n) * (rng.random(n) < density) + (np.arange(n) == 20) for n in sizes]
    stimuli[-1][sizes[-1] // 2] = 3
    fit = quick(method=method).fit(stimuli, times, 1)
    assert np.isfinite([*fit.coef_, *fit.bootstrap_coef_.ravel(), fit.r2_, fit.period_]).all()


@pytest.mark.parametrize(
    ("stimulus", "times", "dt", "message"),
    [
        (np.where(np.arange(len(STIMULUS)) == 99, np.nan, STIMULUS), TIMES, DT, "stimulus.*NaN"),
        (STIMULUS, np.append(TIMES, np.inf), DT, "spike_times.*infinite"),
        (STIMULUS, TIMES * 1e3, DT, "in seconds"),
        (STIMULUS, TIMES - 1, DT, "t_start"),
        (STIMULUS, TIMES, DT * 1e3, "both in seconds"),
        (STIMULUS, TIMES, 0, "dt"),
        (STIMULUS, TIMES, None, "dt"),
        (STIMULUS, [], DT, "0 intervals"),
        (STIMULUS, TIMES[:3], DT, "2 intervals"),
        ([], TIMES, DT, "stimulus"),
        ("stimulus.npz", TIMES, DT, "stimulus"),
        (STIMULUS * 1j, TIMES, DT, "real numbers"),
        (STIMULUS * 1e200, TIMES, DT, "rescale"),
        (np.ones_like(STIMULUS), TIMES, DT, "constant"),
        ([STIMULUS] * 2, [TIMES] * 3, DT, "2 sweeps"),
        ([STIMULUS, STIMULUS[:99]], [TIMES] * 2, DT, "sweep 1"),
    ],
)
def test_bad_input(stimulus, times, dt, message):
    with pytest.raises(ValueError, match=message):
        quick().fit(stimulus, times, dt)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "sta"},
        {"n_harmonics": 10**6},
        {"alpha": -1},
        {"lam": 0},
        {"r": 0.5},
        {"r": 2, "method": "joint"},
        {"n_points": 8, "method": "wsta"},
        {"cv": 1},
        {"cv": 1000},
        {"drift_window": 3},
        {"history": -1},
        {"history": 2, "method": "wsta"},
        {"zero_at_spike": "yes"},
        {"n_bootstrap": -1},
        {"n_bootstrap": 10**12},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        quick(**options).fit(STIMULUS, TIMES, DT)


def test_predictions_need_a_fit_and_bands_a_bootstrap():
    with pytest.raises(NotFittedError):
        quick().predict(0.5)
    with pytest.raises(ValueError, match="n_bootstrap"):
        quick(n_bootstrap=0).fit(STIMULUS, TIMES, DT).confidence_band(0.5)


@pytest.mark.parametrize("options", [{}, {"method": "joint", "lam": 9}], ids=str)
def test_save_pickle_clone_and_plot(options, tmp_path):
    stimulus, times = STIMULUS.copy(), TIMES.copy()
    fit = quick(**options).fit(stimulus, times, DT)
    assert_array_equal(stimulus, STIMULUS)
    assert_array_equal(times, TIMES)
    fit.save(tmp_path / "fit.npz")
    loaded = nf.load(tmp_path / "fit.npz")
    for twin in loaded, pickle.loads(pickle.dumps(fit)), clone(fit).fit(stimulus, times, DT):
        assert_array_equal(twin.confidence_band([0.2, 0.7]), fit.confidence_band([0.2, 0.7]))
    curve = loaded.plot().axes[0].lines[-1]
    assert_array_equal(curve.get_ydata(), fit.predict(curve.get_xdata()))
