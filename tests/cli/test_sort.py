import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from neurofast.cli import _run, _sort, main
from neurofast.cli._probe import read_probe
from tests.sorting.recordings import RATE, add_unit, poisson, tetrodes

POSITIONS = np.array([(x + dx, dy) for x in (0, 300, 600) for dx in (0, 20) for dy in (0, 20)])


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Three tetrodes of two units each, with a stimulator's pulses and a blank."""
    trace, path = tetrodes(3, 4)[0], tmp_path_factory.mktemp("in") / "trace.npz"
    add_unit(trace, poisson(np.random.default_rng(9), 8, 4), np.full(12, -40), width=2, rebound=0)
    trace[2 * RATE : 2 * RATE + 5000] = 0
    np.savez(path, trace=trace, fs=RATE)
    return path


@pytest.fixture
def sort(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(_sort, "save_figure", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    return lambda words, command="sort": main(
        [command, str(recording), "--out", "out", *words.split()]
    )


def test_tetrodes_are_sorted_in_one_command_and_noise_stays_behind(sort, tmp_path, capsys):
    assert sort("--group-size 4 --checkpoint saved --phy curation") == 0
    assert "6 good, 0 mua, 3 noise" in capsys.readouterr().out
    assert len(list((tmp_path / "saved").iterdir())) == 3
    expected = nf.load("out/fit.npz").to_spike_trains()
    for path in "out/spikes.csv", "curation", "out/trains.npz":
        found = nf.read_spikes(path)
        assert_array_equal(found.ids, range(6))
        assert_array_equal(found.electrodes, [0, 0, 1, 1, 2, 2])
        assert_allclose(found.counts, expected.counts, atol=1)
    assert_allclose(found.epochs, [[0, 2], [2.2, 4]], atol=0.002)
    assert nf.read_spikes("out/trains.npz", quality="all").n_units == 9
    assert (tmp_path / "curation" / "filtered.dat").stat().st_size == 4 * RATE * 12 * 4


def test_a_probe_file_gives_groups_and_positions(sort):
    np.savetxt("probe.csv", POSITIONS, delimiter=",", header="x,y", comments="")
    assert sort("--probe probe.csv") == 0
    with open("out/units.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["quality"] == "good"]
    assert [row["electrode"] for row in rows] == list("001122")
    assert_allclose([float(row["x"]) for row in rows], [0, 20, 300, 320, 600, 620], atol=3)


def test_run_leaves_noise_out_of_the_later_stages(sort, monkeypatch):
    monkeypatch.setattr(_run, "_can_draw", lambda: False)
    assert sort("--group-size 4 --skip rate --skip connect", "run") == 0
    with open("out/summary.csv", newline="") as file:
        assert [row["unit"] for row in csv.DictReader(file)] == list("012345")


@pytest.mark.parametrize(
    ("text", "positions", "groups"),
    [
        ("0 0\n0 20.5\n", [[0, 0], [0, 20.5]], None),
        ("Shank;X (µm);Y (µm)\nA;0;1,5\nB;200;0\n", [[0, 1.5], [200, 0]], ["A", "B"]),
        ("channel,y,tetrode\n1,20,2\n0,0,1\n", [[0], [20]], [1, 2]),
        ("x (mm),y (mm)\n0,0\n0,0.02\n", [[0, 0], [0, 20]], None),
        ("group\n3\n4\n", None, [3, 4]),
    ],
)
def test_tables_of_channels_are_read(text, positions, groups, tmp_path):
    (tmp_path / "probe.csv").write_text(text, "utf-8")
    np.testing.assert_equal(read_probe(tmp_path / "probe.csv"), (positions, groups))


def test_a_file_of_probeinterface_is_read(tmp_path):
    probes = pytest.importorskip("probeinterface")
    probes.write_probeinterface(tmp_path / "probe.json", probes.generate_linear_probe(3, 25))
    (probe,) = read_probe(tmp_path / "probe.json")[0].probes
    assert probe.contact_positions[:, 1].tolist() == [0, 25, 50]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--group-size 5", "does not divide the 12"),
        ("--group-size 0", "--group-size"),
        ("--probe none.csv", "no file"),
        ("--probe notes.csv", "a row for each channel"),
        ("--probe groups.csv --group-size 4", "leave out --group-size"),
        ("--phy out/phy", "outside --out"),
        ("--phy .", "may hold a curation"),
    ],
)
def test_bad_options_are_named_before_the_sorting(words, message, sort, tmp_path, capsys):
    (tmp_path / "notes.csv").write_text("impedance,colour\n1,red\n")
    (tmp_path / "groups.csv").write_text("group\n" + "1\n" * 12)
    assert sort(words) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out" / "fit.npz").exists()
