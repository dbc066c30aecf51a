"""How labs arrange spikes, rasters and windows in MATLAB, HDF5 and NumPy files."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse

from neurofast import read_spikes
from tests.io import samples
from tests.io.samples import COUNTS, IDS, TIMES, TRAINS, assert_whole, cell, records

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AXIS = np.arange(400) / 1000
RASTER = (np.random.default_rng(2).random((3, 400)) < 0.05).astype(float)
FIRED = [AXIS[row > 0] for row in RASTER]
TRIAL, WITHIN = (TIMES // 2).astype(int) + 1, TIMES % 2


@pytest.fixture
def mat(tmp_path):
    return partial(samples.read, tmp_path, "mat")


@pytest.fixture(params=["npz", "mat", "h5"])
def arrays(request, tmp_path):
    return partial(samples.read, tmp_path, request.param)


def test_cellexplorer(mat):
    spikes = {
        "times": cell(*TRAINS),
        "ts": cell(*(np.rint(2e4 * train) for train in TRAINS)),
        "ids": cell(*(np.flatnonzero(unit == IDS) + 1.0 for unit in (1, 2, 3))),
        "UID": [1.0, 2, 3],
        "shankID": [1.0, 1, 2],
        "region": cell("CA1", "CA1", "CA3"),
        "timeWaveform": cell(*[np.arange(48) / 20] * 3),
        "spindices": np.c_[TIMES, IDS],
        "sr": 2e4,
    }
    found = mat({"spikes": spikes})
    assert_whole(found)
    assert found.electrodes.tolist() == [1, 1, 2] and found.info["area"][2] == "CA3"


def test_the_spikes_toolboxs_struct_has_phys_labels(mat):
    content = {"sp": {"st": TIMES, "clu": IDS, "cids": [1, 2, 3], "cgs": [2, 1, 2]}}
    content["sp"]["spikeTemplates"] = IDS + 3 * (TIMES > 5)
    assert_whole(mat(content))
    assert_whole(mat(content, quality="good"), [1, 3], TRAINS[::2])


def test_tdts_snips(mat):
    snips = {"ts": TIMES, "chan": 1 + (IDS == 3), "sortcode": 1 + (IDS == 2)}
    with pytest.warns(UserWarning, match="number its own"):
        assert mat({"eNe1": snips | {"data": np.ones((300, 30))}}).counts.tolist() == COUNTS


def test_neuroexplorers_variables(mat):
    content = {f"sig00{k}a": train for k, train in enumerate(TRAINS)}
    content |= {"AD01": np.sin(np.arange(500)), "Event001": np.array([1, 2.5, 7])}
    with pytest.warns(UserWarning, match="'Event001' may hold spike times too"):
        assert_whole(mat(content), list(content)[:3])
    assert_whole(mat(content, times_from="sig*"), list(content)[:3])


@pytest.mark.parametrize("form", ["{0}_{1}", "{1}_{0}"])
def test_a_pattern_reads_several_populations_each_with_its_ids(arrays, form):
    content = {}
    for name, rows in {"exc": IDS < 3, "inh": IDS == 3}.items():
        content[form.format(name, "times")] = TIMES[rows]
        content[form.format(name, "ids")] = (IDS[rows] - 1) % 2
    with pytest.raises(ValueError, match="for all") as refusal:
        arrays(content)
    pattern = form.format("*", "times")
    assert repr(pattern) in str(refusal.value)
    assert arrays(content, times_from=pattern).counts.tolist() == COUNTS


def test_a_pattern_reads_several_cell_or_struct_arrays(mat):
    assert mat({"V1": cell(*TRAINS[:2]), "V2": cell(TRAINS[2])}, times_from="V*").n_units == 3
    content = {name: records(*({"times": t[k::2]} for t in TRAINS)) for k, name in enumerate("ab")}
    with pytest.raises(ValueError, match=r"'\*' for all"):
        mat(content)
    assert mat(content, times_from="*").counts.sum() == 300


@pytest.mark.parametrize("kind", samples.TREES)
def test_labels_in_another_group_are_named(tmp_path, kind):
    content = {"spikes": {"times": TIMES, "clusters": {"main": IDS}}}
    with pytest.warns(UserWarning, match=r"'spikes\.clusters\.main', with a value for each spike"):
        samples.read(tmp_path, kind, content)
    assert_whole(samples.read(tmp_path, kind, content, ids_from="spikes.clusters.main"))


def test_a_struct_for_each_trial(mat):
    rows = [k == TRIAL for k in range(1, 6)]
    content = {"trials": records(*({"times": WITHIN[r], "unit": IDS[r]} for r in rows))}
    for options in ({}, {"ids_from": "unit"}):
        with pytest.warns(UserWarning, match="5 trials were laid end to end"):
            assert mat(content, **options).counts.tolist() == COUNTS
    assert mat(content, layout="trials").n_units == 15
    nested = [records(*({"spikeTimes": WITHIN[r & (u == IDS)]} for u in (1, 2, 3))) for r in rows]
    assert mat({"R": records(*({"unit": each} for each in nested))}).ids[-1] == "5_3"


def test_a_matrix_of_cells_with_a_column_of_names(mat):
    content = {"d": np.vstack([cell(name, t) for name, t in zip("abc", TRAINS, strict=True)])}
    with pytest.raises(ValueError, match="number of their column"):
        mat(content)
    assert_whole(mat(content, times_from="d:2", ids_from=1), "abc")


@pytest.mark.parametrize("fill", [np.nan, 0, -1])
def test_padded_matrices_and_cubes(arrays, fill):
    padded = np.array([np.r_[train, np.full(150 - train.size, fill)] for train in TRAINS])
    assert arrays({"spikes": padded}).counts.tolist() == COUNTS
    cube = np.stack([padded, np.full_like(padded, fill)], axis=1)
    for each in (cube, np.moveaxis(cube, 2, 0)):
        assert arrays({"spike_times": each}).counts.tolist() == np.kron(COUNTS, [1, 0]).tolist()


@pytest.mark.parametrize(
    "raster",
    [
        scipy.sparse.csc_matrix(RASTER),
        scipy.sparse.csc_matrix(RASTER.T),
        cell(*RASTER),
        records(*({"time": AXIS, "raster": row} for row in RASTER)),
    ],
    ids=["sparse", "transposed", "cells", "structs"],
)
def test_the_remedy_for_bins_works(mat, raster):
    with pytest.raises(ValueError, match="'bins'"):
        mat({"spikes": raster})
    options = {} if raster.dtype.names else {"sampling_rate": 1000}
    assert_whole(mat({"spikes": raster}, layout="bins", **options), trains=FIRED)


def test_a_sparse_raster_of_version_73(tmp_path):
    path, raster = samples.save(tmp_path, "mat73", {"fs": 1000.0}), scipy.sparse.csc_matrix(RASTER)
    with pytest.importorskip("h5py").File(path, "a") as file:
        file["s/data"], file["s/ir"], file["s/jc"] = raster.data, raster.indices, raster.indptr
        file["s"].attrs["MATLAB_sparse"] = 3
    assert_whole(read_spikes(path, layout="bins"), trains=FIRED)


def test_a_raster_for_each_trial(mat):
    content = {"dat": records(*({"trialId": k, "spikes": RASTER} for k in (1, 2)))}
    with pytest.raises(ValueError, match="'bins'"):
        mat(content)
    spikes = mat(content, layout="bins", sampling_rate=1000)
    assert_whole(spikes, ["1_1", "1_2", "1_3", "2_1", "2_2", "2_3"], 2 * FIRED)


@pytest.mark.parametrize(
    ("stated", "epochs"),
    [
        ({"epochs": [[-1, 10], [20, 21.0]]}, [[-1, 10], [20, 21]]),
        ({"recordingtime": [0, 12.0]}, [[0, 12]]),
        ({"start_time": -2.0, "stop_time": 12.0}, [[-2, 12]]),
        ({"start_time": 2.0, "stop_time": 3.0}, [[0, TIMES[-1]]]),  # a stimulus
        ({"tStart": 0.0, "tEnd": 1e4}, [[0, TIMES[-1]]]),  # in another unit
    ],
)
def test_a_window_under_another_name_counts_if_it_fits(arrays, stated, epochs):
    assert arrays({"times": TIMES, "ids": IDS} | stated).epochs.tolist() == epochs


def test_each_struct_states_the_window_and_the_rate(mat):
    fields = {"fs": 1e4, "t_start": 0.0, "t_stop": 12e4}
    spikes = mat({"u": records(*({"spike_samples": t * 1e4} | fields for t in TRAINS))})
    assert_whole(spikes)
    assert spikes.duration == 12


def test_time_spans_and_text_are_not_passed_over_for_the_ids(tmp_path):
    spans = np.rint(TIMES * 1e6).astype("m8[us]")
    assert_whole(samples.read(tmp_path, "npz", {"times": spans, "ids": IDS}))
    with pytest.raises(ValueError, match="'times' holds text"):
        samples.read(tmp_path, "npz", {"times": TIMES.astype(str), "ids": IDS})


def test_variables_that_describe_the_others_are_no_units(arrays):
    spikes = arrays(dict(zip("abc", TRAINS, strict=True)) | {"depths": [10.0, 20, 30]})
    assert_whole(spikes, "abc")
    assert spikes.info["depth"].tolist() == [10, 20, 30]


def test_structs_with_as_few_spikes_as_a_position_has_axes(mat):
    trains = [TIMES[:2], TIMES[:3], TIMES[:1]]
    units = records(*({"times": t, "amp": t + 1, "pos": [1.0, 2.0]} for t in trains))
    assert_whole(mat({"u": units}), trains=trains)


def test_counts_split_the_times_only_where_these_start_again(arrays):
    assert arrays({"spikes": np.concatenate(TRAINS), "n": COUNTS}).counts.tolist() == COUNTS
    assert arrays({"spike_times": TIMES, "counts": np.histogram(TIMES)[0]}).n_units == 1


def test_hundreds_of_numbered_variables_keep_their_namesakes(arrays):
    content = {f"times{k}": TIMES + k / 1000 for k in range(110)}
    content |= {f"ids{k}": IDS for k in range(110)}
    assert arrays(content, times_from="times*").counts.tolist() == 110 * COUNTS


@pytest.mark.parametrize(
    ("times_from", "ids_from"), [("spikes", "other"), ("group", 2), ("group.cells", "group.waves")]
)
def test_a_wrong_option_does_not_make_the_file_damaged(mat, times_from, ids_from):
    group = {"cells": cell(*TRAINS), "waves": cell(*(np.ones((n, 9)) for n in COUNTS))}
    content = {"spikes": np.concatenate(TRAINS), "sCount": COUNTS, "other": [1, 2], "group": group}
    with pytest.raises(ValueError, match="_from") as refusal:
        mat(content, times_from=times_from, ids_from=ids_from)
    assert "damaged" not in str(refusal.value)
