"""Covariates in the estimator's other methods, in files and commands, and as bad input."""

import csv
import datetime
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from neurofast.cli import main

TIMES = np.arange(0, 25, 0.1)


@pytest.fixture(scope="module")
def net(everything):
    return nf.ConnectivityGLM(n_jobs=1).fit(everything[0], covariates=everything[1])


def same_fit(a, b):
    assert_array_equal(a.coef_, b.coef_)
    assert_array_equal(a._covariates_["weights"], b._covariates_["weights"])
    assert_array_equal(a.zscore_, b.zscore_)


def test_a_saved_fit_answers_alike(everything, net, tmp_path):
    (spikes, covariates), path = everything, tmp_path / "fit.npz"
    net.save(path)
    again = nf.load(path)
    assert again.covariate_names_ == list(covariates)
    assert again.score(spikes, covariates=covariates) == net.score(spikes, covariates=covariates)
    for name in covariates:
        assert_array_equal(again.covariate_response(name).upper, net.covariate_response(name).upper)
        assert len(again.plot_covariate(name, [2]).axes) == 1 + (name == "place")
    assert again.plot_pair(spikes, 0, 1, covariates=covariates).axes


def test_threads_checkpoints_and_clusters_change_nothing(everything, net, tmp_path):
    spikes, covariates = everything
    for _ in range(2):
        same_fit(
            nf.ConnectivityGLM(n_jobs=2).fit(spikes, covariates=covariates, checkpoint=tmp_path),
            net,
        )
    for other in (None, covariates | {"cue": nf.Events([1.0])}):
        with pytest.raises(ValueError, match="other covariates"):
            nf.ConnectivityGLM().fit(spikes, covariates=other, checkpoint=tmp_path)
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(n_workers=2, **options) as client:
        same_fit(nf.ConnectivityGLM().fit(spikes, covariates=covariates, client=client), net)


def test_the_memory_budget_counts_the_covariates(everything):
    spikes, covariates = everything
    tracemalloc.start()
    nf.ConnectivityGLM(detection="efficacy", n_jobs=1).fit(spikes, covariates=covariates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tight = nf.ConnectivityGLM(detection="efficacy", max_memory=peak).fit(spikes)
    with pytest.raises((MemoryError, ValueError), match="max_memory"):
        tight.fit(spikes, covariates=covariates)


def test_simulated_spikes_follow_the_covariates(task, encoding):
    spikes, covariates = task[0].restrict(100, 400), task[1]
    made = encoding.simulate(300, covariates=covariates, t_start=100, random_state=0)
    assert made.t_start == 100
    assert_allclose(made.counts, spikes.counts, rtol=0.12)
    scores = [encoding.score(each, covariates=covariates) for each in (made, spikes)]
    assert scores[0] == pytest.approx(scores[1], rel=0.3)


def test_gaps_and_nan_are_unobserved_time(task):
    spikes, position = task[0].restrict(0, 100), task[1]["position"]
    values, kept = position.values.copy(), (position.times < 59.99) | (position.times > 69.99)
    values[1000:1500] = np.nan
    covariates = {"p": nf.Tuning(values[kept], position.times[kept])}
    junk = np.append(np.linspace(20.01, 29.99, 3000), np.linspace(60.01, 69.99, 3000))
    noisy = nf.SpikeTrains([np.sort(np.append(train, junk)) for train in spikes], 0, 100)
    clean, spoilt = (nf.ConnectivityGLM().fit(s, covariates=covariates) for s in (spikes, noisy))
    same_fit(clean, spoilt)
    rates = clean.predict(spikes, covariates=covariates)
    assert_array_equal(np.isnan(rates[:, 0]), np.isin(np.arange(100_000) // 10_000, [2, 6]))
    assert_allclose(rates[70_000:], clean.predict(spikes.restrict(70), covariates=covariates))
    assert_allclose(
        clean.simulate(100, covariates=covariates).epochs, [[0, 20], [30, 60], [70, 100]]
    )


def test_a_covariate_that_covers_little_says_so(everything):
    with pytest.warns(UserWarning, match="known for only 21%"):
        nf.ConnectivityGLM().fit(everything[0], covariates={"a": nf.Tuning(TIMES[:50], TIMES[:50])})


def test_a_fit_that_needs_covariates_says_so(everything, net, fitted):
    spikes, covariates = everything
    for use in (
        net.predict,
        net.score,
        net.plot_pairs,
        net.contributions,
        lambda _: net.simulate(1),
    ):
        with pytest.raises(ValueError, match=r"needs the covariate\(s\) 'click', 'cue'"):
            use(spikes)
    wrong = {
        "extra": (nf.Events([1.0]), "not part of this fit"),
        "noise": (nf.Events([1.0]), "fitted as nf.Stimulus"),
        "click": (nf.Events([1.0], labels=["c"]), "label 'c' is not among"),
        "cue": (nf.Events([1.0]), "fitted with amplitudes"),
        "place": (nf.Tuning(TIMES, TIMES), "fitted with 2"),
    }
    for name, (covariate, message) in wrong.items():
        with pytest.raises(ValueError, match=f"'{name}'.*{message}"):
            net.score(spikes, covariates=covariates | {name: covariate})
    with pytest.raises(ValueError, match="no covariate 'click'"):
        fitted.covariate_response("click")


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        (nf.Events([5000.0, 6000.0]), "do not overlap"),
        (nf.Tuning(TIMES, 1e6 + TIMES), "do not overlap"),
        (nf.Stimulus(TIMES, -100 + TIMES), "do not overlap"),
        (nf.Events([]), "no event"),
        (nf.Events([1, 2], labels=["a"]), "2 times, but 1 labels"),
        (nf.Events([1, 2], amplitudes=[0, 0]), "does not vary"),
        (nf.Events([1, 2], (0, 5000)), "in seconds"),
        (nf.Stimulus(TIMES[1:], TIMES), "249 samples, but 250 times"),
        (nf.Stimulus(0 * TIMES + 0.1, TIMES), "does not vary"),
        (nf.Tuning(0 * TIMES, TIMES), "does not vary"),
        (nf.Tuning(np.nan * TIMES, TIMES), "never observed"),
        (nf.Tuning(TIMES, TIMES[::-1]), "in order"),
        (nf.Tuning(np.tile(TIMES, (3, 1)).T, TIMES), "3 variable"),
        (TIMES, "wrapping it"),
    ],
)
def test_bad_covariates_are_named(everything, covariate, message):
    with pytest.raises(ValueError, match=f"Covariate 'odd'.*{message}"):
        nf.ConnectivityGLM().fit(everything[0], covariates={"odd": covariate})


@pytest.mark.parametrize(
    "covariate",
    [
        nf.Events([3.0]),
        nf.Events([3.0, 900.0], labels=[1, 2]),
        nf.Events([3.0, 3.0, 4.0], (0, 1e-4)),
        nf.Tuning(TIMES > 10, TIMES),
        nf.Stimulus(np.column_stack([TIMES > 10, 0 * TIMES]), TIMES),
        nf.Stimulus([1, 0, 1], [0, 9, 20]),
        nf.Stimulus(np.sin(np.arange(125_000)), np.arange(125_000) / 5000, (0, 0.02)),
    ],
)
def test_sparse_covariates_and_silent_units_give_finite_fits(everything, covariate):
    spikes, covariates = nf.SpikeTrains([*everything[0], [], [3.01]], 0, 25), {"c": covariate}
    net = nf.ConnectivityGLM().fit(spikes, covariates=covariates)
    assert net.converged_.all() and 0 <= net.score(spikes, covariates=covariates) < 2
    assert not np.isinf(net.covariate_response("c").upper).any() and net.plot_covariate("c").axes


def test_commands_take_covariates_from_tables(task, tmp_path):
    spikes, covariates = task[0].select([0, 1]).restrict(0, 100), task[1]
    np.savez(
        tmp_path / "in.npz",
        times=np.concatenate(list(spikes)),
        ids=np.repeat([0, 1], spikes.counts),
    )
    np.savetxt(tmp_path / "cue.csv", covariates["cue"].times, header="time", comments="")
    track = np.column_stack([covariates["position"].times, covariates["position"].values])
    np.savetxt(tmp_path / "track.csv", track[:5000], delimiter=",", header="time,x,y", comments="")
    words = [tmp_path / "in.npz", "--events", tmp_path / "cue.csv", "window=0,0.05"]
    words += ["--tuning", tmp_path / "track.csv", "values_from=x", "name=a/b", "--out"]
    flags = ["--no-coupling", "--no-history", "--contributions"]
    assert main(list(map(str, ["connect", *words, tmp_path / "c", *flags]))) == 0
    assert not nf.load(tmp_path / "c/fit.npz").coef_.any()
    with open(tmp_path / "c/covariate-1-cue.csv") as file:
        top = max(
            (r for r in csv.DictReader(file) if r["unit"] == "0"), key=lambda r: float(r["rate"])
        )
    assert float(top["lag"]) == pytest.approx(task[2][0], abs=0.005)
    assert (tmp_path / "c/covariate-2-a-b.png").exists()
    assert (tmp_path / "c/contributions.csv").read_text().startswith("unit,n_spikes,total,cue,a/b")
    assert main(list(map(str, ["run", *words, tmp_path / "r", "--skip", "rate"]))) == 0
    assert nf.load(tmp_path / "r/connect/fit.npz").covariate_names_ == ["cue", "a/b"]


@pytest.mark.parametrize("command", [["connect"], ["run", "--skip", "rate"]])
def test_unused_trials_are_mentioned_once(everything, tmp_path, capsys, command):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for train in everything[0]:
        file.add_unit(spike_times=train)
    for start in range(1, 24):
        file.add_trial(float(start), start + 0.5)
    with pynwb.NWBHDF5IO(tmp_path / "in.nwb", "w") as io:
        io.write(file)
    words = [*command, str(tmp_path / "in.nwb"), "--out", str(tmp_path / "out")]
    for more, mentions in (([], 1), (["--events", "trials"], 0)):
        assert main([*words, *more]) == 0
        assert capsys.readouterr().err.count("also holds trials") == mentions
