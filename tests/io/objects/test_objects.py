import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofast import SpikeTrains
from neurofast.io import as_spike_trains, to_neo, to_pynapple, to_spikeinterface
from neurofast.io._common.epochs import shared

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def neo():
    return pytest.importorskip("neo")


@pytest.fixture
def nap():
    return pytest.importorskip("pynapple")


@pytest.fixture
def si():
    return pytest.importorskip("spikeinterface.core")


def trains(spikes):
    return {unit: train.tolist() for unit, train in zip(spikes.ids.tolist(), spikes, strict=True)}


@pytest.mark.parametrize(
    ("spikes", "expected"),
    [
        ([[2, 1], []], {0: [1, 2], 1: []}),
        (np.array([[1, 2], [3, 4]]), {0: [1, 2], 1: [3, 4]}),
        ((np.array([k]) for k in (1, 2)), {0: [1], 1: [2]}),
        (np.array([2.0, 1.0]), {0: [1, 2]}),
        (np.array([500], "m8[ms]"), {0: [0.5]}),
        ({"b": [1], "a": [2]}, {"b": [1], "a": [2]}),
        ({"times": [1, 2], "ids": [5, 4]}, {4: [2], 5: [1]}),
    ],
)
def test_arrays_and_dicts(spikes, expected):
    assert trains(as_spike_trains(spikes)) == expected


@pytest.mark.parametrize(
    ("spikes", "message"),
    [
        ("a.csv", "read_spikes"),
        (None, "NoneType"),
        ([], "empty"),
        ({}, "empty"),
        ([[], []], "no spikes"),
        ([[np.nan]], "unit 0.*NaN"),
        ([["a"]], "real numbers"),
        (np.linspace(0, 1, 1000).reshape(500, 2), "one train flat"),
        ((np.linspace(0, 1, 500), np.arange(500) % 3), "from_events"),
        (np.eye(3, 500), "counts in bins"),
    ],
)
def test_bad_objects_are_named(spikes, message):
    with pytest.raises(ValueError, match=message):
        as_spike_trains(spikes)


def test_the_input_is_left_alone_and_a_window_can_be_declared():
    given = [np.array([2.5, 1.5]), []]
    assert as_spike_trains(given, t_start=0, t_stop=9).epochs.tolist() == [[0, 9]]
    assert given[0].tolist() == [2.5, 1.5] and len(given) == 2
    assert as_spike_trains([[]], t_stop=4).duration == 4
    assert as_spike_trains([], t_stop=4).counts.tolist() == [0]


def test_no_other_library_is_imported():
    code = (
        "import sys, neurofast.io; neurofast.io.as_spike_trains([[1]]);"
        "print({'neo', 'pynapple', 'spikeinterface', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_pandas():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"unit": ["b", "a", "b"], "time_ms": [500, 750, 250], "amp": 1.5})
    assert trains(as_spike_trains(table)) == {"a": [0.75], "b": [0.25, 0.5]}
    units = pd.DataFrame({"spike_times": [np.array([1.0]), np.array([2.0, 3])]}, index=[7, 4])
    assert trains(as_spike_trains(units)) == {7: [1], 4: [2, 3]}
    assert trains(as_spike_trains(units["spike_times"])) == {7: [1], 4: [2, 3]}


def test_neo_containers_units_and_rounding(neo):
    first = neo.SpikeTrain(np.float32([900.1, 250]), np.float32(900.1), "ms", name="a")
    second = neo.SpikeTrain([0.5, 0.9001], 0.9001, "s", name="b")
    segment, block = neo.Segment(), neo.Block()
    segment.spiketrains.extend([first, second])
    block.segments.append(segment)
    for held in ([first, second], segment.spiketrains, segment, block, {"a": first, "b": second}):
        spikes = as_spike_trains(held)
        assert spikes.ids.tolist() == ["a", "b"] and spikes.t_start == 0
        assert np.allclose(list(spikes), [[0.25, 0.9001], [0.5, 0.9001]])
    assert as_spike_trains(first)[0][0] == 0.25
    with pytest.raises(ValueError, match="AnalogSignal"):
        as_spike_trains(neo.AnalogSignal([1.0], "mV", sampling_period=first.units))


def test_neo_trains_with_other_windows_share_the_common_part(neo):
    held = [neo.SpikeTrain([1, 8], 10, "s"), neo.SpikeTrain([3], 5, "s")]
    with pytest.warns(UserWarning, match="1 spike"):
        assert as_spike_trains(held).epochs.tolist() == [[0, 5]]


def test_neo_segments_become_epochs(neo):
    def block(*starts):
        block = neo.Block()
        for start in starts:
            block.segments.append(neo.Segment())
            train = neo.SpikeTrain([start + 1], start + 2, "s", t_start=start)
            block.segments[-1].spiketrains.append(train)
        return block

    spikes = as_spike_trains(block(0, 10))
    assert (spikes.epochs.tolist(), spikes[0].tolist()) == ([[0, 2], [10, 12]], [1, 11])
    with pytest.warns(UserWarning, match="end to end"):
        spikes = as_spike_trains(block(0, 0))
    assert (spikes.epochs.tolist(), spikes[0].tolist()) == ([[0, 2], [3, 5]], [1, 4])


def test_pynapple(nap):
    support = nap.IntervalSet([0, 5], [2, 9])
    held = {key: nap.Ts(np.array(t)) for key, t in {8: [1.0, 6.0], 3: [0.5, 1.5]}.items()}
    spikes = as_spike_trains(nap.TsGroup(held, time_support=support))
    assert trains(spikes) == {3: [0.5, 1.5], 8: [1, 6]}
    assert spikes.epochs.tolist() == [[0, 2], [5, 9]]
    assert as_spike_trains(held).counts.tolist() == [2, 2]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pynapple's own, about a support of no length
        lone = nap.Ts(np.array([250.0]), time_units="ms")
    assert trains(as_spike_trains(lone)) == {0: [0.25]}


def test_spikeinterface(si):
    frames = {"b": np.array([500, 1500]), "a": np.array([], int)}
    sorting = si.NumpySorting.from_unit_dict(frames, 1000.0)
    spikes = as_spike_trains(sorting)
    assert list(trains(spikes).items()) == [("b", [0.5, 1.5]), ("a", [])]
    assert spikes.epochs.tolist() == [[0, 1.5]]
    assert as_spike_trains(sorting, t_stop=4).t_stop == 4
    sorting = si.NumpySorting.from_unit_dict([frames, frames], 1000.0)
    sorting.register_recording(si.NumpyRecording([np.zeros((2000, 1))] * 2, 1000.0, [10.0, 20.0]))
    spikes = as_spike_trains(sorting)
    assert spikes[0].tolist() == [10.5, 11.5, 20.5, 21.5]
    assert np.allclose(spikes.epochs, [[10, 12], [20, 22]])


@pytest.fixture(params=[[9, 2, 5], ["b", "a", "c"]])
def spikes(request):
    times = [[-1, 0.25, 6], [], [5.5]]
    return SpikeTrains(times, ids=request.param, epochs=[[-1, 2], [5, 6]], electrodes=[1, 1, 2])


@pytest.mark.parametrize(("package", "convert"), [("neo", to_neo), ("pynapple", to_pynapple)])
def test_round_trip(spikes, package, convert):
    pytest.importorskip(package)
    back = as_spike_trains(convert(spikes)).select(spikes.ids)
    assert trains(back) == trains(spikes) and np.array_equal(back.epochs, spikes.epochs)
    assert back.electrodes.tolist() == [1, 1, 2]


def test_round_trip_through_spikeinterface(spikes, si):
    with pytest.raises(ValueError, match="t_start"):
        to_spikeinterface(spikes, 1000)
    sorting = to_spikeinterface(spikes, 1000, t_start=-1)
    assert isinstance(sorting, si.NumpySorting)
    assert sorting.get_unit_spike_train(spikes.ids[0]).tolist() == [0, 1250, 7000]
    back = as_spike_trains(sorting)
    assert trains(back) == trains(spikes) and back.electrodes.tolist() == [1, 1, 2]


@given(st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9))), min_size=1, max_size=4))
def test_shared_time_agrees_with_sets(sets):
    def seconds(intervals):
        return {second for start, stop in intervals for second in range(int(start), int(stop))}

    found = shared([np.array(intervals, float).reshape(-1, 2) for intervals in sets])
    assert seconds(found) == set.intersection(*map(seconds, sets))
    assert (np.diff(found.ravel()) > 0).all()


@pytest.mark.parametrize(
    "bare",
    [
        np.array([1.0, 5.0]),
        np.array([[1.0], [5.0]]),
        [np.array(1.0), np.array(5.0)],
        [[1, 5]],
        {"a": [1, 5]},
        {"time_ms": [1000, 5000], "unit": [3, 3]},
    ],
)
def test_bare_times_must_lie_in_their_window_but_an_object_is_cut(bare):
    spikes = as_spike_trains(bare, t_start=0, t_stop=5)
    assert [train.tolist() for train in spikes] == [[1, 5]] and spikes.duration == 5
    for window in {"t_stop": 4}, {"t_start": 2}:
        with pytest.raises(ValueError, match="outside"):
            as_spike_trains(bare, **window)
        assert as_spike_trains(spikes, **window).counts.tolist() == [1]
