import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from neurofast.cli import _sort, main
from neurofast.sorting import SpikeSorter, detect_spikes
from neurofast.sorting._detect import trace as _trace

RATE = 25_000


class Lazy:
    """Only `shape` and slices along samples, like an adapter for a file."""

    def __init__(self, array):
        self.shape, self._array, self.longest = array.shape, array, 0

    def __getitem__(self, span):
        self.longest = max(self.longest, span.stop - span.start)
        return self._array[span]


def biphasic(times, n_samples, noise):
    """A trough at each time, with a positive lobe nearly as large."""
    milliseconds = (np.arange(n_samples)[:, None] / RATE - times) * 1000
    lobes = 0.8 * np.exp(-(((milliseconds - 0.6) / 0.2) ** 2)) - np.exp(
        -((milliseconds / 0.15) ** 2)
    )
    return lobes.sum(axis=1) + np.random.default_rng(0).normal(0, noise, n_samples)


TIMES = 0.01 + 0.0200137 * np.arange(19)


def test_each_spike_is_found_once_and_between_samples():
    found = detect_spikes(1000 + biphasic(TIMES, 10_000, 0.003), RATE, threshold=8)
    assert len(found.times) == len(TIMES)
    assert np.ptp(found.times - TIMES) < 0.15 / RATE
    assert found.waveforms.std(axis=0).max() < 0.02


def test_polarity_clipping_and_dead_channels():
    trace = biphasic(TIMES, 10_000, 0.02)
    lobes = detect_spikes(trace, RATE, polarity="positive", threshold=8)
    assert_allclose(lobes.times, TIMES + 0.0006, atol=1e-4)
    clipped = detect_spikes(trace.clip(-0.5, 0.4), RATE, band=None)
    assert_allclose(clipped.times, TIMES, atol=2e-4)
    channels = np.column_stack([np.full(10_000, 7), trace * 1000]).astype(np.int16)
    found = detect_spikes(channels, RATE, polarity="negative", threshold=8)
    assert_allclose(found.times, TIMES, atol=1e-4)
    assert found.waveforms.shape[1] == 2 and not found.waveforms[:, 0].any()


def test_chunks_do_not_show(recording, monkeypatch):
    whole = detect_spikes(recording[0], RATE)
    monkeypatch.setattr(_trace, "_CHUNK_NUMBERS", 1)
    chunked = detect_spikes(Lazy(recording[0]), RATE)
    assert_allclose(chunked.times, whole.times, atol=1e-9)
    assert_allclose(chunked.waveforms, whole.waveforms, atol=1e-8)


def test_sorting_a_lazy_trace_uncovers_hidden_spikes(recording, monkeypatch):
    trace, trains = recording
    assert len(detect_spikes(trace, RATE).times) < 195
    monkeypatch.setattr(_trace, "_CHUNK_NUMBERS", 10_000)
    lazy = Lazy(np.append(trace, np.zeros(25_000))[:, None])  # ends in chunks without spikes
    with pytest.warns(UserWarning, match="20% of the trace is blanked"):
        found = SpikeSorter(max_iter=12).fit_trace(lazy, RATE).to_spike_trains()
    assert lazy.longest < len(trace) / 3
    assert (found.t_start, found.t_stop) == (0, 3.999)
    for train, true in zip(found, trains, strict=True):
        assert_allclose(train, true, atol=1e-4)


def test_spikes_that_peak_on_either_lobe_are_one_unit_at_one_time():
    times = 0.01 + 0.0200137 * np.arange(79)
    trace = biphasic(times, 40_000, 0.12)
    assert (np.abs(detect_spikes(trace, RATE).times[:, None] - times - 0.0006) < 2e-4).any()
    (train,) = SpikeSorter().fit_trace(trace, RATE).to_spike_trains()
    assert_allclose(train, times, atol=1e-4)


@pytest.mark.parametrize(
    ("trace", "options", "message"),
    [
        (np.zeros(5000), {}, "no spikes"),
        (np.zeros((4, 5000)), {}, "transpose"),
        (np.zeros(10), {}, "at least 20 ms"),
        (np.full(5000, np.nan), {}, "trace holds NaN"),
        (np.zeros(5000), {"band": (5000, 300)}, "band"),
        (np.zeros(5000), {"threshold": 0}, "threshold"),
        (np.zeros(5000), {"polarity": "down"}, "polarity"),
    ],
)
def test_bad_traces_are_named(trace, options, message):
    with pytest.raises(ValueError, match=message):
        SpikeSorter().fit_trace(trace, RATE, **options)


def read_table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_command_sorts_waveforms(spikes, fitted, tmp_path):
    np.savez(tmp_path / "in.npz", waveforms=spikes.waveforms, times=spikes.times, fs=RATE)
    assert main(["sort", str(tmp_path / "in.npz"), "--out", str(tmp_path)]) == 0
    assert_array_equal(nf.load(tmp_path / "fit.npz").label_probability_, fitted.label_probability_)
    assert [int(row["unit"]) for row in read_table(tmp_path / "spikes.csv")] == list(fitted.labels_)
    assert [float(row["delta"]) for row in read_table(tmp_path / "units.csv")] == list(
        fitted.delta_
    )
    assert (tmp_path / "sorting.png").stat().st_size > 10_000


def test_command_sorts_a_trace(recording, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_sort, "save_figure", lambda *_: None)  # drawing is slow, and tested above
    np.save(tmp_path / "in.npy", recording[0])
    words = ["sort", str(tmp_path / "in.npy"), "--out", str(tmp_path)]
    assert main(words) == 2
    assert "--sampling-rate" in capsys.readouterr().err
    assert main([*words, "--sampling-rate", "25000", "--method", "wavelet", "--n-units", "2"]) == 0
    assert min(int(row["n_spikes"]) for row in read_table(tmp_path / "units.csv")) > 85


def test_command_names_bad_files(tmp_path, capsys):
    np.savez(tmp_path / "other.npz", spikes=np.ones(3))
    (tmp_path / "text.npy").write_text("1,2,3")
    for name, message in (
        ("other.npz", "rate is not stated"),
        ("text.npy", "damaged"),
        ("x", "no file"),
    ):
        assert main(["sort", str(tmp_path / name), "--out", str(tmp_path)]) == 2
        assert message in capsys.readouterr().err
