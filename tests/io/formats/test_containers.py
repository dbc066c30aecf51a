"""Reaching into MATLAB, HDF5 and NPZ files, and the arrangements that programs write there."""

from functools import partial

import numpy as np
import pytest

from neurofast import read_spikes
from neurofast.io import read_signal
from tests.io import samples
from tests.io.samples import COUNTS, IDS, TIMES, TRAINS, TREES, assert_whole, cell, records

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = np.c_[np.full(300, 7), IDS, TIMES]


@pytest.fixture(params=TREES)
def tree(request, tmp_path):
    return partial(samples.read, tmp_path, request.param)


@pytest.fixture(params=TREES[:2])
def mat(request, tmp_path):
    return partial(samples.read, tmp_path, request.param)


@pytest.fixture
def h5(tmp_path):
    return partial(samples.read, tmp_path, "h5")


@pytest.mark.parametrize(
    ("content", "times_from", "ids_from"),
    [
        ({"a": {"b": {"when": TIMES, "who": IDS}}}, "a.b.when", "a.b.who"),
        ({"a": {"b": {"when": TIMES, "who": IDS}}}, "/a/b/when", "who"),
        ({"a": {"when": TIMES}, "b": {"who": IDS}}, "when", "b/who"),
        ({"m": TABLE}, 3, 2),
        ({"m": TABLE.T}, "3", "2"),
        ({"m": TABLE}, "m", 2),
        ({"m": TABLE}, None, 2),
        ({"r": {"m": TABLE, "w": np.eye(4)}}, 3, 2),
        ({"r": {"m": TABLE, "n": TABLE[:99]}}, "r.m:3", "r.m:2"),
        ({"m": np.c_[TIMES, TIMES], "who": IDS}, 1, "who"),
    ],
)
def test_the_options_reach_any_variable_or_column(tree, content, times_from, ids_from):
    assert_whole(tree(content, times_from=times_from, ids_from=ids_from))


def test_a_matrix_for_each_channel(tree):
    spikes = tree(
        {"sig1": TABLE, "sig2": TABLE[:20] + np.array([0, 0, 0.5])}, times_from=3, ids_from=2
    )
    assert_whole(spikes.select(["sig1_1", "sig1_2", "sig1_3"]), spikes.ids[:3])
    assert spikes.counts.sum() == 320


@pytest.mark.parametrize("field", ["spike_times", "times"])
def test_a_group_for_each_unit(tree, field):
    groups = {f"u{k}": {field: train, "depth": 10.0 * k} for k, train in enumerate(TRAINS)}
    for options in ({}, {"times_from": "sorted"}, {"times_from": field}):
        spikes = tree({"sorted": groups}, **options)
        assert_whole(spikes, ["u0", "u1", "u2"])
        assert spikes.info["depth"].tolist() == [0, 10, 20]


def test_a_variable_for_each_unit_without_its_waveforms_twin(tree):
    content = {f"sig00{k}a": train for k, train in enumerate(TRAINS)}
    content |= {"sig000a_wf_ts": TRAINS[0], "sig000a_wf": np.ones((32, COUNTS[0]))}
    assert_whole(tree(content), ["sig000a", "sig001a", "sig002a"])


def test_two_recordings_are_not_mixed_unasked(tree):
    content = {
        "after": {"times": TIMES, "ids": IDS},
        "before": {"times": TIMES[:9], "ids": IDS[:9]},
    }
    with pytest.raises(ValueError, match=r"'after\.times'.*'\*\.times' for all"):
        tree(content)
    assert_whole(tree(content, times_from="after"))
    assert tree(content, times_from="*.times").counts.sum() == 309


@pytest.mark.parametrize(
    "limits",
    [{"sCount": COUNTS}, {"times_index": np.cumsum(COUNTS)}, {"offsets": np.cumsum([0, *COUNTS])}],
)
def test_trains_end_to_end(tree, limits):
    content = {"spikes": np.concatenate(TRAINS), "names": np.array(["c", "a", "b"])}
    content |= {name: np.array(values) for name, values in limits.items()}
    spikes = tree(content | {"epos": np.array([[1.0, 2, 3], [4, 5, 6]])})
    assert_whole(spikes, "cab")
    assert spikes.info["y"].tolist() == [4, 5, 6]


def test_cells_within_structs_within_cells(mat):
    content = {"c": cell(*({"runs": cell(train, np.empty(0)), "note": "x"} for train in TRAINS))}
    with pytest.raises(ValueError, match=r"'c\.runs'.*times_from"):
        mat(content)
    assert mat(content, times_from="c.runs").counts.tolist()[:3] == [COUNTS[0], 0, COUNTS[1]]
    assert_whole(mat(content, times_from="c.runs{1}"))
    assert mat(content, times_from="c{2}.runs").counts.tolist() == [COUNTS[1], 0]


def test_empty_cells_of_a_matrix_may_be_trials(mat):
    content = {"s": np.vstack([cell(TRAINS[0], np.empty(0)), cell(*TRAINS[1:])])}
    with pytest.warns(UserWarning, match="empty cell.*'1_2'.*'trials'"):
        assert mat(content).n_units == 3
    assert mat(content, layout="trials").counts.tolist() == [COUNTS[0], 0, *COUNTS[1:]]


def test_labels_for_each_spike_within_each_struct_or_cell(mat):
    ids = [f"{run}_{unit}" for run in (1, 2) for unit in (1, 2, 3)]
    expected = [*TRAINS, *(train + 1 for train in TRAINS)]
    for content in (
        {"runs": records({"T": TIMES, "label": IDS}, {"T": TIMES + 1, "label": IDS})},
        {"times": cell(TIMES, TIMES + 1), "label": cell(IDS, IDS)},
    ):
        assert_whole(mat(content), ids, expected)
        assert_whole(mat(content, ids_from="label"), ids, expected)
    assert_whole(
        mat({"c": cell(TABLE, TABLE + np.array([0, 0, 1]))}, times_from=3, ids_from=2),
        ids,
        expected,
    )


def test_a_struct_for_each_unit_describes_it_and_names_it_on_request(mat):
    fields = zip(TRAINS, "xyz", (2.0, 2.0, 5.0), strict=True)
    content = {
        "u": records(
            *({"times": t, "name": n, "tetrode": e, "cellType": "pyr"} for t, n, e in fields)
        )
    }
    spikes = mat(content)
    assert_whole(spikes)
    assert spikes.electrodes.tolist() == [2, 2, 5] and spikes.info["cell_type"][0] == "pyr"
    assert spikes.info["name"].tolist() == list("xyz")
    assert_whole(mat(content, ids_from=["tetrode", "name"]), ["2_x", "2_y", "5_z"])
    assert mat(content, ids_from=[]).counts.tolist() == [300]


def test_a_matrix_of_structs(mat):
    grid = records(*({"times": TIMES[k::6], "depth": 1.0} for k in range(6))).reshape(2, 3)
    assert mat({"u": grid}).ids.tolist() == ["1_1", "1_2", "1_3", "2_1", "2_2", "2_3"]


def test_fieldtrip(mat):
    spike = {
        "label": cell("a", "b", "c"),
        "time": cell(*(train % 2 - 0.5 for train in TRAINS)),
        "timestamp": cell(*(np.rint(train * 4e4) for train in TRAINS)),
        "trial": cell(*(train // 2 + 1 for train in TRAINS)),
        "trialtime": np.tile([-0.5, 1.5], (6, 1)),
    }
    with pytest.warns(UserWarning, match="6 trials were laid end to end"):
        spikes = mat({"spike": spike})
    assert_whole(spikes, "abc", [t % 2 - 0.5 + 5 * (t // 2) for t in TRAINS])
    assert spikes.duration == 12
    assert_whole(mat({"spike": {k: spike[k] for k in ("label", "timestamp")}}, sampling_rate=4e4))


def test_wave_clus_leaves_out_its_unassigned_class(mat):
    content = {"cluster_class": np.c_[IDS - 1, 1000 * TIMES]}
    with pytest.warns(UserWarning, match="unassigned.*'all'"):
        assert_whole(mat(content), [1, 2], TRAINS[1:])
    assert_whole(mat(content, quality="all"), [0, 1, 2])


def test_kilosorts_rez(mat):
    rez = {"st3": np.c_[TIMES * 1e4, IDS, TIMES[::-1]], "ops": {"fs": 1e4}, "W": np.eye(3)}
    assert_whole(mat({"rez": rez}))


def test_spike2(mat):
    marks = {"title": "nw", "resolution": 1e-5, "times": TIMES, "values": np.ones((300, 32))}
    marks["codes"] = np.c_[IDS, np.zeros((300, 3))].astype("u1")
    keys = {"title": "Keys", "resolution": 1e-5, "times": TIMES[:3], "codes": np.ones((3, 4))}
    events = {"title": "cell", "resolution": 1e-5, "times": TRAINS[0]}
    assert_whole(mat({"a_Ch2": marks, "a_Ch31": keys}), ["nw_1", "nw_2", "nw_3"])
    assert_whole(mat({"a_Ch3": events, "a_Ch31": keys}), ["cell"], TRAINS[:1])
    with pytest.warns(UserWarning, match="'a_Ch3' went unused"):
        mat({"a_Ch2": marks, "a_Ch3": events})
    assert_whole(mat({"a_Ch2": marks, "a_Ch3": events}, times_from="a_Ch3"), [1], TRAINS[:1])


def test_sonata_and_bmtk(h5):
    group = {"timestamps": 1000 * TIMES, "node_ids": IDS}
    assert_whole(h5({"spikes": {"timestamps": 1000 * TIMES, "gids": IDS}}))
    content = {"spikes": {"e": group, "i": {name: values[:1] for name, values in group.items()}}}
    assert h5(content).ids.tolist() == ["e_1", "e_2", "e_3", f"i_{IDS[0]}"]
    assert_whole(h5(content, times_from="spikes/e"))
    assert_whole(h5({"spikes": {"e": group | {"timestamps": TIMES}}}, time_unit="s"))


def test_hdf5s_records_ragged_arrays_attributes_and_links(tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "a.hdf5"
    with h5py.File(path, "w") as file:
        file["events"] = np.rec.fromarrays([TIMES, IDS], names="time,unit")
        file["loop"], file["away"] = file, h5py.ExternalLink("other.h5", "/")
    assert_whole(read_spikes(path))
    with h5py.File(path, "w") as file:
        file.create_dataset("trains", data=np.array(TRAINS, object), dtype=h5py.vlen_dtype(float))
    assert_whole(read_spikes(path), [0, 1, 2])
    with h5py.File(path, "w") as file:
        file["times"], file["ids"], file["x/trace"] = np.rint(TIMES * 1e4), IDS, np.arange(500.0)
        file["times"].attrs.update(units="samples", sampling_rate=1e4)
    assert_whole(read_spikes(path))
    assert read_signal(path, stream="/x/trace").duration == 0.05


def test_what_cannot_be_read_is_named(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["s"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(ValueError, match=r"'s' is a table, an object or a link"):
        read_spikes(tmp_path / "a.h5")


def test_a_pickle_beside_the_spikes_is_left_closed(tmp_path):
    content = {"times": TIMES, "ids": IDS, "depth": np.array([{}, {}, {}]), "meta": np.array({})}
    assert_whole(samples.read(tmp_path, "npz", content))
