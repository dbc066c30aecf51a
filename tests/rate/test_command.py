import csv

import numpy as np
import pytest

import neurofast as nf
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


def test_a_bad_option_is_one_line(recording, tmp_path, capsys):
    assert main(["rate", str(recording), "--out", str(tmp_path), "--max-states", "0"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "max_states" in line
