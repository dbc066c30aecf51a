import csv

import numpy as np
import pytest

import neurofast as nf
from bench.rate.experiments import between, trials
from neurofast.cli import main
from neurofast.rate import simulate_gamma


@pytest.fixture
def recording(tmp_path):
    trains = [simulate_gamma([10, 80], 4, random_state=seed) for seed in range(2)]
    path = tmp_path / "spikes.npz"
    np.savez(path, times=np.concatenate(trains), ids=np.repeat(["a/b", "c"], [*map(len, trains)]))
    return path


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("trains", "folder", "owners", "n_levels"),
    [
        ("separate", "units/0000_a_b", ["a/b", "c"], 4),
        ("neurons", ".", ["all"], 4),
        ("trials", ".", ["all"], 2),
    ],
)
def test_command_writes_its_results(recording, tmp_path, trains, folder, owners, n_levels):
    out = tmp_path / "out"
    assert main(["rate", str(recording), "--out", str(out), "--trains", trains]) == 0
    changes = read(out / "change_points.csv")
    assert [row["unit"] for row in changes] == owners
    assert all(abs(float(row["time"]) - 2) < 0.15 for row in changes)
    assert len(read(out / "states.csv")) == n_levels
    rates = [float(row["rate"]) for row in read(out / folder / "rate.csv")]
    assert np.array_equal(rates, nf.load(out / folder / "fit.npz").rate_.ravel())
    assert (out / folder / "rate.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def experiment(tmp_path):
    """One unit answers the left side at 50 ms, and the other fires in clusters."""
    rng = np.random.default_rng(0)
    answering, events = trials(10 + 60 * between(0.05, 0.2), 30, rng)
    answering = np.append(answering, rng.uniform(61, 100, 300))
    clustered = np.concatenate([t + rng.uniform(0, 0.2, 6) for t in rng.uniform(0, 99, 50)])
    folder, times = tmp_path / "phy", np.append(answering, clustered)
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.round(30_000 * np.sort(times)).astype(np.int64))
    np.save(folder / "spike_clusters.npy", 1 * (np.argsort(times) >= answering.size))
    (folder / "params.py").write_text("sample_rate = 30000.0\n")
    (folder / "cluster_info.tsv").write_text("cluster_id\tdepth\n0\t20\n1\t40\n")
    rows = [f"{t},left" for t in events] + [f"{t},right" for t in range(64, 98, 2)]
    (tmp_path / "cues.csv").write_text("\n".join(["time,side", *rows]))
    return [str(folder), "--out", str(tmp_path), "--n-jobs", "1"]


@pytest.mark.parametrize(
    ("command", "window", "start"), [("rate", [], -0.5), ("run", ["window=-0.2,0.4"], -0.2)]
)
def test_events_give_psths(experiment, tmp_path, capsys, command, window, start):
    events = ["--events", str(tmp_path / "cues.csv"), "labels_from=side", *window]
    assert main([command, *experiment, *events, *["--skip=connect"] * (command == "run")]) == 0
    folder = tmp_path / ("psth/cues" if command == "rate" else "rate/psth/cues")
    left, *_ = responses = read(folder / "responses.csv")
    assert [row["condition"] for row in responses] == ["left", "right"] * 2
    assert float(left["latency"]) == pytest.approx(0.05, abs=0.01) and float(left["depth"]) == 20
    first = read(folder / "psth.csv")[0]
    assert float(first["time"]) == pytest.approx(start, abs=0.01)
    assert float(first["rate"]) == nf.load(folder / "fit.npz").predict(float(first["time"]))[0, 0]
    assert (folder / "psth.png").exists()
    said = capsys.readouterr()
    assert "of 2 unit(s) respond to cues" in said.out and said.err.count("cannot tell") == 1
    unit = read(tmp_path / ("units.csv" if command == "rate" else "summary.csv"))[1]
    assert (unit["diagnosis"], float(unit["depth"])) == ("ambiguous", 40)
    if command == "run":
        assert "cannot tell" in (tmp_path / "report.html").read_text("utf-8")


def test_a_burst_timescale_settles_the_doubt(experiment, tmp_path, capsys):
    assert main(["rate", *experiment, "--units", "1", "--burst-timescale", "0.01"]) == 0
    assert len(read(tmp_path / "change_points.csv")) > 40
    assert "cannot tell" not in capsys.readouterr().err


def test_a_bad_option_is_one_line(recording, tmp_path, capsys):
    assert main(["rate", str(recording), "--out", str(tmp_path), "--max-states", "0"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "max_states" in line
