import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neurofast as nf
from neurofast._core.files import atomic_write, write_csv
from neurofast._saving import archive, migrations
from tests.public.entries import FITS, fitted

ROOT = Path(__file__).parents[2]


@pytest.fixture
def lasso():
    x = np.random.default_rng(0).normal(size=(20, 3))
    return nf.DALLasso(alpha=0.1).fit(x, x[:, 0])


def test_every_kind_of_attribute_comes_back(lasso, tmp_path):
    lasso.kinds_ = {1: (None, np.inf, "é"), "b": [np.arange(3, dtype=np.int8), np.array(["x"])]}
    lasso.generators_ = [np.random.default_rng(1), np.random.RandomState(2)]
    lasso.spikes_ = nf.SpikeTrains({"a": [1.0], "b": []}, epochs=[[0, 2], [3, 4]])
    lasso.save(tmp_path / "fit")
    loaded = nf.load(tmp_path / "fit")
    np.testing.assert_equal(loaded.kinds_, lasso.kinds_)
    assert [g.random() for g in loaded.generators_] == [g.random() for g in lasso.generators_]
    assert repr(loaded.spikes_) == repr(lasso.spikes_) and loaded.spikes_.ids.tolist() == ["a", "b"]


def test_a_newer_format_is_refused(lasso, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT_VERSION", 99)
        lasso.save(tmp_path / "fit.npz")
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        nf.load(tmp_path / "fit.npz")


def test_damaged_and_foreign_files_are_refused(lasso, tmp_path):
    lasso.save(tmp_path / "fit.npz")
    whole = (tmp_path / "fit.npz").read_bytes()
    np.savez(tmp_path / "spikes.npz", times=[1.0])
    header = json.dumps({"format_version": 1, "estimator": "Popen", "attributes": {}})
    np.savez(tmp_path / "other.npz", neurofast=np.frombuffer(header.encode(), np.uint8))
    for size in (0, 3, len(whole) // 2):
        (tmp_path / f"cut{size}.npz").write_bytes(whole[:size])
    for path in set(tmp_path.iterdir()) - {tmp_path / "fit.npz"}:
        with pytest.raises(ValueError, match="not a saved neurofast fit"):
            nf.load(path)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_csv(tmp_path / "table.csv", {"unit": ["=1+1", "a"], "x": [-1.0, np.nan]})
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "table.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    (path,) = tmp_path.iterdir()
    assert path.read_text().splitlines() == ["unit,x", "'=1+1,-1.0", "a,"]


def test_importing_the_bare_source_names_the_remedy():
    result = subprocess.run(
        [sys.executable, "-S", "-c", "import neurofast"], cwd=ROOT, capture_output=True, text=True
    )
    assert "make demo" in result.stderr


def rewritten(path, edit):
    """The saved fit at `path`, after `edit(header, arrays)`."""
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop("neurofast").tobytes())
    edit(header, arrays)
    np.savez(path, neurofast=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return path


def test_a_file_names_the_library_that_wrote_it_and_holds_no_scratch(lasso, tmp_path):
    lasso._scratch, headers = object(), []
    lasso.save(tmp_path / "fit.npz")
    rewritten(tmp_path / "fit.npz", lambda header, _: headers.append(header))
    assert headers[0]["library_version"] == nf.__version__
    assert "_scratch" not in headers[0]["attributes"]


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore")
def test_a_fit_is_what_it_declares_and_a_file_needs_all_of_it(name, tmp_path):
    fit, path = fitted(name), tmp_path / "fit.npz"
    state = vars(fit).keys() - fit.get_params().keys()
    assert state <= set(fit._state.names())
    for attribute in state:
        fit.save(path)
        rewritten(path, lambda header, _, name=attribute: header["attributes"].pop(name))
        with pytest.raises(ValueError, match=f"lacks {attribute}"):
            nf.load(path)


def test_a_missing_array_is_named(lasso, tmp_path):
    lasso.save(tmp_path / "fit.npz")
    with pytest.raises(ValueError, match="lacks the array of coef_"):
        nf.load(rewritten(tmp_path / "fit.npz", lambda _, arrays: arrays.pop("coef_")))


def test_migrations_run_in_turn_from_the_files_version(lasso, tmp_path, monkeypatch):
    lasso.save(tmp_path / "fit.npz")
    pickled, now = pickle.dumps(lasso), migrations.FORMAT_VERSION
    steps = {
        now - 1: {"DALLasso": lambda fit: fit.clear()},
        now: {"DALLasso": lambda fit: fit.update(n_iter_=10)},
        now + 1: {"DALLasso": lambda fit: fit.update(n_iter_=fit["n_iter_"] + 1)},
    }
    monkeypatch.setattr(migrations, "MIGRATIONS", steps)
    monkeypatch.setattr(migrations, "FORMAT_VERSION", now + 2)
    assert nf.load(tmp_path / "fit.npz").n_iter_ == pickle.loads(pickled).n_iter_ == 11
