import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from neurofast.sorting import SpikeSorter, _recording
from tests.sorting.recordings import RATE, accuracy, tetrodes

GROUPS = np.repeat(["a", "b", "c"], 4)
POSITIONS = np.array([(x + dx, dy) for x in (0, 300, 600) for dx in (0, 20) for dy in (0, 20)])


@pytest.fixture(scope="module")
def trace():
    return tetrodes(3, 4)[0]


@pytest.fixture(scope="module")
def whole(trace):
    return SpikeSorter(n_jobs=1).fit_trace(trace, RATE, groups=GROUPS, positions=POSITIONS)


def assert_same(one, other):
    for name in "times_", "labels_", "confidence_", "templates_", "quality_", "delta_trace_":
        assert_array_equal(getattr(one, name), getattr(other, name))


def test_groups_give_one_set_of_trains_with_electrodes_and_positions(whole):
    found = whole.to_spike_trains()
    assert accuracy(tetrodes(3, 4)[1], list(found)).min() > 0.98
    assert found.electrodes.tolist() == list("aabbcc")
    assert_allclose(found.info["x"], [0, 20, 300, 320, 600, 620], atol=3)
    assert whole.peak_channel_.tolist() == [0, 2, 4, 6, 8, 10]
    assert_array_equal(whole.label_probability_.argmax(axis=1), whole.labels_)
    assert not whole.templates_[0, 4:].any()


def test_threads_do_not_change_the_result_and_a_bar_shows(trace, whole, capsys):
    sorter = SpikeSorter(n_jobs=6, progress=True)
    assert_same(sorter.fit_trace(trace, RATE, groups=GROUPS, positions=POSITIONS), whole)
    assert "Sorting: 100%" in capsys.readouterr().err


def test_a_fit_of_groups_is_saved_whole(trace, tmp_path):
    sorter = SpikeSorter().fit_trace(trace, RATE, groups=GROUPS)
    sorter.save(tmp_path / "fit.npz")
    again = nf.load(tmp_path / "fit.npz")
    assert_same(again, sorter)
    assert_array_equal(again.label_probability_, sorter.label_probability_)
    assert again.to_spike_trains().electrodes.tolist() == list("aabbcc")


def test_distant_contacts_are_sorted_apart(trace, whole):
    sorter = SpikeSorter().fit_trace(trace, RATE, positions=POSITIONS)
    assert sorter.electrodes_.tolist() == [0, 0, 1, 1, 2, 2]
    assert_same(sorter, whole)


def test_a_probe_is_taken_in_the_order_of_its_wiring(trace, whole):
    probes, si = pytest.importorskip("probeinterface"), pytest.importorskip("spikeinterface.core")
    probe, wiring = probes.Probe(), np.random.default_rng(0).permutation(12)
    probe.set_contacts(POSITIONS[wiring], shapes="circle", shape_params={"radius": 5})
    probe.set_device_channel_indices(wiring)
    assert_array_equal(
        SpikeSorter().fit_trace(trace, RATE, positions=probe).positions_, whole.positions_
    )
    recording = si.NumpyRecording(trace, RATE)
    recording.set_dummy_probe_from_locations(POSITIONS)
    for given in recording, nf.io.as_signal(recording):
        assert_allclose(SpikeSorter().fit(given).positions_, whole.positions_)


def test_silent_and_dead_electrodes_do_not_stop_the_others(trace):
    lone = np.column_stack([np.zeros(len(trace)), trace[:, 0], np.sin(np.arange(len(trace)) / 3)])
    found = SpikeSorter().fit_trace(lone, RATE, groups=[7, 8, 9]).to_spike_trains()
    assert set(found.electrodes) == {8} and found.duration == 4


def test_a_killed_run_resumes_from_its_finished_groups(trace, whole, tmp_path, monkeypatch):
    sorted_groups, sort_group = [], _recording._sort_group

    def counted(source, *others):
        sorted_groups.append(source.channels[0] // 4)
        if sorted_groups == [0, 1, 2]:
            raise KeyboardInterrupt
        return sort_group(source, *others)

    def fit(trace, **settings):
        options = {"groups": GROUPS, "positions": POSITIONS, "checkpoint": tmp_path}
        return SpikeSorter(n_jobs=1, **settings).fit_trace(trace, RATE, **options)

    monkeypatch.setattr(_recording, "_sort_group", counted)
    with pytest.raises(KeyboardInterrupt):
        fit(trace)
    assert_same(fit(trace), whole)
    assert sorted_groups == [0, 1, 2, 2]

    min(tmp_path.iterdir()).write_bytes(b"PK")
    edited = trace.copy()
    edited[50_000, 5] += 1
    with pytest.warns(UserWarning, match="damaged"):
        fit(edited)
    fit(trace, drift=False)
    assert sorted_groups[4:] == [0, 1, 0, 1, 2]


@pytest.mark.parametrize(
    ("n_channels", "options", "message"),
    [
        (65, {}, "limit is 64.*Kilosort"),
        (65, {"positions": 20 * np.arange(65)}, "limit is 64.*Kilosort"),
        (1025, {}, "at most 1024"),
        (8, {"groups": [0, 1]}, "groups"),
        (8, {"positions": np.zeros((7, 2))}, "each of 8"),
    ],
)
def test_layouts_that_cannot_be_sorted_are_refused(n_channels, options, message):
    with pytest.raises(ValueError, match=message):
        SpikeSorter().fit_trace(np.zeros((1000, n_channels)), RATE, **options)
