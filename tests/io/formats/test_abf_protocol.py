"""The waveform that an ABF file's protocol sent."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import neurofast as nf
from neurofast.cli import _prc, main
from neurofast.io import read_signal
from neurofast.io._formats import abf_waveforms as waves
from neurofast.io._formats.abf_waveforms import Epoch

pytest.importorskip("neo")
RATE = 10_000


def write(path, voltage, epochs=(), *, holding=0.0, file=None, unit="pA", output=0, more=()):
    """ABF 1.8 with one channel, voltage [sweep, sample], and one output."""
    voltage = np.asarray(voltage, "<f4")
    n, size = voltage.shape
    first = 13 + n // 64
    fields = [
        (0, "4sfhi", b"ABF ", 1.83, 5, voltage.size),
        (16, "ii", n, 20200101),
        (40, "i", first),
        (92, "iih", 12, n, 1),
        (120, "hf", 1, 1e6 / RATE),
        (410, "16h", 0, *[-1] * 15),
        (442, "10s", b"IN 0".ljust(10)),
        (602, "8s", b"mV".ljust(8)),
        (1306 + 10 * output, "10s", f"Cmd {output}".encode().ljust(10)),
        (1346 + 8 * output, "8s", unit.encode().ljust(8)),
        (1394 + 4 * output, "f", holding),
        (2296 + 2 * output, "h", bool(epochs or file)),
        (2300 + 2 * output, "h", 2 if file else 1),
        (2708 + 4 * output, "f", 1.0),
        (2736 + 256 * output, "256s", (file or "").encode()),
        (12 * 512, f"{2 * n}i", *[value for k in range(n) for value in (2 * k * size, size)]),
    ]
    table = zip((2308, 2348, 2428, 2508, 2588, 2136, 2216), "hffiiii", strict=True)
    for column, (offset, form) in enumerate(table):
        place = offset + 10 * output * struct.calcsize(form)
        fields.append((place, f"{len(epochs)}{form}", *[epoch[column] for epoch in epochs]))
    header = bytearray(first * 512)
    for offset, form, *values in [*fields, *more]:
        struct.pack_into(f"<{form}", header, offset, *values)
    path.write_bytes(header + voltage.tobytes())
    return path


def write_atf(path, sweeps):
    names = "".join(f'\t"Trace #{k + 1}"' for k in range(len(sweeps)))
    signals = '\t"IN 0"' * len(sweeps)
    header = (
        f'ATF\t1.0\n2\t{len(sweeps) + 1}\n"Comment=a, b"\n"Signals="{signals}\n"Time (s)"{names}'
    )
    table = np.column_stack([np.arange(len(sweeps[0])) / RATE, *sweeps])
    np.savetxt(path, table, "%.7g", "\t", "\r\n", header, comments="")


def sent(path, sweep=0):
    return read_signal(path, stream="protocol", segment=sweep)[:, 0]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (waves.STEP, [1] * 11),
        (waves.RAMP, np.arange(1, 12) / 11),
        (waves.PULSES, [1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0]),
        (waves.BIPHASIC, [1, -1, 0, 0, 1, -1, 0, 0, 1, -1, 0]),
        (waves.TRIANGLES, [0, 0.5, 1, 0.5] * 2 + [0] * 3),
        (waves.COSINES, [0, 0.5, 1, 0.5] * 2 + [0] * 3),
    ],
)
@pytest.mark.parametrize("output", [0, 1])
def test_each_kind_of_epoch(kind, expected, output, tmp_path):
    epochs = [
        Epoch(waves.STEP, 10, 0, 3, 0),
        Epoch(0, 99, 0, 9, 0),
        Epoch(kind, 30, 0, 11, 0, 4, 2),
    ]
    path = write(tmp_path / "a.abf", np.zeros((1, 128)), epochs, holding=-5, output=output)
    assert_allclose(sent(path), [-5, -5, 10, 10, 10, *(10 + 20 * np.array(expected)), *[-5] * 112])


def test_levels_and_durations_step_with_the_sweep(tmp_path):
    voltage, epochs = np.zeros((3, 64)), [Epoch(waves.STEP, 10, 5, 2, 1)]
    path = write(tmp_path / "a.abf", voltage, epochs)
    assert sent(path, 2)[:7].tolist() == [0, 20, 20, 20, 20, 0, 0]
    signal = read_signal(path, stream="protocol", segment=2)
    assert (signal.channel_names, signal.channel_units) == (["Cmd 0"], ["pA"])
    assert signal.t_start == read_signal(path, segment=2).t_start > 0
    kept = write(tmp_path / "kept.abf", voltage, epochs, more=[(2304, "h", 1)])
    assert sent(kept, 2).tolist() == [15] + [20] * 63
    in_turns = write(tmp_path / "turns.abf", voltage, epochs, more=[(5876, "h", 1)])
    assert [sent(in_turns, k).max() for k in range(3)] == [10, 0, 20]


@pytest.mark.parametrize("delay", [0, 50])
@pytest.mark.parametrize("name", ["noise.atf", "noise.abf"])
def test_a_stimulus_file_is_scaled_and_aligned(name, delay, tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 3000))
    (write_atf if name.endswith("atf") else write)(tmp_path / name, noise)
    current = np.pad(3 * noise[[0, 1, 0]] + 7, ((0, 0), (delay, 200 - delay)))
    options = {"file": f"C:\\Rig\\{name.upper()}", "more": [(2708, "f4xf", 3, 7)]}
    path = write(tmp_path / "a.abf", lfilter([1], [1, -0.99], current - 7), **options)
    assert_allclose([sent(path, k) for k in range(3)], current, atol=1e-4)
    options["more"].append((2724, "i", 2))
    write(path, lfilter([1], [1, -0.99], current[[1]] - 7), **options)
    assert_allclose(sent(path), current[1], atol=1e-4)


STEP = [Epoch(waves.STEP, 1, 0, 9, 0)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "sends no waveform"),
        ({"epochs": STEP, "more": [(8, "h", 3)]}, "Only episodic"),
        ({"epochs": STEP, "more": [(3360, "h6xh", 1, 31)]}, "user list"),
        ({"epochs": [Epoch(6, 1, 0, 9, 0)]}, "unknown type"),
        ({"file": "D:\\lost.atf"}, "'lost.atf'; put that file in the same folder"),
        ({"file": "one.atf", "more": [(2724, "i", 2)]}, "sweep 2 of one.atf, which has 1"),
        ({"file": "comma.atf"}, "decimal mark"),
        ({"file": "other.atf"}, "neither"),
    ],
)
def test_what_cannot_be_known_is_refused(options, message, tmp_path):
    write_atf(tmp_path / "one.atf", [np.full(64, 0.5)])
    (tmp_path / "comma.atf").write_text("ATF\t1.0\n0\t2\nt\ti\n0,1\t0,5\n0,2\t0,5\n")
    (tmp_path / "other.atf").write_text("1\n2\n3\n4\n5\n")
    with pytest.raises(ValueError, match=message):
        sent(write(tmp_path / "a.abf", np.zeros((1, 64)), **options))


def test_a_public_file_of_version_2(data, tmp_path, capsys):
    path = data("prc/abf_command_only/File_axon_5.abf")
    command = np.load(data("prc/abf_command_only/data.npz"))["command"]
    assert_array_equal([sent(path, k) for k in range(len(command))], command)
    assert main(["prc", str(path), "--out", str(tmp_path)]) == 2
    assert "intervals" in capsys.readouterr().err


def test_the_command_fits_a_pulse_train_of_the_protocol(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_prc, "save_figure", lambda *_: None)
    epochs = [Epoch(waves.STEP, 0, 0, 0, 37), Epoch(waves.PULSES, 50, 0, 18_000, 0, 433, 2)]
    path = write(tmp_path / "a.abf", np.zeros((4, 20_000)), epochs)
    # A perfect integrator, whose curve is 1 at every phase.
    cycles = np.cumsum([50.1 + sent(path, k) for k in range(4)], axis=1) / RATE
    voltage = np.interp((cycles + 0.5) % 1, [0.48, 0.52, 0.56], [-60, 60, -60])
    write(path, voltage, epochs)
    np.savetxt(
        tmp_path / "spikes.txt", np.interp(np.arange(1, 99), cycles[0], np.arange(1, 20_001)) / RATE
    )
    words = ["prc", str(path), "--out", str(tmp_path / "out")]
    for more in (
        ["--threshold", "0"],
        ["--threshold", "0", "--stimulus", "Cmd 0"],
        ["--spikes", str(tmp_path / "spikes.txt"), "--segment", "0"],
    ):
        assert main(words + more) == 0
        assert_allclose(nf.load(tmp_path / "out/fit.npz").predict([0.2, 0.5, 0.8]), 1, atol=0.1)
    assert (tmp_path / "out/pulses.csv").exists()
    write(path, voltage, epochs, unit="mV")
    assert main(words) == 2
    assert "outputs 'Cmd 0' (in mV)" in capsys.readouterr().err
    assert main([*words, "--stimulus", "Cmd 0"]) == 0
