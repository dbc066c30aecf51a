"""Each kind of misreading, in every container; each remedy that a message names is tried."""

from functools import partial

import numpy as np
import pytest

from neurofast import read_spikes
from neurofast.io import as_spike_trains
from tests.io import samples
from tests.io.samples import COUNTS, IDS, TABLES, TIMES, TRAINS, assert_whole

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(1)
EVENTS = {"time": TIMES, "unit": IDS}
AXIS = np.arange(400) / 1000
RASTER = (RNG.random((2, 400)) < 0.05).astype(int)
TRIAL, WITHIN = (TIMES // 2).astype(int) + 1, TIMES % 2


@pytest.fixture(params=TABLES)
def read(request, tmp_path):
    return partial(samples.read, tmp_path, request.param)


@pytest.fixture(params=["npz", *samples.TREES])
def read_arrays(request, tmp_path):
    return partial(samples.read, tmp_path, request.param)


class TestSomethingElseIsTakenForTimes:
    @pytest.mark.parametrize("names", [("spike",), ("a", "b"), ("n1", "n2")])
    def test_the_axis_of_bins(self, read, names):
        table = {"time": AXIS, **dict(zip(names, RASTER, strict=False))}
        with pytest.raises(ValueError, match="'bins'"):
            read(table)
        spikes = read(table, layout="bins")
        assert_whole(spikes, names, [AXIS[row > 0] for row in RASTER[: len(names)]])
        assert spikes.duration == pytest.approx(0.4)

    def test_counts_in_a_row_for_each_unit_and_bin(self, read):
        table = {"time": np.tile(AXIS, 2), "unit": np.repeat([4, 7], 400), "count": RASTER.ravel()}
        with pytest.raises(ValueError, match="'bins'"):
            read(table)
        assert_whole(read(table, layout="bins"), [4, 7], [AXIS[row > 0] for row in RASTER])

    def test_bins_of_several_trials(self, read):
        table = {"trial": np.repeat([4, 7], 400), "time": np.tile(AXIS, 2), "spike": RASTER.ravel()}
        with pytest.raises(ValueError, match="'bins'"):
            read(table)
        assert_whole(read(table, layout="bins"), [4, 7], [AXIS[row > 0] for row in RASTER])

    def test_a_rate_for_each_unit_and_bin(self, read):
        table = {"unit": np.repeat([4, 7], 400), "time": np.tile(AXIS, 2), "rate": RNG.random(800)}
        with pytest.raises(ValueError, match="time axis"):
            read(table)

    def test_the_frames_of_a_video(self, read):
        times = np.cumsum(RNG.normal(1 / 30, 0.002, 300))
        with pytest.warns(UserWarning, match="'x', 'y'.*went unused"):
            read({"time": times, "x": RNG.random(300), "y": RNG.random(300)})

    def test_a_bare_axis_but_not_a_pacemaker(self):
        with pytest.warns(UserWarning, match="evenly spaced"):
            as_spike_trains(AXIS)
        assert as_spike_trains(50 * AXIS).counts.tolist() == [400]

    def test_counts_without_an_axis(self, read):
        with pytest.raises(ValueError, match=r"'bins'.*sampling_rate"):
            read({"spikes": 2 * RASTER[0]})
        spikes = read({"spikes": 2 * RASTER[0]}, layout="bins", sampling_rate=1000)
        np.testing.assert_allclose(spikes[0], np.repeat(AXIS, 2 * RASTER[0]))

    @pytest.mark.parametrize("raster", [RASTER, RASTER.T, RASTER > 0, RASTER[None]])
    @pytest.mark.parametrize("axis", [AXIS, np.r_[AXIS, 0.4]])
    def test_the_axis_of_a_raster(self, read_arrays, raster, axis):
        with pytest.raises(ValueError, match="'bins'"):
            read_arrays({"t": axis, "raster": raster})
        spikes = read_arrays({"t": axis, "raster": raster}, layout="bins")
        np.testing.assert_allclose(spikes[1], AXIS[RASTER[1] > 0])

    def test_the_axis_of_a_signal(self, read):
        table = {"time": AXIS, "voltage": RNG.normal(size=400)}
        with pytest.raises(ValueError, match=r"read_signal.*times_from"):
            read(table)
        with pytest.warns(UserWarning, match="evenly spaced"):
            assert read(table, times_from="time").counts.tolist() == [400]

    @pytest.mark.parametrize("other", [AXIS, 10.0, np.array([1.5, 4.0, 4.7])])
    def test_spikes_win_over_an_axis_a_duration_and_onsets(self, read_arrays, other):
        assert_whole(
            read_arrays({"t": other, "spikes": TIMES}), read_arrays({"x": TIMES}).ids, [TIMES]
        )

    def test_samples_alone(self, read):
        with pytest.warns(UserWarning, match="up and down"):
            read({"x": RNG.normal(size=400)})

    def test_events_among_units(self, read_arrays):
        with pytest.warns(UserWarning, match="'stim_on' are named like events"):
            read_arrays({"a": TRAINS[0], "b": TRAINS[1], "stim_on": TRAINS[2]})


class TestUnitsAreMergedDoubledOrDropped:
    @pytest.mark.parametrize("name", ["tetrode", "shank", "probe", "population", "well"])
    def test_ids_that_repeat(self, read, name):
        spikes = read({"time": TIMES, name: 1 + (IDS == 3), "cluster": 1 + (IDS == 2)})
        assert_whole(spikes, ["1_1", "1_2", "2_1"])

    def test_ids_that_repeat_at_two_levels(self, read):
        table = {"time": TIMES, "probe": 0 + (IDS == 3), "shank": 0 + (IDS == 2), "unit": IDS * 0}
        assert sorted(read(table).counts) == sorted(COUNTS)

    def test_each_channel_numbers_its_own_units(self, read):
        table = {"channel": 1 + (IDS == 3), "unit": 1 + (IDS == 2), "time": TIMES}
        with pytest.warns(UserWarning, match="number its own"):
            assert_whole(read(table), ["1_1", "1_2", "2_1"])
        assert_whole(read(table, ids_from=["channel", "unit"]), ["1_1", "1_2", "2_1"])

    def test_a_unit_is_seen_on_several_channels(self, read):
        with pytest.warns(UserWarning, match="several channels"):
            assert_whole(read(EVENTS | {"channel": 5 * IDS + RNG.integers(0, 2, 300)}))

    @pytest.mark.parametrize("values", [IDS[::-1], np.array(["a", "b"])[IDS[::-1] % 2]])
    def test_a_column_that_is_not_understood_is_named(self, read, values):
        with pytest.warns(UserWarning, match="'colour'.*went unused"):
            assert_whole(read(EVENTS | {"colour": values}))
        spikes = read(EVENTS | {"colour": values}, ids_from=["unit", "colour"])
        assert spikes.n_units == 3 * len(set(values))

    @pytest.mark.parametrize("name", ["index", "indices", "spike_templates", "event"])
    def test_ids_under_a_name_that_says_little(self, read, name):
        with pytest.warns(UserWarning, match="taken to name the units"):
            assert_whole(read({"time": TIMES, name: IDS}))
        assert read({"time": TIMES, name: np.arange(300)}).n_units == 1

    @pytest.mark.parametrize("name", ["event", "phase"])
    def test_words_are_no_measurement(self, read, name):
        with pytest.warns(UserWarning, match=f"'{name}'.*went unused"):
            read(EVENTS | {name: np.array(["spike", "lick"])[IDS[::-1] % 2]})

    def test_measurements_pass_in_silence(self, read):
        assert_whole(read(EVENTS | {"amplitude": RNG.normal(size=300), "PC1": IDS[::-1]}))
        assert_whole(read(EVENTS | {"probability": RNG.random(300), "outlier": IDS[::-1] % 2}))

    def test_what_describes_the_units_becomes_info(self, read):
        words = np.array(["", "good", "MUA", "good"])[IDS]
        columns = {"depth_mm": IDS / 4, "brain_area": np.char.add("V", IDS.astype(str))}
        spikes = read(
            EVENTS | columns | {"quality": words, "channel": IDS + 9, "genotype": IDS % 2}
        )
        assert {name: values.tolist() for name, values in spikes.info.items()} == {
            "quality": ["good", "mua", "good"],
            "depth": [250, 500, 750],
            "peak_channel": [10, 11, 12],
            "area": ["V1", "V2", "V3"],
            "genotype": [1, 0, 1],
        }

    def test_a_second_set_of_spikes_is_named(self, read_arrays):
        content = EVENTS | {"spike_times_b": TRAINS[0], "ids_b": IDS[: COUNTS[0]]}
        with pytest.warns(UserWarning, match="'spike_times_b' may hold spike times too"):
            assert_whole(read_arrays(content))
        spikes = read_arrays(content, times_from="spike_times_b", ids_from="ids_b")
        assert spikes.counts.sum() == COUNTS[0]

    def test_a_list_of_units_adds_the_silent_ones_and_describes_all(self, read_arrays):
        listed = {"unit_ids": np.array([3, 9, 1, 2]), "depth": np.array([30.0, 90, 10, 20])}
        spikes = read_arrays({"times": TIMES, "clusters": IDS} | listed)
        assert_whole(spikes, [1, 2, 3, 9], [*TRAINS, []])
        assert spikes.info["depth"].tolist() == [10, 20, 30, 90]

    def test_twins_and_the_unassigned_are_named(self, read):
        with pytest.warns(UserWarning, match=r"\(1, 2\) have the same spikes"):
            read({"time": np.tile(TIMES, 2), "unit": np.repeat([1, 2], 300)})
        with pytest.warns(UserWarning, match="-1 may hold unassigned"):
            read({"time": TIMES, "unit": IDS - 2})

    @pytest.mark.parametrize(
        "options",
        [{"layout": "rows", "ids_from": "unit"}, {"ids_from": "x"}, {"ids_from": "time"}],
    )
    def test_an_option_that_cannot_take_effect_is_an_error(self, read, options):
        with pytest.raises(ValueError, match=r"layout|ids_from"):
            read(EVENTS, **options)

    @pytest.mark.parametrize("options", [{"decimal": ","}, {"encoding": "cp1252"}])
    def test_an_option_that_cannot_matter_is_named(self, read_arrays, options):
        with pytest.warns(UserWarning, match="no effect"):
            assert_whole(read_arrays(EVENTS, **options))


class TestTrialsAreLost:
    def test_times_that_start_again_in_each_trial_become_epochs(self, read):
        table = {"trial": TRIAL, "unit": IDS, "time": WITHIN}
        with pytest.warns(UserWarning, match="start again.*one every 5.*'trials'"):
            spikes = read(table)
        assert_whole(spikes, trains=[t % 2 + 5 * (t // 2) for t in TRAINS])
        assert len(spikes.epochs) == 5 and spikes.duration == pytest.approx(10, abs=0.1)
        spikes = read(table, layout="trials")
        assert spikes.n_units == 15 and spikes.ids[6] == "2_2"
        np.testing.assert_allclose(spikes[6], WITHIN[(IDS == 2) & (TRIAL == 2)])

    def test_trials_on_one_clock_stay_there(self, read):
        assert_whole(read(EVENTS | {"trial": TRIAL}))
        assert_whole(read(EVENTS | {"trial": TRIAL % 2, "block": TRIAL // 2}))

    def test_each_condition_numbers_its_own_trials(self, read):
        table = {"condition": TRIAL % 2, "trial": TRIAL // 2, "time": WITHIN}
        assert read(table).n_units == 5
        with pytest.warns(UserWarning, match="the 5 trials"):
            assert len(read(table | {"unit": IDS}).epochs) == 5

    def test_a_trial_without_rows_is_empty(self, read):
        table = {"trial": [1, 1, 2, 4, 5], "time": [0.1, 0.4, 0.2, 0.3, 0.15]}
        with pytest.warns(UserWarning, match=r"trial\(s\) 3.*empty"):
            assert read(table).counts.tolist() == [2, 1, 0, 1, 1]

    def test_trials_that_only_the_order_shows(self, read):
        with pytest.warns(UserWarning, match="start again.*'trials'"):
            read({"time": WITHIN})
        spikes = read({"time": WITHIN}, layout="trials")
        assert_whole(spikes, range(1, 6), [WITHIN[k == TRIAL] for k in range(1, 6)])

    def test_bare_trials_are_named_too_but_not_shuffled_or_swapped_times(self):
        with pytest.warns(UserWarning, match="start again"):
            as_spike_trains([WITHIN])
        assert as_spike_trains(WITHIN, layout="trials").n_units == 5
        for times in (RNG.permutation(TIMES), np.roll(TIMES, 100), TIMES[::-1]):
            assert as_spike_trains(times).counts.tolist() == [300]

    @pytest.mark.parametrize("empty", ["", ",,", " "])
    def test_empty_rows(self, tmp_path, empty):
        rows = [empty, "0.1,0.2,0.4", empty, "0.3", "0.2,0.5", empty]
        (tmp_path / "a.csv").write_text("\n".join(rows) + "\n")
        with pytest.warns(UserWarning, match="empty line"):
            spikes = read_spikes(tmp_path / "a.csv", layout="rows")
        assert spikes.counts.tolist() == [0, 3, 0, 1, 2, 0]
        (tmp_path / "a.csv").write_text("0.1,0.2,0.4\n\n0.3\n\nNaN\n\n0.2,0.5\n\n")
        assert read_spikes(tmp_path / "a.csv", layout="rows").counts.tolist() == [3, 1, 0, 2]


class TestTheClockOrWindowIsWrong:
    @pytest.mark.parametrize(
        ("stray", "name", "value"), [(900, "t_stop", 10), (-900, "t_start", 0)]
    )
    def test_a_stray_spike(self, read, stray, name, value):
        table = {"time": np.r_[TIMES, stray], "unit": np.r_[IDS, 1]}
        with pytest.warns(UserWarning, match=f"1 stray.*{name}.* at {value}"):
            spikes = read(table)
        assert_whole(spikes.restrict(**{name: value}))

    def test_a_pause(self, read):
        with pytest.warns(UserWarning, match="No unit fires from"):
            read({"time": TIMES + 500 * (TIMES > 5), "unit": IDS})

    def test_several_pauses(self, read):
        with pytest.warns(UserWarning, match="No unit fires from.* in 3 more"):
            read({"time": 10 * TIMES + 20 * (TIMES // 2), "unit": IDS})

    @pytest.mark.parametrize("n_spikes", [7, 17, 40])
    def test_sparse_firing_is_no_pause(self, n_spikes):
        for seed in range(100):
            times = np.random.default_rng(seed).uniform(0, 4 * n_spikes, 3 * n_spikes)
            table = {"time": times, "unit": np.arange(times.size) % 3}
            assert as_spike_trains(table, time_unit="s").n_units == 3

    def test_several_strays_and_one_among_few(self):
        with pytest.warns(UserWarning, match="2 stray.* at 10"):
            as_spike_trains(np.r_[TIMES, 400, 900])
        with pytest.warns(UserWarning, match="1 stray"):
            as_spike_trains(np.r_[TIMES[::10], 9000])

    def test_spikes_that_were_kept_only_within_trials(self, read):
        with pytest.warns(UserWarning, match="fill only 5.%"):
            read({"time": TIMES + 2 * TRIAL, "unit": IDS, "trial": TRIAL})

    def test_a_late_start_within_epochs(self, read_arrays):
        content = {"times": TIMES / 2 + 35, "ids": IDS, "epochs": [[0, 20.0], [21, 40.0]]}
        with pytest.warns(UserWarning, match="set t_start.* to 35"):
            read_arrays(content)

    def test_a_late_start_and_an_early_end(self, read_arrays):
        content = {"times": TIMES + 500, "ids": IDS, "duration": 510.0}
        with pytest.warns(UserWarning, match="set t_start.* to 500"):
            read_arrays(content)
        assert read_arrays(content, t_start=500).duration == 10
        with pytest.warns(UserWarning, match="set t_stop.* to 10"):
            read_arrays(EVENTS | {"duration": 10_000.0})

    @pytest.mark.parametrize("duration", [10.0, 10_000.0])
    def test_a_duration_in_seconds_or_in_the_unit_of_the_times(self, read_arrays, duration):
        spikes = read_arrays({"time_ms": 1000 * TIMES, "unit": IDS, "duration": duration})
        assert spikes.duration == 10

    def test_a_wrong_window_can_be_replaced(self, read_arrays):
        with pytest.raises(ValueError, match=r"outside.*t_stop"):
            read_arrays(EVENTS | {"duration": 2.0})
        assert_whole(read_arrays(EVENTS | {"duration": 2.0}, t_stop=10))

    def test_milliseconds_taken_for_seconds(self, read):
        table = {"time": 1000 * TIMES, "unit": IDS}
        with pytest.raises((ValueError, UserWarning), match=r"implausible.*time_unit"):
            read(table)
        assert_whole(read(table, time_unit="ms"))

    def test_seconds_taken_for_milliseconds(self, read):
        with pytest.warns(UserWarning, match="2000 Hz"):
            read({"time_ms": TIMES})
