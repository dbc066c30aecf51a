import argparse
import datetime

import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pynwb
import pytest
import quantities as pq
from scipy.io import savemat

import neurofast as nf
from neurofast.cli._covariates import add_covariate_input, read_covariate_input
from neurofast.io import as_events, read_events, read_samples

TIMES, SIDES = np.array([1.0, 2.5, 4.0, 7.0]), ["l", "r", "l", "r"]


@pytest.fixture
def nwb(tmp_path):
    file = pynwb.NWBFile("d", "i", datetime.datetime.now(datetime.UTC))
    file.add_trial_column("side", "")
    file.add_trial_column("cue_time", "")
    for time, side, cue in zip(TIMES, SIDES, [1.2, np.nan, 4.2, 7.2], strict=True):
        file.add_trial(start_time=time, stop_time=time + 1, side=side, cue_time=cue)
    place = pynwb.behavior.SpatialSeries(
        name="place", data=np.arange(8).reshape(4, 2), reference_frame="", rate=2.0, conversion=0.5
    )
    file.create_processing_module("behavior", "").add(place)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    return file, tmp_path / "a.nwb"


@pytest.mark.parametrize(
    "given",
    [
        TIMES[::-1].tolist(),
        np.append(TIMES, np.nan),
        nap.Ts(TIMES),
        nap.IntervalSet(TIMES, TIMES + 1),
        neo.Event(1000 * TIMES * pq.ms),
        pd.DataFrame({"trial": range(4), "onset": pd.to_timedelta(TIMES, "s")}),
        {"time_ms": 1000 * TIMES, "x": TIMES},
    ],
)
def test_objects_bring_their_times_in_seconds(given):
    np.testing.assert_allclose(as_events(given).times, TIMES)


def test_labels_and_amplitudes_follow_their_events():
    events = as_events(nf.Events(TIMES[::-1], (-1, 1), labels=SIDES, amplitudes=[1, 2, 3, 4]))
    assert events.labels.tolist() == SIDES[::-1] and events.amplitudes.tolist() == [4, 3, 2, 1]
    assert events.window == (-1, 1) and as_events(events, window=(0, 2)).window == (0, 2)
    assert nf.Events(neo.Event(TIMES * pq.s, labels=SIDES)).labels.tolist() == SIDES
    assert nf.Events(neo.Event(TIMES * pq.s, labels=list("abcd"))).labels is None
    with pytest.raises(ValueError, match="3 labels for 4 times"):
        as_events(nf.Events(TIMES, labels=SIDES[:3]))


def test_sampled_objects_bring_their_clock_and_gaps():
    signal = neo.AnalogSignal([[1.0], [2.0]], "V", sampling_rate=1 * pq.kHz, t_start=2 * pq.s)
    np.testing.assert_allclose(nf.Stimulus(signal).times, [2, 2.001])
    tuning = nf.Tuning(nap.Tsd(TIMES, TIMES, time_support=nap.IntervalSet([0, 3.5], [3, 8])))
    np.testing.assert_array_equal(tuning.times, [1, 2.5, 3, 4, 7])
    np.testing.assert_array_equal(tuning.values[:, 0], [1, 2.5, np.nan, 4, 7])


def test_tables_and_array_files(tmp_path):
    rows = "".join(f"{side};{1000 * t:.1f};{t}\n" for side, t in zip(SIDES, TIMES, strict=True))
    (tmp_path / "a.csv").write_text("side;time (ms);size\n" + rows.replace(".", ","))
    events = read_events(tmp_path / "a.csv", labels_from="side", amplitudes_from=3)
    assert events.labels.tolist() == SIDES
    np.testing.assert_array_equal([events.times, events.amplitudes], [TIMES, TIMES])
    np.savetxt(tmp_path / "b.txt", 1000 * TIMES)
    np.testing.assert_array_equal(read_events(tmp_path / "b.txt", time_unit="ms").times, TIMES)
    (tmp_path / "c.csv").write_text("t,x,y\n0,1,2\n0.5,,4\n1,5,6\n")
    values, times = read_samples(tmp_path / "c.csv")
    np.testing.assert_array_equal(values, [[1, 2], [np.nan, 4], [5, 6]])
    assert times.tolist() == [0, 0.5, 1]
    assert read_samples(tmp_path / "c.csv", values_from="y")[0].tolist() == [[2], [4], [6]]
    savemat(tmp_path / "d.mat", {"cue": TIMES, "reward": TIMES + 1})
    with pytest.raises(ValueError, match=r"Set times_from.*'cue', 'reward'"):
        read_events(tmp_path / "d.mat")
    assert read_events(tmp_path / "d.mat", times_from="reward").times[0] == 2


def test_nwb_trials_and_behaviour(nwb):
    file, path = nwb
    np.testing.assert_array_equal(as_events(file.trials).times, TIMES)
    cues = read_events(path, times_from="cue_time", labels_from="side")
    assert cues.times.tolist() == [1.2, 4.2, 7.2] and cues.labels.tolist() == ["l", "l", "r"]
    values, times = read_samples(path)
    np.testing.assert_array_equal(values, np.arange(8).reshape(4, 2) / 2)
    np.testing.assert_array_equal(times, [0, 0.5, 1, 1.5])
    np.testing.assert_array_equal(nf.Tuning(file.processing["behavior"]["place"]).values, values)
    with pytest.raises(ValueError, match="'place', 'trials'"):
        read_events(path, source="licks")


def test_flags_name_a_source_and_its_settings(nwb):
    def read(words):
        parser = argparse.ArgumentParser()
        add_covariate_input(parser)
        return read_covariate_input(
            parser.parse_args(words.split(), argparse.Namespace(input=nwb[1]))
        )

    found = read(
        "--events trials window=-0.1,0.3 name=go --tuning place values_from=data2 period=4"
    )
    assert found["go"].window == (-0.1, 0.3) and found["place"].period == (4,)
    assert found["place"].values[:, 0].tolist() == [0.5, 1.5, 2.5, 3.5]
    with pytest.raises(ValueError, match="--stimulus place: 'period=1' must be KEY=VALUE"):
        read("--stimulus place period=1")
