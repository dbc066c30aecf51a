import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from neurofast.cli import _sort, main
from neurofast.sorting import detect_spikes

neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
pq, si = pytest.importorskip("quantities"), pytest.importorskip("spikeinterface.core")

RATE, START = 25_000, 100.0
WRAPPERS = {
    "neo": lambda x: neo.AnalogSignal(x, "uV", sampling_rate=25 * pq.kHz, t_start=START * pq.s),
    "Tsd": lambda x: nap.Tsd(START + np.arange(len(x)) / RATE, x),
    "TsdFrame": lambda x: nap.TsdFrame(START + np.arange(len(x)) / RATE, x[:, None]),
    "recording": lambda x: si.NumpyRecording([x[:, None]], RATE, t_starts=[START]),
    "Signal": lambda x: nf.io.as_signal(x, RATE, t_start=START),
}


def quick():
    return nf.SpikeSorter(2, method="wavelet")


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_signals_bring_their_rate_and_clock(wrap, recording):
    plain, timed = detect_spikes(recording[0], RATE), detect_spikes(wrap(recording[0]))
    assert_allclose(timed.times, START + plain.times, rtol=0, atol=1e-9)
    assert_allclose(timed.waveforms, plain.waveforms)
    sorter = quick().fit(wrap(recording[0]))
    assert_array_equal(sorter.times_, timed.times)
    assert sorter.to_spike_trains().epochs.tolist() == [[START, START + 4]]


def test_hidden_spikes_are_uncovered_on_the_signals_clock(recording):
    sorter = nf.SpikeSorter(max_iter=12).fit_trace(WRAPPERS["neo"](recording[0]))
    for train, true in zip(sorter.to_spike_trains(), recording[1], strict=True):
        assert_allclose(train, START + true, rtol=0, atol=1e-4)


def test_snippets_bring_their_times_and_rate(spikes):
    waveforms, expected = spikes.waveforms[:, None], quick().fit(spikes.waveforms).labels_
    times = spikes.times * 1000 * pq.ms
    train = neo.SpikeTrain(times, times.max(), waveforms=waveforms * pq.uV)
    assert quick().fit(train).sampling_rate_ is None
    train.sampling_rate = 25 * pq.kHz
    for given in train, nf.io.Snippets(waveforms, spikes.times, RATE):
        sorter = quick().fit(given)
        assert_array_equal(sorter.labels_, expected)
        assert_allclose(sorter.times_, spikes.times)
        assert sorter.sampling_rate_ == RATE


def test_misfits_are_named():
    samples = np.zeros(5000)
    for fit, given, message in [
        (quick().fit_trace, [samples], "give sampling_rate"),
        (quick().fit_trace, [WRAPPERS["neo"](samples), 30_000], "own rate is 25000"),
        (quick().fit, [si.NumpyRecording([samples[:, None]] * 2, RATE)], "segment=0"),
        (quick().fit, [WRAPPERS["neo"](samples), [0.1]], "is a trace"),
        (quick().fit, [neo.SpikeTrain([1], 2, "s")], "load_waveforms"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(*given)


@pytest.fixture
def sort(tmp_path, monkeypatch):
    monkeypatch.setattr(_sort, "save_figure", lambda *_: None)

    def run(path, options=""):
        words = ["--out", str(tmp_path), "--method", "wavelet", "--n-units", "2", *options.split()]
        assert main(["sort", str(path), *words]) == 0
        return nf.load(tmp_path / "fit.npz")

    return run


def test_command_opens_raw_binary_and_abf(sort, recording, tmp_path, write_abf):
    both = np.column_stack([recording[0], np.zeros_like(recording[0])]).astype("<f4")
    expected = detect_spikes(both[RATE:, 0], RATE).times + 1
    both.tofile(tmp_path / "a.bin")
    write_abf(tmp_path / "a.abf", both[None], RATE)
    raw = "--dtype float32 --n-channels 2 --sampling-rate 25000 --channels 0"
    for name, options in ("a.bin", raw), ("a.abf", "--channels Vm"):
        assert_allclose(sort(tmp_path / name, f"{options} --t-start 1").times_, expected)


def test_command_tells_a_matrix_of_waveforms_from_a_wide_trace(sort, spikes, recording, tmp_path):
    np.save(tmp_path / "a.npy", spikes.waveforms)
    assert len(sort(tmp_path / "a.npy").labels_) == len(spikes.waveforms)
    np.save(tmp_path / "a.npy", np.tile(recording[0][:, None], 9))
    assert sort(tmp_path / "a.npy", "--sampling-rate 25000").templates_.shape[1] == 9


def test_command_opens_a_tetrode_file(sort, data):
    sorter = sort(data("formats/neuralynx_ntt/TT3_1m.ntt"))
    assert sorter.templates_.shape == (2, 4, 32) and sorter.sampling_rate_ == 32_000
    assert len(sorter.times_) == 3245
