import argparse
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from neurofast import read_spikes
from neurofast.cli import _options
from neurofast.io import Signal, Snippets, as_signal, read_signal, read_snippets

SAMPLES = np.arange(60, dtype=np.int16).reshape(20, 3) * 7 - 100
ends = st.none() | st.integers(-25, 25)


@given(
    st.integers(-20, 19) | st.builds(slice, ends, ends, st.sampled_from([None, 2, -1, -3])),
    st.integers(-3, 2) | st.builds(slice, ends, ends) | st.lists(st.integers(0, 2), min_size=1),
    st.sampled_from(["i2", ">f4", "f8"]),
    st.sampled_from("CF"),
)
def test_slices_agree_with_numpy(samples, channels, dtype, order):
    array = SAMPLES.astype(dtype, order)
    part = as_signal(array, 10)[samples, channels]
    assert np.array_equal(part, array[samples][..., channels]) and part.dtype == np.float64
    assert not np.shares_memory(part, array)


@pytest.mark.parametrize("origin", [0, -3, 1.7e9])
def test_ranges_and_channels(origin):
    signal = as_signal(SAMPLES, 10, t_start=origin)
    part = signal.restrict(origin + 0.3, origin + 0.7).select([2, "0"]).select([1, 0])
    assert np.array_equal(part, SAMPLES[3:7, [0, 2]]) and part.channel_names == ["0", "2"]
    assert (part.t_start, part.duration) == (origin + 0.3, 0.4)
    assert signal.restrict(origin + 0.31, origin + 99).shape == (16, 3)
    with pytest.raises(ValueError, match="leave nothing"):
        signal.restrict(origin + 2)
    with pytest.raises(ValueError, match="--channels"):
        signal.select(3)


@pytest.mark.parametrize(
    ("signal", "rate", "message"),
    [
        (SAMPLES, None, "sampling_rate"),
        (SAMPLES, -1, "sampling_rate"),
        (SAMPLES.T, 10, "transpose"),
        ([], 10, "empty"),
        (["a"], 10, "real numbers"),
        (None, 10, "real numbers"),
        (np.zeros((3, 2, 2)), 10, "shape"),
        (np.ma.masked_equal([1, 2], 1), 10, "gaps"),
        ("a.abf", 10, "read_signal"),
        (as_signal([1, 2], 20), 10, "own rate is 20"),
        ([1, 2, np.nan], 10, r"NaN.*0\.2 s"),
    ],
)
def test_bad_signals_are_named(signal, rate, message):
    with pytest.raises(ValueError, match=message):
        as_signal(signal, rate)[:]


def test_neo():
    neo, pq = pytest.importorskip("neo"), pytest.importorskip("quantities")
    held = neo.AnalogSignal(SAMPLES, "mV", sampling_period=0.1 * pq.ms, t_start=500 * pq.ms)
    signal = as_signal(held)
    assert (signal.sampling_rate, signal.t_start) == pytest.approx((10_000, 0.5))
    assert np.array_equal(signal, SAMPLES) and signal.channel_units == ["mV"] * 3
    with pytest.raises(ValueError, match="evenly spaced"):
        as_signal(neo.IrregularlySampledSignal([0, 1] * pq.s, [1, 2] * pq.mV), 1)


def test_pynapple():
    nap = pytest.importorskip("pynapple")
    times = np.r_[np.arange(10) / 30_000, 5 + np.arange(10) / 30_000]
    support = nap.IntervalSet([0, 5], [1, 6])
    frame = nap.TsdFrame(times, SAMPLES, columns=list("abc"), time_support=support)
    signal = as_signal(frame, segment=1)
    assert (signal.sampling_rate, signal.t_start) == (30_000, 5)
    assert np.array_equal(signal.select("b")[2:, 0], SAMPLES[12:, 1])
    with pytest.raises(ValueError, match="2 segment"):
        as_signal(frame)
    with pytest.raises(ValueError, match="2 segment"):
        as_signal(nap.Tsd(np.delete(np.arange(21.0), 9), SAMPLES[:, 0]))


def test_spikeinterface():
    si = pytest.importorskip("spikeinterface.core")
    recording = si.NumpyRecording([SAMPLES[:5], SAMPLES], 100.0, [0.0, 7.0], list("abc"))
    assert np.array_equal(as_signal(recording, segment=0), SAMPLES[:5])
    recording.set_channel_gains([1, 2, 0.5])
    recording.set_channel_offsets(1)
    signal = as_signal(recording, segment=1).select(["c", "a"])
    assert (signal.sampling_rate, signal.t_start, signal.channel_units) == (100, 7, ["uV", "uV"])
    assert np.array_equal(signal[4:9], SAMPLES[4:9, [2, 0]] * [0.5, 1] + 1)


def save_v73(path, content):
    hdf5storage = pytest.importorskip("hdf5storage")
    hdf5storage.savemat(str(path), content, store_python_metadata=False)


def save_text(path, header, step, **options):
    np.savetxt(path, np.c_[np.arange(20) * step, SAMPLES], "%.6g", header=header, **options)


RAW = {"dtype": "int16", "n_channels": 3, "sampling_rate": 30_000}
FILES = {
    "a.npy": (lambda p: np.save(p, SAMPLES), {"sampling_rate": 30_000}),
    "rows.npy": (lambda p: np.save(p, SAMPLES.T), {"sampling_rate": 30_000}),
    "a.npz": (lambda p: np.savez(p, trace=SAMPLES, fs=30_000, labels=[1, 2]), {}),
    "dt.npz": (lambda p: np.savez_compressed(p, v=SAMPLES, i=[1, 2], dt=1 / 3e4), {"stream": "v"}),
    "times.npz": (lambda p: np.savez(p, v=SAMPLES, time_ms=np.arange(20) / 30), {}),
    "a.mat": (lambda p: scipy.io.savemat(p, {"data": SAMPLES.T, "sr": 30_000}), {}),
    "rows73.mat": (lambda p: save_v73(p, {"data": SAMPLES.T, "par": {"sr": 30_000.0}}), {}),
    "columns73.mat": (lambda p: save_v73(p, {"data": SAMPLES, "sr": 30_000.0}), {}),
    "a.bin": (SAMPLES.tofile, RAW),
    "a.xyz": (lambda p: p.write_bytes(b"head" + SAMPLES.tobytes()), {**RAW, "header_bytes": 4}),
    "a.csv": (lambda p: save_text(p, "t (ms),a,b,c", 1 / 30, delimiter=",", comments=""), {}),
    "a.txt": (lambda p: save_text(p, "", 1 / 30_000), {}),
    "ms.txt": (lambda p: save_text(p, "", 1 / 30), {"sampling_rate": 30_000}),
    "plain.txt": (lambda p: np.savetxt(p, SAMPLES), {"sampling_rate": 30_000}),
}


@pytest.mark.parametrize("name", FILES)
def test_files(name, tmp_path):
    save, options = FILES[name]
    save(tmp_path / name)
    signal = read_signal(tmp_path / name, t_start=1e-4, channels=[2, 0], **options)
    assert (signal.sampling_rate, signal.t_start) == pytest.approx((30_000, 1e-4))
    assert np.array_equal(signal[1:9], SAMPLES[4:12, [2, 0]])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.bin", {"dtype": "int16"}, "--n-channels.*--sampling-rate"),
        ("a.bin", {**RAW, "n_channels": 7}, "whole samples"),
        ("a.bin", {**RAW, "header_bytes": 600}, "whole samples"),
        ("a.bin", {**RAW, "dtype": "object"}, "--dtype"),
        ("a.bin", {**RAW, "dtype": "word"}, "--dtype"),
        ("a.xyz", {}, "not text"),
        ("a.npy", {}, "--sampling-rate"),
        ("ms.txt", {}, "implausible"),
        ("a.csv", {"sampling_rate": 5}, "own rate"),
        ("a.npz", {"segment": 1}, "1 segment"),
        ("dt.npz", {}, "--stream.*'v', 'i'"),
    ],
)
def test_bad_files_are_named(name, options, message, tmp_path):
    FILES[name][0](tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read_signal(tmp_path / name, **options)


@pytest.mark.parametrize("name", ["a.bin", "a.npy", "a.npz"])
def test_a_long_signal_stays_on_disk(name, tmp_path):
    samples = np.zeros((3_000_000, 3), np.int16)
    samples[-1] = 5
    with open(tmp_path / name, "wb") as file:
        {"a.bin": lambda f, x: x.tofile(f), "a.npy": np.save, "a.npz": np.savez}[name](
            file, samples
        )
    tracemalloc.start()
    last = read_signal(tmp_path / name, **RAW)[-1000:]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last.sum() == 15 and peak < samples.nbytes / 10


def test_nwb(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    file.add_acquisition(
        pynwb.TimeSeries(
            name="v", data=SAMPLES, unit="volts", conversion=0.5, rate=10.0, starting_time=2.0
        )
    )
    file.add_stimulus(
        pynwb.TimeSeries(name="i", data=[1.0, 2, 3], unit="A", timestamps=[1.0, 1.5, 2])
    )
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    with pytest.raises(ValueError, match=r"--stream.*'v', 'i'"):
        read_signal(tmp_path / "a.nwb")
    signal = read_signal(tmp_path / "a.nwb", stream="v", t_start=3, channels=[2, 0])
    assert np.array_equal(signal, SAMPLES[10:, [2, 0]] / 2) and signal.channel_units[0] == "volts"
    assert read_signal(tmp_path / "a.nwb", stream="i").sampling_rate == 2


@pytest.fixture
def abf(tmp_path, write_abf):
    write_abf(tmp_path / "cell.abf", SAMPLES[:, :2].reshape(2, 10, 2), 10_000)
    return tmp_path / "cell.abf"


def test_abf(abf):
    with pytest.raises(ValueError, match=r"2 segment.*--segment"):
        read_signal(abf)
    signal = read_signal(abf, segment=1, channels=["Icmd", "Vm"])
    assert (signal.sampling_rate, signal.t_start) == pytest.approx((10_000, 1))
    assert np.array_equal(signal, SAMPLES[10:, [1, 0]] / 2) and signal.channel_units == ["pA", "mV"]
    abf.write_bytes(abf.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"cell\.abf is damaged"):
        read_signal(abf)


def test_a_lazy_neo_signal(abf):
    block = pytest.importorskip("neo.io").AxonIO(abf).read_block(lazy=True)
    signal = as_signal(block.segments[1].analogsignals[1])
    assert np.array_equal(signal[3:], block.segments[1].analogsignals[1].load().magnitude[3:])


def neuralynx_header(name, gains, kind, record_size):
    wires = range(len(gains))
    lines = [
        "######## Neuralynx Data File Header",
        "## Time Opened (m/d/y): 1/2/2013  (h:m:s.ms) 10:00:00.000",
        "## Time Closed (m/d/y): 1/2/2013  (h:m:s.ms) 11:00:00.000",
        f"-FileType {kind}\r\n-RecordSize {record_size}\r\n-CheetahRev 5.6.0",
        f"-HardwareSubSystemType DigitalLynxSX\r\n-SamplingFrequency 32000\r\n-AcqEntName {name}",
        "-ADBitVolts " + " ".join(f"{gain * 1e-6:.6f}" for gain in gains),
        "-ADChannel " + " ".join(map(str, wires)),
        "-InputRange " + " ".join("200" for _ in wires),
        f"-NumADChannels {len(gains)}\r\n-InputInverted False\r\n-WaveformLength 32\r\n",
    ]
    return "\r\n".join(lines).encode().ljust(2**14, b"\0")


def test_a_gap_in_a_neuralynx_signal_starts_a_segment(tmp_path):
    pytest.importorskip("neo")
    records = np.zeros(4, "<u8, <u4, <u4, <u4, (512,)<i2")
    records["f0"], records["f2"], records["f3"] = [0, 16_000, 1e6, 1_016_000], 32_000, 512
    records["f0"] += 5_000_000
    records["f4"] = np.arange(2048).reshape(4, 512)
    header = neuralynx_header("CSC1", [2], "CSC", 1044)
    (tmp_path / "CSC1.ncs").write_bytes(header + records.tobytes())
    signal = read_signal(tmp_path / "CSC1.ncs", segment=1)
    assert (signal.t_start, signal.sampling_rate) == (6, 32_000)
    assert np.allclose(signal[:, 0], 2 * np.arange(1024, 2048))


def test_raw_samples_that_describe_themselves(tmp_path):
    pytest.importorskip("neo")
    header = b"MC_DataTool\r\nSample rate = 25000\r\nADC zero = 100\r\nEl = 0.5uV/AD\r\n"
    header += b"Streams = a;b;c\r\nEOH\r\n"
    (tmp_path / "a.raw").write_bytes(header + (SAMPLES + 100).tobytes())
    assert np.array_equal(read_signal(tmp_path / "a.raw"), SAMPLES / 2)
    SAMPLES.tofile(tmp_path / "a.dat")
    settings = {"nBits": 16, "nChannels": 3, "samplingRate": 2e4, "voltageRange": 20}
    settings |= {"amplification": 1000, "offset": 0}
    (tmp_path / "a.xml").write_text(
        "<parameters><acquisitionSystem>"
        + "".join(f"<{name}>{value}</{name}>" for name, value in settings.items())
        + "</acquisitionSystem><anatomicalDescription><channelGroups><group><channel>0</channel>"
        "</group></channelGroups></anatomicalDescription></parameters>"
    )
    signal = read_signal(tmp_path / "a.dat")
    assert signal.sampling_rate == 20_000 and np.allclose(signal, SAMPLES * 20 / 2**16)


@pytest.fixture
def ntt(tmp_path):
    pytest.importorskip("neo")
    fields = [("stamp", "<u8"), ("source", "<u4"), ("cell", "<u4"), ("features", "<i4", 8)]
    records = np.zeros(3, [*fields, ("samples", "<i2", (32, 4))])
    records["stamp"], records["cell"] = [9_000_001, 9_500_003, 9_700_007], [2, 0, 2]
    records["samples"] = np.arange(3 * 32 * 4).reshape(3, 32, 4)
    header = neuralynx_header("TT1", [1, 2, 3, 4], "Spike", 304)
    (tmp_path / "TT1.ntt").write_bytes(header + records.tobytes())
    return tmp_path / "TT1.ntt"


def test_each_spike_of_a_tetrode_is_read_once_with_each_wires_gain(ntt):
    snippets = read_snippets(ntt)
    expected = (np.arange(3 * 32 * 4).reshape(3, 32, 4) * [1, 2, 3, 4]).swapaxes(1, 2)
    assert np.allclose(snippets.waveforms, expected) and snippets.sampling_rate == 32_000
    assert snippets.times.tolist() == [9.000001, 9.500003, 9.700007]
    assert np.allclose(read_snippets(ntt, t_start=9.2, t_stop=9.6).waveforms, expected[1:2])
    assert read_spikes(ntt.parent, quality="good").ids.tolist() == ["TT1_2"]
    with pytest.raises(ValueError, match="read_snippets"):
        read_signal(ntt)


def test_the_public_tetrode_file(data):
    snippets = read_snippets(data("formats/neuralynx_ntt/TT3_1m.ntt"))
    assert snippets.waveforms.shape == (3245, 4, 32) and snippets.sampling_rate == 32_000
    assert np.ptp(snippets.times) == pytest.approx(59.8, abs=0.05)


def test_snippets_from_arrays(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, waveforms=SAMPLES[:3], times=[3, 1, 2], fs=24_000)
    snippets = read_snippets(path)
    assert np.array_equal(snippets.waveforms[:, 0], SAMPLES[[1, 2, 0]])
    assert (snippets.times.tolist(), snippets.sampling_rate) == ([1, 2, 3], 24_000)
    assert read_snippets(path, time_unit="samples").times[0] == 1 / 24_000
    with pytest.raises(ValueError, match="leave none"):
        read_snippets(path, t_start=4)
    np.savez(path, waveforms=SAMPLES, times=[1, 2])
    with pytest.raises(ValueError, match="one waveform for each time"):
        read_snippets(path)
    np.savez(path, waveforms=[[1, np.nan], [1, 2]])
    with pytest.raises(ValueError, match="NaN"):
        read_snippets(path)
    np.savez(path, waveforms=SAMPLES)
    assert read_snippets(path).times is None
    scipy.io.savemat(tmp_path / "a.mat", {"spikes": SAMPLES[:2], "index": [500, 750]})
    assert read_snippets(tmp_path / "a.mat").times.tolist() == [0.5, 0.75]


def parsed(add, *words):
    parser = argparse.ArgumentParser()
    add(parser)
    return parser.parse_args(map(str, words))


def test_a_command_gets_each_sweep(abf):
    assert len(_options.read_signal_input(parsed(_options.add_signal_input, abf))) == 2
    for words in (("--segment", 1), ("--t-start", 0.5)):
        args = parsed(_options.add_signal_input, abf, *words)
        (signal,) = _options.read_signal_input(args, channels="Icmd")
        assert np.array_equal(signal[:, 0], SAMPLES[10:, 1] / 2)


def test_a_command_gets_snippets_or_a_signal(ntt, tmp_path):
    def read(*words):
        return _options.read_recording_input(parsed(_options.add_recording_input, *words))

    assert read(ntt, "--channels", "0,3").waveforms.shape == (3, 2, 32)
    np.savez(tmp_path / "a.npz", waveforms=SAMPLES, trace=SAMPLES, fs=10)
    assert isinstance(read(tmp_path / "a.npz"), Snippets)
    assert isinstance(read(tmp_path / "a.npz", "--stream", "trace"), Signal)
    for name, flags in (("waveforms.npy", []), ("a.npy", ["--kind", "snippets"])):
        np.save(tmp_path / name, SAMPLES)
        assert read(tmp_path / name, *flags).waveforms.shape == (20, 1, 3)
    SAMPLES.tofile(tmp_path / "a.dat")
    words = "--dtype int16 --n-channels 3 --sampling-rate 10 --channels 1 --t-stop 1"
    assert np.array_equal(read(tmp_path / "a.dat", *words.split()), SAMPLES[:10, 1:2])


def test_a_given_rate_overrides_a_variable(tmp_path):
    np.savez(tmp_path / "a.npz", trace=SAMPLES, fs=24)
    assert read_signal(tmp_path / "a.npz", sampling_rate=24_000).sampling_rate == 24_000
