import numpy as np
import pytest

import neurofast as nf
from neurofast.cli import main
from neurofast.prc import SpikeResponseModel

CELL, DT = SpikeResponseModel(), 5e-5
STIMULUS, TIMES = CELL.simulate(200)
# A ramp that rises through 0 at each spike, then resets.
NEAREST = TIMES[np.abs(np.arange(len(STIMULUS))[:, None] * DT - TIMES).argmin(axis=1)]
LAGS = (np.arange(len(STIMULUS)) * DT - NEAREST) * 1e5
VOLTAGE = np.where(np.abs(LAGS) < 40, LAGS, -60)


def run(tmp_path, *words, **arrays):
    np.savez(tmp_path / "cell.npz", **arrays)
    return main(["prc", str(tmp_path / "cell.npz"), "--out", str(tmp_path / "out"), *words])


@pytest.mark.parametrize(
    ("words", "arrays"),
    [
        ([], {"stimulus": STIMULUS, "spike_times": TIMES + 7, "dt": DT, "t_start": 7}),
        (["--dt", "5e-5", "--threshold", "0"], {"stimulus": STIMULUS, "voltage": VOLTAGE}),
        (
            [],
            {
                "stimulus": [STIMULUS, STIMULUS],
                "spike_times": TIMES,
                "sweep": np.arange(200) // 100,
                "dt": [[DT]],
            },
        ),
    ],
    ids=["spikes", "voltage", "sweeps"],
)
def test_writes_the_curve_a_figure_and_the_fit(words, arrays, tmp_path, capsys):
    assert run(tmp_path, *words, **arrays) == 0
    table = np.genfromtxt(tmp_path / "out/prc.csv", delimiter=",", names=True)
    truth = CELL.prc(table["phase"])
    assert np.linalg.norm(table["prc"] - truth) < 0.05 * np.linalg.norm(truth)
    assert (table["lower"] <= table["prc"]).all()
    assert nf.load(tmp_path / "out/fit.npz").r2_ > 0.95
    assert (tmp_path / "out/prc.png").read_bytes().startswith(b"\x89PNG")
    assert "period 6.6" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"spike_times": TIMES, "dt": DT}, "no stimulus"),
        ({"stimulus": STIMULUS, "spike_times": TIMES}, "--dt"),
        ({"stimulus": STIMULUS, "dt": DT}, "spike_times or voltage"),
        ({"stimulus": STIMULUS, "voltage": VOLTAGE[:99], "dt": DT}, "together"),
        ({"stimulus": [STIMULUS] * 2, "spike_times": TIMES, "dt": DT}, "sweep"),
        ({"stimulus": np.array([None]), "dt": DT}, "plain arrays"),
    ],
)
def test_bad_files_get_one_line(arrays, message, tmp_path, capsys):
    assert run(tmp_path, **arrays) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
