"""What the estimators have in common."""

import inspect
import os
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import neurofast as nf
from neurofast import connectivity, prc, rate, sorting
from tests.public.entries import FITS, fitted, public
from tests.public.parts.connectivity import CUED
from tests.public.samples import SWEEP, TRAINS

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_same_fit(first, second):
    first, second = (
        {name: value for name, value in vars(fit).items() if name.endswith("_")}
        for fit in (first, second)
    )
    assert len(first) > 3
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize("name", FITS)
def test_shared_options_have_one_default(name):
    options = public(name)().get_params()
    for option, default in {"n_jobs": -1, "progress": None, "random_state": 0}.items():
        assert options.get(option, default) == default
    assert {"max_iter", "tol"} <= options.keys()


@pytest.mark.parametrize("name", FITS)
def test_a_fit_says_how_it_ended_and_survives_a_copy(name, tmp_path):
    fit = fitted(name)
    assert np.asarray(fit.converged_).dtype == bool and np.all(fit.n_iter_ >= 0)
    fit.save(tmp_path / "fit.npz")
    assert_same_fit(nf.load(tmp_path / "fit.npz"), fit)
    assert_same_fit(pickle.loads(pickle.dumps(fit)), fit)


@pytest.mark.parametrize("name", FITS)
def test_a_refit_is_the_same_on_any_number_of_threads(name):
    for n_jobs in (1, 3):
        again = clone(fitted(name))
        if "n_jobs" in again.get_params():
            again.set_params(n_jobs=n_jobs)
        assert again.fit(**FITS[name][1]) is again
        assert_same_fit(again, fitted(name))


@pytest.mark.parametrize("name", FITS)
def test_results_need_a_fit(name, tmp_path):
    unfitted = public(name)()
    for use in (unfitted.plot, lambda: unfitted.save(tmp_path / "fit.npz")):
        with pytest.raises(NotFittedError):
            use()


@pytest.mark.parametrize(
    "simulator",
    [
        connectivity.random_network,
        connectivity.simulate_network,
        connectivity.simulate_hodgkin_huxley,
        nf.ConnectivityGLM.simulate,
        prc.SpikeResponseModel.simulate,
        rate.simulate_gamma,
        sorting.simulate_spikes,
    ],
)
def test_simulators_draw_afresh_by_default(simulator):
    assert inspect.signature(simulator).parameters["random_state"].default is None


def test_the_papers_phase_response_is_the_joint_one():
    paper, joint = (nf.PhaseResponse(method=m, n_harmonics=2) for m in ("paper", "joint"))
    assert_same_fit(paper.fit(**SWEEP), joint.fit(**SWEEP))


@pytest.mark.parametrize("name", FITS)
def test_small_numpy_integers_count_as_python_ones(name):
    fit = clone(fitted(name))
    small = {k: np.uint8(v) for k, v in fit.get_params().items() if type(v) is int and 0 < v < 256}
    assert_same_fit(fit.set_params(**small).fit(**FITS[name][1]), fitted(name))


def test_a_number_is_not_taken_for_a_file_descriptor(tmp_path):
    with open(tmp_path / "open.txt", "w") as file:
        with pytest.raises(ValueError, match="path must name a file"):
            nf.load(file.fileno())
        assert os.write(file.fileno(), b"still open") == 10


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: fitted("DALLasso").plot(ax=ax),
        lambda ax: fitted("SwitchingRate").ks_test().plot(ax=ax),
        lambda ax: fitted("ConnectivityGLM").plot_pair(TRAINS, 0, 1, ax=ax, **CUED),
    ],
)
def test_a_figure_of_one_panel_draws_on_given_axes(draw):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert draw(right) is figure and pyplot.get_fignums() == [figure.number]
    assert right.has_data() and not left.has_data()
