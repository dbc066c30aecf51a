import numpy as np
import pytest
from scipy.io import savemat

import neurofast as nf
from neurofast.cli import _prc, main
from neurofast.prc import SpikeResponseModel

CELL, DT = SpikeResponseModel(), 5e-5
STIMULUS, TIMES = CELL.simulate(200, random_state=0)
# A ramp that rises through 0 at each spike, then resets.
NEAREST = TIMES[np.abs(np.arange(len(STIMULUS))[:, None] * DT - TIMES).argmin(axis=1)]
LAGS = (np.arange(len(STIMULUS)) * DT - NEAREST) * 1e5
VOLTAGE = np.where(np.abs(LAGS) < 40, LAGS, -60)
AT_ZERO = "--threshold", 0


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
        ({"stimulus": STIMULUS, "spike_times": TIMES}, "--sampling-rate"),
        ({"stimulus": STIMULUS, "dt": DT}, "spike_times or voltage"),
        ({"stimulus": STIMULUS, "voltage": VOLTAGE[:99], "dt": DT}, "together"),
        ({"stimulus": [STIMULUS] * 2, "spike_times": TIMES, "dt": DT}, "sweep"),
        ({"stimulus": np.array([None]), "dt": DT}, "not an array of numbers"),
    ],
)
def test_bad_files_get_one_line(arrays, message, tmp_path, capsys):
    assert run(tmp_path, **arrays) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def assert_recovers(path, out, *words):
    assert main(["prc", str(path), "--out", str(out), *map(str, words)]) == 0
    fit, phase = nf.load(out / "fit.npz"), np.linspace(0, 1, 50)
    truth = CELL.prc(phase)
    assert np.linalg.norm(fit.predict(phase) - truth) < 0.08 * np.linalg.norm(truth)
    return fit


@pytest.fixture
def no_figure(monkeypatch):
    monkeypatch.setattr(_prc, "save_figure", lambda *_: None)


def test_raw_binary(tmp_path, no_figure, capsys):
    np.column_stack([VOLTAGE, STIMULUS]).tofile(tmp_path / "both.bin")
    STIMULUS.tofile(tmp_path / "i.bin")
    VOLTAGE.tofile(tmp_path / "v.bin")
    np.savetxt(tmp_path / "spikes.txt", TIMES)
    raw = ["--dtype", "float64", "--sampling-rate", "20000", "--n-channels"]
    assert main(["prc", str(tmp_path / "both.bin"), "--out", str(tmp_path), *raw, "2"]) == 2
    assert "set --stimulus to one of the channels '0', '1'" in capsys.readouterr().err
    assert_recovers(
        tmp_path / "both.bin", tmp_path, *raw, 2, "--stimulus", 1, "--voltage", 0, *AT_ZERO
    )
    assert_recovers(
        tmp_path / "i.bin", tmp_path, *raw, 1, "--voltage", tmp_path / "v.bin", *AT_ZERO
    )
    words = "--spikes", tmp_path / "spikes.txt", "--t-stop", 1
    fit = assert_recovers(tmp_path / "i.bin", tmp_path, *raw, 1, *words)
    assert fit.n_intervals_ == (TIMES < 1).sum() - 1


def test_an_abf_file_with_a_silent_sweep(tmp_path, no_figure, write_abf):
    half = len(STIMULUS) // 2
    sweeps = np.column_stack([VOLTAGE, STIMULUS])[: 2 * half].reshape(2, half, 2)
    silent = np.random.default_rng(0).normal([-60, 0], [0.1, STIMULUS.std()], (1, half, 2))
    write_abf(tmp_path / "cell.abf", np.concatenate([sweeps, silent]).astype("<f4"), 1 / DT)
    assert 195 < assert_recovers(tmp_path / "cell.abf", tmp_path, *AT_ZERO).n_intervals_ < 199
    assert main(["prc", str(tmp_path / "cell.abf"), "--out", str(tmp_path)]) == 0
    fit = nf.load(tmp_path / "fit.npz")
    assert 195 < fit.n_intervals_ + fit.n_excluded_ < 199


def test_matlab_and_text(tmp_path, no_figure):
    cells = np.array([TIMES[:90], TIMES[90:]], object)
    savemat(tmp_path / "a.mat", {"Stim": STIMULUS, "spike_times": cells, "dt": DT * 1000})
    assert_recovers(tmp_path / "a.mat", tmp_path, "--dt", DT)
    table = np.column_stack([np.arange(len(STIMULUS)) * DT * 1000, STIMULUS, VOLTAGE])
    np.savetxt(tmp_path / "a.csv", table, "%.8g", ",", header="time (ms),I (pA),Vm", comments="")
    assert_recovers(tmp_path / "a.csv", tmp_path, *AT_ZERO)


def test_later_curves_and_synchrony(tmp_path, no_figure, capsys):
    arrays = {"stimulus": STIMULUS, "spike_times": TIMES, "dt": DT}
    assert run(tmp_path, "--synapse", "-2", "0.001", "0.001", "--delay", "0.002", **arrays) == 0
    fit, out = nf.load(tmp_path / "out/fit.npz"), capsys.readouterr().out
    table = np.genfromtxt(tmp_path / "out/prc.csv", delimiter=",", names=True)
    for kind in "second", "lasting":
        expected = (
            fit.predict(table["phase"], kind=kind),
            *fit.confidence_band(table["phase"], kind=kind),
        )
        found = [table[kind + end] for end in ("", "_lower", "_upper")]
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-9)
    t = np.arange(0.5, 2000) / 100
    expected = fit.interaction(-2 * t * np.exp(1 - t), 1e-5, delay=0.002)
    table = np.genfromtxt(tmp_path / "out/interaction.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["h"], expected.h, rtol=1e-3)
    assert f"Stable lags of two such cells: {expected.stable_lags[0]:.2f}" in out
    assert "is negative" in out
    assert run(tmp_path, "--history", "0", **arrays) == 0
    assert (tmp_path / "out/prc.csv").read_text().splitlines()[0] == "phase,prc,lower,upper"


@pytest.mark.parametrize(
    "words",
    ["--delay 0.1", "--synapse 0 0 0.01", "--synapse 1 1 5", "--synapse 1 0 0.01 --delay 2"],
)
def test_a_bad_synapse_is_refused_before_the_fit(words, tmp_path, capsys):
    assert run(tmp_path, *words.split()) == 2
    assert "--synapse" in (message := capsys.readouterr().err) or "--delay" in message
