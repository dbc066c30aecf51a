import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofast import SpikeTrains
from neurofast._saving.codec import decode, encode


def test_times_are_sorted_and_the_input_is_left_alone():
    times = np.array([0.3, 0.1, 0.1])
    spikes = SpikeTrains([times, [], [0.5]], 0, 1)
    assert spikes[0].tolist() == [0.1, 0.1, 0.3]
    assert times.tolist() == [0.3, 0.1, 0.1] and times.flags.writeable
    assert spikes.counts.tolist() == [3, 0, 1]


@pytest.mark.parametrize(
    ("times", "window"),
    [([0.2, 7.5], (0, 7.5)), ([-1.5, 2], (-2, 2)), ([1.7e9 + 0.5], (1.7e9, 1.7e9 + 0.5))],
)
def test_default_window(times, window):
    spikes = SpikeTrains([times])
    assert (spikes.t_start, spikes.t_stop) == window


def test_ids_come_from_keys_and_events():
    assert SpikeTrains({"b": [1], "a": [2]}).ids.tolist() == ["b", "a"]
    spikes = SpikeTrains.from_events([3, 1, 2], [7.0, 4.0, 7.0])
    assert spikes.ids.tolist() == [4, 7] and spikes[1].tolist() == [2, 3]
    assert spikes.select([7])[0].tolist() == [2, 3]


def test_units_of_time_are_converted():
    quantities = pytest.importorskip("quantities")
    spikes = SpikeTrains([[500] * quantities.ms, np.array([250], "m8[ms]")], 0, 900 * quantities.ms)
    assert (spikes[0][0], spikes[1][0], spikes.t_stop) == (0.5, 0.25, 0.9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trains": []}, "empty"),
        ({"trains": [[], []]}, "no spikes"),
        ({"trains": "file.csv"}, "read_spikes"),
        ({"trains": [0.1, 0.2]}, r"pass \[times\]"),
        ({"trains": {"a": [np.nan]}}, "unit 'a'.*NaN"),
        ({"trains": [[1], [np.inf]]}, "unit 1.*infinite"),
        ({"trains": [["x"]]}, "real numbers"),
        ({"trains": [[1]], "ids": [1, 2]}, "ids has 2"),
        ({"trains": [[1], [2]], "ids": [1, 1]}, "repeats"),
        ({"trains": [[1], [2]], "electrodes": [1]}, "electrodes has 1"),
        ({"trains": [[1], [2]], "electrodes": [1, None]}, "electrodes holds"),
        ({"trains": [[1], [3]], "t_stop": 2}, "unit 1.*outside"),
        ({"trains": [[1]], "t_start": 2, "t_stop": 2}, "t_stop"),
        ({"trains": [[1.5]], "epochs": [[0, 1], [2, 3]]}, "outside the epochs"),
        ({"trains": [[1]], "epochs": [[0, 2], [1, 3]]}, "overlap"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SpikeTrains(**arguments)


def test_epochs_are_ordered_and_survive_pickle():
    spikes = pickle.loads(pickle.dumps(SpikeTrains([[0.5, 6]], epochs=[[5, 6], [0, 2]])))
    assert spikes.epochs.tolist() == [[0, 2], [5, 6]] and spikes.duration == 3
    assert spikes.restrict(1, 5.5).epochs.tolist() == [[1, 2], [5, 5.5]]


@given(st.lists(st.integers(0, 10)), st.integers(1, 9))
def test_two_halves_share_out_the_spikes(times, cut):
    spikes = SpikeTrains([times], 0, 10)
    halves = [*spikes.restrict(t_stop=cut)[0], *spikes.restrict(t_start=cut)[0]]
    assert halves == sorted(times)


@pytest.mark.parametrize("electrodes", [None, [3, 3, 5], ["TT1", "TT1", "TT2"]])
def test_electrodes_follow_their_units(electrodes):
    spikes = SpikeTrains([[1], [2], [3]], ids=[7, 8, 9], electrodes=electrodes)
    arrays = {}
    spikes = decode(encode(spikes, "spikes", arrays), arrays)
    kept = spikes.select([9, 7]).restrict(1, 2).electrodes
    assert kept is None if electrodes is None else kept.tolist() == electrodes[::-2]


@given(st.data(), st.sampled_from(["i1", "u1", "i2", "i4", "i8", "u4"]))
def test_events_are_grouped_for_any_integer_type(data, dtype):
    limits = np.iinfo(dtype)
    low = data.draw(st.integers(max(limits.min, -(2**62)), limits.max))
    high = min(low + data.draw(st.sampled_from([3, 2**16 - 1, 2**16, 2**40])), limits.max)
    ids = np.array(data.draw(st.lists(st.integers(low, high), min_size=1)), dtype)
    spikes = SpikeTrains.from_events(np.arange(ids.size), ids)
    assert spikes.ids.tolist() == sorted(set(ids.tolist()))
    for unit, train in zip(spikes.ids, spikes, strict=True):
        assert train.tolist() == np.flatnonzero(ids == unit).tolist()


def test_events_are_grouped_across_blocks():
    ids = np.random.default_rng(0).integers(-3, 40, 600_000)
    spikes = SpikeTrains.from_events(np.arange(ids.size), ids)
    assert all(map(np.array_equal, spikes, (np.flatnonzero(ids == unit) for unit in range(-3, 40))))


def described():
    info = {"depth": [20, None, 60.5], "area": ["CA1", np.nan, b"V1"], "channel": [3, 1, 2]}
    return SpikeTrains([[0.1], [0.2, 1.5], [0.3]], ids=["a", "b", "c"], info=info)


def test_info_holds_numbers_or_strings_and_marks_what_is_missing():
    info = described().info
    np.testing.assert_array_equal(info["depth"], [20, np.nan, 60.5])
    assert info["area"].tolist() == ["CA1", "", "V1"]
    assert info["channel"].dtype.kind == "i"
    assert SpikeTrains([[0.1]]).info == {}


def test_info_is_read_only_and_a_copy():
    depths = np.array([20.0])
    spikes = SpikeTrains([[0.1]], info={"depth": depths})
    depths[0] = 0
    assert spikes.info["depth"][0] == 20
    with pytest.raises(TypeError):
        spikes.info["x"] = [1]
    with pytest.raises(ValueError, match="read-only"):
        spikes.info["depth"][0] = 1


def test_info_follows_its_units():
    part = described().select(["c", "a"]).restrict(t_stop=1)
    arrays = {}
    saved = decode(encode(part, "spikes", arrays), arrays)
    for spikes in (part, saved, pickle.loads(pickle.dumps(part))):
        assert spikes.info["area"].tolist() == ["V1", "CA1"]
        assert spikes.info["channel"].tolist() == [2, 3]


@pytest.mark.parametrize("info", [[1, 2], {3: [1, 2]}, {"x": [1]}, {"x": "ab"}, {"x": [[1], [2]]}])
def test_info_needs_one_value_for_each_unit(info):
    with pytest.raises(ValueError, match="info"):
        SpikeTrains([[0.1], [0.2]], info=info)


def test_spikes_pickled_without_info_have_none():
    state = {name: value for name, value in vars(described()).items() if name != "_info"}
    spikes = SpikeTrains.__new__(SpikeTrains)
    spikes.__setstate__(state)
    assert spikes.select(["a"]).info == {}
