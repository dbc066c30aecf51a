"""Programs and files of every release keep working. Never edit a release's folder."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import neurofast as nf
from tests.released import surface, uses

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
FITS = [path for release in RELEASES for path in sorted(release.glob("*.fit.npz"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_fit = pytest.mark.parametrize("path", FITS, ids=lambda p: f"{p.parent.name}-{p.stem}")


def accepts_every_call(now, then):
    now, then = now.split(), then.split()
    positional = [word.rstrip("=") for word in then if word[0] != "*"]
    optional = {word.strip("*=") for word in now if word[-1] == "="}
    required = {word.strip("*=") for word in now} - optional
    return (
        [word.rstrip("=") for word in now[: len(positional)]] == positional
        and {word.strip("*=") for word in then} <= optional | required
        and required <= {word.strip("*") for word in then}
    )


def test_the_check_of_signatures_sees_a_break():
    assert accepts_every_call("a b= c= d= *e=", "a b *c=")
    for now in ("b= a *c=", "a *b= *c=", "a b *c=", "a b=", "a b= *c= *d"):
        assert not accepts_every_call(now, "a b= *c=")


@each_release
def test_names_and_arguments_remain(release):
    now = surface.names()
    for name, then in json.loads((release / "names.json").read_text()).items():
        assert now[name] is None if then is None else accepts_every_call(now[name], then), name


@each_release
def test_flags_remain(release):
    now, then = surface.flags(), json.loads((release / "flags.json").read_text())
    for flag, (takes_value, _, choices) in then.items():
        assert now[flag][0] == takes_value, flag
        assert now[flag][2] is None or (choices and set(choices) <= set(now[flag][2])), flag
    assert all(then[flag][1] for flag in now if now[flag][1])


def unpickled(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def assert_answers_as_released(fit, path):
    prefix, found = path.name.replace(".fit.npz", ":"), uses.answers(fit)
    with np.load(path.with_name("answers.npz")) as archive:
        wanted = {
            key.removeprefix(prefix): archive[key] for key in archive if key.startswith(prefix)
        }
    assert len(wanted) > 5
    for name, value in wanted.items():
        if value.dtype.kind == "f":
            np.testing.assert_allclose(found[name], value, rtol=1e-9, atol=1e-12, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], value, err_msg=name)


@each_fit
@pytest.mark.parametrize("kept_as", ["file", "pickle"])
def test_a_fit_opens_draws_and_gives_the_same_numbers(path, kept_as, tmp_path):
    name = path.name.removesuffix(".fit.npz")
    fit = nf.load(path) if kept_as == "file" else unpickled(path.parent)[name]
    assert_answers_as_released(fit, path)
    assert fit.plot().axes and repr(clone(fit))
    if hasattr(fit, "zscore_"):
        assert "excitatory" in fit.plot_pair(uses.recording(), "a", "b").axes[0].get_title()
    fit.save(tmp_path / "again.npz")
    assert_answers_as_released(nf.load(tmp_path / "again.npz"), path)


@each_release
def test_other_pickled_objects_work(release):
    objects = unpickled(release)
    for estimator in objects["unfitted"]:
        assert estimator.get_params().keys() == type(estimator)().get_params().keys()
    spikes = objects["spikes"].select(["b", "c"]).restrict(0, 2)
    assert spikes.electrodes.tolist() == [1, 1] and spikes.duration == 2
    assert objects["snippets"].waveforms.shape == (3, 1, 40)
    assert objects["cell"].simulate(3, random_state=0)[1].size >= 3
    assert objects["rescaling"].plot().axes
    assert len(objects["detected"].times) == len(objects["detected"].waveforms) > 0
    assert objects["simulated"].labels.size == 6


@each_release
def test_a_checkpoint_resumes(release, tmp_path):
    shutil.copytree(release / "checkpoint", tmp_path / "checkpoint")
    net = nf.ConnectivityGLM().fit(uses.recording(), checkpoint=tmp_path / "checkpoint")
    np.testing.assert_array_equal(net.coef_, nf.load(release / "network.fit.npz").coef_)
