import shlex
import subprocess
import sys

import numpy as np
import pytest

from neurofast.cli import main
from tests.io.samples import IDS, TIMES, save


@pytest.fixture
def inspect(capsys):
    def run(*words, status=0):
        assert main(["inspect", *map(str, words)]) == status
        return " ".join(capsys.readouterr().out.replace("\n", " | ").split())

    return run


def test_spikes(inspect, tmp_path):
    content = {"times": TIMES + 90 * (TIMES > 5), "ids": IDS, "epochs": [[0, 5], [95, 100]]}
    content |= {"area": np.array(["V1", "V2", "MT"])[IDS - 1], "lfp": np.ones(7)}
    shown = inspect(save(tmp_path, "npz", content))
    for part in ("Units: 3", "Spikes: 300", "0 to 100 s, 10 s observed", "Gaps: 5 to 95 s"):
        assert part in shown
    count = np.sum(IDS == 3)
    assert "Unused: lfp" in shown and f"| 3 {count} {count / 10:g} MT" in shown


def test_warnings_and_all_units(inspect, tmp_path):
    table = {"time": TIMES, "unit": np.arange(300) % 30, "colour": IDS}
    shown = inspect(save(tmp_path, "csv", table))
    assert "and 10 more" in shown and "Warning: 'colour'" in shown
    assert "more" not in inspect(tmp_path / "spikes.csv", "--all")


def test_a_trace_and_snippets(inspect, tmp_path):
    noise = np.random.default_rng(0).normal(size=(4000, 2))
    assert "2 channel(s) at 1000 Hz" in inspect(save(tmp_path, "npz", {"trace": noise, "fs": 1e3}))
    content = {"waveforms": np.ones((300, 32)), "times": TIMES}
    assert "300, of 32 samples" in inspect(save(tmp_path, "npz", content))


@pytest.mark.parametrize(
    ("content", "listed", "remedy"),
    [
        ({"a": TIMES, "b": IDS, "c": TIMES[:9]}, "b: int64 [1 x 300]", "--times-from a: 3 unit(s)"),
        (
            {"m": np.c_[IDS % 2, IDS, TIMES]},
            "m: float64 [300 x 3]",
            "--times-from m:3 --ids-from 1,2: 3",
        ),
        (
            {"times": np.rint(TIMES * 1e6), "ids": IDS},
            "times: float64",
            "--time-unit us: 3 unit(s)",
        ),
    ],
)
def test_each_option_that_it_offers_reads_the_file(inspect, tmp_path, content, listed, remedy):
    path = save(tmp_path, "mat", content)
    shown = inspect(path, status=2)
    assert listed in shown and remedy in shown
    for line in shown.split(" | "):
        if line.startswith("--"):
            assert "Units:" in inspect(path, *shlex.split(line.partition(": ")[0]))


def test_a_folder_that_is_not_understood_is_listed(inspect, tmp_path):
    (tmp_path / "video.avi").touch()
    assert "It holds: | video.avi" in inspect(tmp_path, status=2)


def test_it_does_not_wait_for_the_estimators_libraries(tmp_path):
    path = save(tmp_path, "npz", {"times": TIMES, "ids": IDS})
    code = (
        "import sys, neurofast.cli; neurofast.cli.main(['inspect', sys.argv[1]]);"
        "assert not {'sklearn', 'scipy', 'matplotlib', 'pandas'} & set(sys.modules);"
        "assert all(hasattr(neurofast, name) for name in ['rate', *neurofast.__all__])"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True, capture_output=True)
