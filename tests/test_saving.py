import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import neurofast as nf
from neurofast import _saving
from neurofast._files import atomic_write, write_csv

ROOT = Path(__file__).parents[1]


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
        patch.setattr(_saving, "FORMAT_VERSION", 99)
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
