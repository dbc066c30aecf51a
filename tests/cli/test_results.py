"""What a command may and may not do to the files in --out."""

import errno
import os
import shutil
import sys
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest

import neurofast as nf
from neurofast._core.files import atomic_write
from neurofast.cli import main
from neurofast.cli._output import guarded_results, output_folder


def contents(folder, hidden=False):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in files
        if hidden or not path.name.startswith(".")
    }


def command(out, files, error=None, name="rate", **options):
    """Stands for a command that writes {name: bytes} and then raises; returns its warnings."""
    args = Namespace(out=out, command=name, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with guarded_results(args):
                output_folder(args)
                for file_name, content in files.items():
                    (out / file_name).parent.mkdir(parents=True, exist_ok=True)
                    with atomic_write(out / file_name) as file:
                        file.write(content)
                if error is not None:
                    raise error
        except BaseException as raised:
            if raised is not error:
                raise
    return " ".join(str(warning.message) for warning in caught)


def fill_disk_after(n_files, monkeypatch):
    allowed = iter(range(n_files))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)


FIRST = {"states.csv": b"1", "units/0/fit.npz": b"2", "units/1/fit.npz": b"3"}
SECOND = {"fit.npz": b"4", "units/0/fit.npz": b"5", "states.csv": b"6"}


def test_a_second_run_removes_its_own_stale_files_and_no_others(tmp_path):
    command(tmp_path, FIRST | {"edited.csv": b"7", "units/2/fit.npz": b"8"})
    command(tmp_path, {"edges.csv": b"9"}, name="connect")
    own = {"edited.csv": b"0", "units/2/notes.txt": b"mine"}
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    assert not command(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | own | {"edges.csv": b"9"}
    assert not (tmp_path / "units/1").exists() and not (tmp_path / "earlier-results").exists()


def test_a_copied_folder_is_still_known(tmp_path):
    command(tmp_path / "a", FIRST)
    shutil.copytree(tmp_path / "a", tmp_path / "b", copy_function=shutil.copyfile)
    command(tmp_path / "b", SECOND)
    assert (contents(tmp_path / "a"), contents(tmp_path / "b")) == (FIRST, SECOND)


def test_a_strange_file_in_the_way_is_kept_for_good(tmp_path):
    (tmp_path / "states.csv").write_bytes(b"mine")
    assert "states.csv" in command(tmp_path, FIRST)
    command(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND | {"earlier-results/rate-1/states.csv": b"mine"}


def test_a_damaged_list_deletes_nothing_outside_the_folder(tmp_path):
    command(tmp_path, {"kept.csv": b"1"})
    listed = (tmp_path / ".neurofast-rate.jsonl").read_text().replace("kept", "../kept")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/.neurofast-rate.jsonl").write_text(listed + '7\n[1, 2]\n["cut sho')
    command(tmp_path / "out", SECOND)
    assert (tmp_path / "kept.csv").exists() and contents(tmp_path / "out") == SECOND


@pytest.mark.parametrize("n_files", range(len(SECOND)))
def test_a_full_disk_leaves_the_earlier_results_whole(n_files, tmp_path, monkeypatch):
    command(tmp_path, FIRST)
    (tmp_path / "fit.npz").write_bytes(b"mine")
    before = contents(tmp_path, hidden=True)
    fill_disk_after(n_files, monkeypatch)
    with pytest.raises(OSError, match=Path(list(SECOND)[n_files]).name):
        command(tmp_path, SECOND)
    assert contents(tmp_path, hidden=True) == before
    assert not (tmp_path / "earlier-results").exists()


@pytest.mark.parametrize("error", [ValueError(), KeyboardInterrupt()])
def test_an_unfinished_run_loses_neither_its_fits_nor_the_earlier_ones(error, tmp_path):
    command(tmp_path, FIRST)
    command(tmp_path, {"report.html": b"failed"}, error)
    assert contents(tmp_path) == FIRST
    assert "earlier-results" in command(tmp_path, {"fit.npz": b"0"}, error)
    kept = {f"earlier-results/rate-1/{name}": content for name, content in FIRST.items()}
    assert contents(tmp_path) == {"fit.npz": b"0"} | kept
    command(tmp_path, SECOND)
    assert contents(tmp_path) == SECOND


@pytest.mark.parametrize("way", ["file", "folder", "option", "relative"])
def test_no_result_replaces_an_input(way, tmp_path, monkeypatch):
    path = tmp_path / "states.csv"
    path.write_bytes(b"input")
    monkeypatch.chdir(tmp_path)
    options = {
        "file": {"input": path},
        "folder": {"input": tmp_path},
        "option": {"events": [[str(path), "window=0,1"]]},
        "relative": {"input": Path("..") / tmp_path.name / path.name},
    }[way]
    for _ in range(2):
        assert "is an input" in command(tmp_path, {"states.csv": b"1", "a.csv": b"2"}, **options)
        expected = {"states.csv": b"input", "states.result.csv": b"1", "a.csv": b"2"}
        assert contents(tmp_path) == expected


def test_an_earlier_result_that_is_now_the_input_stays_with_its_fit(tmp_path):
    sorting = {"sort/spikes.csv": b"1", "sort/fit.npz": b"2"}
    command(tmp_path, sorting | FIRST)
    command(tmp_path, SECOND, input=tmp_path / "sort/spikes.csv")
    assert contents(tmp_path) == sorting | SECOND
    command(tmp_path, FIRST)
    assert contents(tmp_path) == FIRST


@pytest.mark.parametrize("place", ["", "saved/"])
def test_a_checkpoint_in_the_folder_is_no_result(place, tmp_path):
    checkpoint = {f"{place}checkpoint.json": b"1", f"{place}block-00000.npz": b"2"}
    command(tmp_path, checkpoint | FIRST, checkpoint=tmp_path / place)
    command(tmp_path, SECOND, checkpoint=tmp_path / place)
    assert contents(tmp_path) == checkpoint | SECOND


@pytest.fixture
def spike_file(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # drawing is slow
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 300))
    rows = np.column_stack([times, np.arange(times.size) % 3])
    path = tmp_path / "rate.csv"
    np.savetxt(path, rows, ["%.6f", "%d"], ",", header="time,unit", comments="")
    return path


@pytest.mark.parametrize("name", ["rate", "connect", "run"])
@pytest.mark.parametrize("fault", ["read-only", "a file"])
def test_an_out_that_cannot_be_written_is_refused_before_the_fit(
    name, fault, spike_file, monkeypatch, capsys
):
    def refuse(*_):  # permissions would not stop an administrator
        raise PermissionError(errno.EACCES, "Permission denied")

    for estimator in (nf.SwitchingRate, nf.ConnectivityGLM):
        monkeypatch.setattr(estimator, "fit", lambda *_, **__: pytest.fail("fitted"))
    monkeypatch.setattr(Path, "write_bytes", refuse)
    out = spike_file if fault == "a file" else spike_file.parent
    assert main([name, str(spike_file), "--out", str(out)]) == 2
    assert "Cannot write to --out" in capsys.readouterr().err


def test_the_command_keeps_its_input_and_drops_the_units_of_the_last_run(spike_file, tmp_path):
    before = spike_file.read_bytes()
    words = ["rate", str(spike_file), "--out", str(tmp_path), "--n-jobs", "1"]
    assert main(words) == 0 and len(list((tmp_path / "units").iterdir())) == 3
    assert main([*words, "--units", "1"]) == 0
    assert spike_file.read_bytes() == before and not (tmp_path / "units").exists()


def test_a_disk_that_fills_in_a_stage_of_run_leaves_the_last_run(spike_file, monkeypatch):
    out = spike_file.parent / "out"
    words = ["run", str(spike_file), "--out", str(out), "--n-jobs", "1", "--skip", "connect"]
    assert main(words) == 0
    before = contents(out, hidden=True)
    fill_disk_after(4, monkeypatch)
    assert main([*words, "--t-stop", "8"]) == 2
    assert contents(out, hidden=True) == before
