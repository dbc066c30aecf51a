"""pandas' and pynwb's tables, with their ids, clocks and observed time."""

from contextlib import nullcontext
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from neurofast import read_spikes
from neurofast.io import as_signal, as_spike_trains
from tests.io.samples import COUNTS, IDS, TIMES, TRAINS, assert_whole

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME, SPANS = pd.DataFrame({"time": TIMES, "unit": IDS}), pd.to_timedelta(TIMES, "s")
TABLES = {
    "spans": FRAME.assign(time=SPANS),
    "spans named otherwise": pd.DataFrame({"latency": SPANS, "unit": IDS}),
    "spans named in ms": pd.DataFrame({"time_ms": SPANS, "unit": IDS}),
    "Python's spans": FRAME.assign(time=pd.Series([timedelta(0, t) for t in TIMES], dtype=object)),
    "dates": FRAME.assign(time=pd.Timestamp(0, tz="UTC") + SPANS),
    "nullable": FRAME.convert_dtypes(),
    "categories": FRAME.astype({"unit": "category"}),
    "times as index": pd.DataFrame({"unit": IDS}, SPANS),
    "ids as index": FRAME.set_index("unit"),
    "series of times": FRAME.set_index("unit")["time"],
    "series of ids": FRAME.set_index("time")["unit"],
    "unnamed series of ids": pd.Series(IDS, TIMES),
    "grouped": FRAME.groupby("unit")["time"],
    "row for each unit": FRAME.groupby("unit").agg(list),
    "ids in a column of such rows": FRAME.groupby("unit").agg(list).reset_index(),
    "column for each unit": pd.DataFrame({k: pd.Series(t) for k, t in enumerate(TRAINS, 1)}),
    "no names": pd.DataFrame(np.c_[TIMES, IDS]),
    "records": FRAME.to_records(index=False),
}


@pytest.mark.parametrize("name", TABLES)
def test_times_and_ids_arrive(name):
    assert_whole(as_spike_trains(TABLES[name]))


def test_an_unnamed_index_names_units_unless_it_counts_rows():
    parts = {k: pd.DataFrame({"time": train}) for k, train in enumerate(TRAINS, 1)}
    for table in (pd.concat(parts), pd.Series(TIMES, IDS)):
        with pytest.warns(UserWarning, match="'index' was taken to name the units"):
            assert_whole(as_spike_trains(table))
    halves = [pd.Series(half) for half in np.split(TIMES, 2)]
    assert as_spike_trains(pd.concat(halves)).counts.tolist() == [300]


def test_a_column_of_lists_saved_as_text(tmp_path):
    table = FRAME.groupby("unit").agg(list).assign(area=["V1", "V1", "V2"])
    table.to_csv(tmp_path / "a.csv")
    spikes = read_spikes(tmp_path / "a.csv")
    assert_whole(spikes)
    assert spikes.info["area"][2] == "V2"
    table.assign(time=[np.arange(2000) / 7] * 3).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="lost when it was saved"):
        read_spikes(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("spikes", "message"),
    [
        (FRAME.astype({"time": str}), "holds text"),
        (FRAME.groupby("unit"), "grouped column"),
        (FRAME.to_dict("records"), "DataFrame"),
        (list(zip(TIMES, IDS, strict=True)), "from_events"),
        ({"probe": {1: TIMES}}, "Pass it alone"),
    ],
)
def test_what_is_refused_says_why(spikes, message):
    with pytest.raises(ValueError, match=message):
        as_spike_trains(spikes)


def test_samples_keep_their_clock():
    times, values = 5 + np.r_[0:100, 500:600] / 1000, np.arange(200.0)
    for table in (
        pd.DataFrame({"time_ms": 1000 * times, "v": values}),
        pd.Series(values, pd.to_timedelta(times, "s")),
    ):
        signal = as_signal(table, segment=1)
        assert (signal.t_start, signal.sampling_rate) == (5.5, 1000)
        assert signal[:].ravel().tolist() == values[100:].tolist()
    assert as_signal(pd.Series(values), 1000).t_stop == 0.2


@pytest.fixture
def nwb():
    file = pytest.importorskip("pynwb").NWBFile("d", "i", datetime.now(UTC))
    group = file.create_electrode_group("shank", "d", "V1", file.create_device("probe"))
    file.add_unit_column("quality", "d")
    for k, train in enumerate(TRAINS):
        file.add_electrode(group=group, location=f"V{k}", rel_x=0.0, rel_y=20.0 * k)
        seen = [[0.0, 10.0], [20.0, 25.0]]
        file.add_unit(train, seen, [k], group, id=k + 1, quality="mua" if k else "good")
    file.add_invalid_time_interval(21.0, 22.0)
    return file


def test_nwb_in_memory_and_on_disk_agree(nwb, tmp_path):
    found = [as_spike_trains(each) for each in (nwb, nwb.units, nwb.units["spike_times"])]
    assert as_spike_trains(nwb.units.to_dataframe()).duration == 15
    with pytest.importorskip("pynwb").NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    for spikes in (*found, read_spikes(tmp_path / "a.nwb")):
        assert_whole(spikes)
        assert spikes.epochs.tolist() == [[0, 10], [20, 21], [22, 25]]
        assert spikes.electrodes.tolist() == ["shank"] * 3
        known = [spikes.info[name].tolist() for name in ("quality", "y", "area")]
        assert known == [["good", "mua", "mua"], [0, 20, 40], ["V0", "V1", "V2"]]


def test_a_second_table_of_units_is_named(nwb, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    table = pynwb.misc.Units(name="other")
    table.add_unit(spike_times=TIMES)
    nwb.create_processing_module("ecephys", "d").add(table)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    for read, source in ((as_spike_trains, nwb), (read_spikes, tmp_path / "a.nwb")):
        with pytest.warns(UserWarning, match="other"):
            assert read(source).counts.tolist() == COUNTS
    assert read_spikes(tmp_path / "a.nwb", times_from="other").counts.tolist() == [300]


def test_an_nwb_series_in_memory():
    series = pytest.importorskip("pynwb").TimeSeries
    common = {"name": "x", "data": np.ones(200), "unit": "V", "conversion": 2.0, "offset": 1.0}
    steady = as_signal(series(**common, rate=1000.0, starting_time=5.0))
    paused = as_signal(series(**common, timestamps=np.r_[0:100, 5000:5100] / 1000), segment=1)
    for signal in (steady, paused):
        assert (signal.t_start, signal.sampling_rate, signal[0, 0]) == (5, 1000, 3)


def test_trials_are_the_observed_time_if_no_spike_lies_between_them(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    for name, stretch, n_epochs in (("kept", 2, 5), ("whole", 0, 1)):
        file = pynwb.NWBFile("d", "i", datetime.now(UTC))
        file.add_unit(spike_times=TIMES + stretch * (TIMES // 2))
        for k in range(5):
            file.add_trial(4.0 * k, 4.0 * k + 2)
        with pynwb.NWBHDF5IO(tmp_path / f"{name}.nwb", "w") as out:
            out.write(file)
        with pytest.warns(UserWarning, match="5 trials") if stretch else nullcontext():
            found = as_spike_trains(file), read_spikes(tmp_path / f"{name}.nwb")
        assert [len(spikes.epochs) for spikes in found] == [n_epochs] * 2
