"""Neo's, pynapple's and SpikeInterface's ids, clocks and gaps, in memory and in folders."""

import warnings

import numpy as np
import pytest

from neurofast import SpikeTrains, read_spikes
from neurofast.io import (
    as_signal,
    as_spike_trains,
    read_signal,
    to_neo,
    to_pynapple,
    to_spikeinterface,
)
from tests.io.samples import IDS, TIMES, TRAINS, assert_whole

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE, N_SAMPLES = 1e4, 100_000
CLOCK = 7 + np.arange(N_SAMPLES) / RATE + 100 * (np.arange(N_SAMPLES) >= 50_000)
ON_CLOCK = [7 + train + 100 * (train >= 5) for train in TRAINS]


def test_a_multiplexed_list_keeps_its_ids():
    core = pytest.importorskip("neo.core.spiketrainlist")
    seconds = pytest.importorskip("quantities").s
    trains = core.SpikeTrainList.from_spike_time_array(
        TIMES * seconds, IDS, [1, 2, 3, 9], 10 * seconds
    )
    assert_whole(as_spike_trains(trains), [1, 2, 3, 9], [*TRAINS, []])


def test_a_blocks_groups_say_which_trains_are_one_unit():
    neo = pytest.importorskip("neo")
    block = neo.Block()
    block.groups.extend([neo.Group(name=name) for name in "abc"])
    for start, order in ((0, (0, 1, 2)), (20, (2, 0, 1)), (40, ())):
        block.segments.append(neo.Segment())
        for k in order:
            train = neo.SpikeTrain(TRAINS[k] + start, start + 10, "s", t_start=start)
            block.segments[-1].spiketrains.append(train)
            block.groups[k].add(train)
    spikes = as_spike_trains(block)
    assert_whole(spikes, "abc", [np.r_[train, train + 20] for train in TRAINS])
    assert spikes.epochs.tolist() == [[0, 10], [20, 30]]
    with pytest.raises(ValueError, match="intervals"):
        as_spike_trains(neo.Epoch(TIMES, np.ones(300), units="s"))


def test_supports_that_differ_are_named():
    nap = pytest.importorskip("pynapple")
    trains = [nap.Ts(TIMES, time_support=nap.IntervalSet(0, stop)) for stop in (10, 5)]
    with pytest.warns(UserWarning, match="supports differ"):
        as_spike_trains(trains)
    assert as_spike_trains([nap.Ts(TIMES), nap.Ts(TIMES[:99])]).counts.tolist() == [300, 99]


@pytest.mark.parametrize(
    ("package", "convert"),
    [
        ("neo", to_neo),
        ("pynapple", to_pynapple),
        ("spikeinterface", lambda spikes: to_spikeinterface(spikes, RATE)),
    ],
)
def test_info_survives_a_round_trip(package, convert):
    pytest.importorskip(package)
    info = {"quality": ["good", "mua", "good"], "depth": [1.0, 2, 3], "area": ["a", "b", "c"]}
    back = as_spike_trains(convert(SpikeTrains(TRAINS, 0, 10, info=info)))
    assert {name: values.tolist() for name, values in back.info.items()} == info


@pytest.fixture
def si():
    return pytest.importorskip("spikeinterface.core")


@pytest.fixture
def sorting(si):
    frames = {k: np.rint(train * RATE).astype(int) for k, train in enumerate(TRAINS, 1)}
    sorting = si.NumpySorting.from_unit_dict(frames, RATE)
    sorting.set_property("brain_area", ["a", "b", "c"])
    return sorting


@pytest.fixture(params=["paused", "late"])
def saved(request, si, tmp_path):
    """A recording in a folder, with the trains and the epochs on its clock."""
    samples = np.tile(np.array([1, 2], "i2"), (N_SAMPLES, 1))
    recording = si.NumpyRecording(samples, RATE, t_starts=[7.0])
    recording.set_dummy_probe_from_locations(np.array([[0, 0], [0, 20.0]]))
    recording.set_channel_gains(0.5)
    recording.set_channel_offsets(1.0)
    expected = [train + 7 for train in TRAINS], [[7, 17]]
    with warnings.catch_warnings(action="ignore"):
        if request.param == "paused":
            recording.set_times(CLOCK)
            expected = ON_CLOCK, [[7, 12], [112, 117]]
        return recording.save(folder=tmp_path / "recording", progress_bar=False), *expected


def test_a_recordings_clock_reaches_its_sorting_analyzer_and_folder(si, sorting, saved, tmp_path):
    recording, trains, epochs = saved
    with warnings.catch_warnings(action="ignore"):
        analyzer = si.create_sorting_analyzer(
            sorting, recording, "binary_folder", tmp_path / "analyzer", sparse=False
        )
    sorting.register_recording(recording)
    for spikes in (*map(as_spike_trains, (sorting, analyzer)), read_spikes(tmp_path / "analyzer")):
        assert_whole(spikes, trains=trains)
        np.testing.assert_allclose(spikes.epochs, epochs)
        assert spikes.info["area"].tolist() == ["a", "b", "c"]


def test_a_recording_and_its_folder_agree(saved, tmp_path):
    recording, _, epochs = saved
    last = {"segment": len(epochs) - 1}
    for signal in (as_signal(recording, **last), read_signal(tmp_path / "recording", **last)):
        assert [signal.t_start, signal.t_stop] == pytest.approx(epochs[-1])
        assert signal[0].tolist() == [1.5, 2] and signal.channel_units == ["uV", "uV"]
        assert signal.channel_positions.tolist() == [[0, 0], [0, 20]]


def test_a_sortings_folder_and_archive(si, sorting, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        sorting.save(folder=tmp_path / "sorting")
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "a.npz")
    for path in ("sorting", "a.npz"):
        assert_whole(read_spikes(tmp_path / path))


def test_an_old_spikeinterface_is_named(monkeypatch):
    sorting = to_spikeinterface(SpikeTrains(TRAINS, 0, 10), 1000)
    monkeypatch.delattr("spikeinterface.core.BaseSorting.get_start_time")
    with pytest.raises(ImportError, match=r"0\.105 or later"):
        as_spike_trains(sorting)
