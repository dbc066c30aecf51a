"""Sorters' and simulators' folders, programs' exports of text, and workbooks."""

import numpy as np
import pytest
import scipy.io

from neurofast import read_spikes
from tests.io.samples import IDS, TIMES, TRAINS, assert_whole, save_workbook

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = list(zip(TIMES.tolist(), IDS.tolist(), strict=True))


def save_arrays(folder, arrays):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)


ALF = {
    "spikes.times": TIMES,
    "spikes.samples": np.rint(3e4 * TIMES),
    "spikes.clusters": IDS,
    "spikes.templates": IDS + 3 * (TIMES > 5),
    "spikes.depths": TIMES[::-1],
    "clusters.depths": [0, 10.0, 20, 30],
    "clusters.channels": [0, 1, 1, 0],
    "channels.localCoordinates": [[5.0, 0], [7, 20]],
}


def test_alf(tmp_path):
    save_arrays(tmp_path / "alf/probe00", ALF)
    for path in ("", "alf", "alf/probe00", "alf/probe00/spikes.times.npy"):
        spikes = read_spikes(tmp_path / path)
        assert_whole(spikes)
        assert spikes.info["depth"].tolist() == [10, 20, 30]
        assert spikes.info["x"].tolist() == [7, 7, 5]
    assert read_spikes(tmp_path, ids_from="templates").n_units == 6
    save_arrays(tmp_path / "alf/probe01/pykilosort", ALF | {"spikes.times": TIMES + 0.01})
    assert read_spikes(tmp_path).ids[[0, -1]].tolist() == ["probe00_1", "probe01_3"]


def test_alfs_quality_tests(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    save_arrays(tmp_path, ALF)
    metrics = arrow.table({"cluster_id": [0, 1, 2, 3], "label": [0, 1, 1 / 3, 1]})
    parquet.write_table(metrics, tmp_path / "clusters.metrics.pqt")
    assert_whole(read_spikes(tmp_path, quality="good"), [1, 3], TRAINS[::2])


@pytest.mark.parametrize(("suffix", "dtype"), [("t", ">u4"), ("t", ">u8"), ("t64", ">u8")])
def test_mclust(tmp_path, suffix, dtype):
    for k, train in enumerate(TRAINS):
        ticks = np.rint(train * 1e4).astype(dtype).tobytes()
        path = tmp_path / f"TT{1 + k // 2}_{k}.{suffix}"
        path.write_bytes(b"%%BEGINHEADER\n% Program: matlab\n%%ENDHEADER\n" + ticks)
    spikes = read_spikes(tmp_path)
    assert_whole(spikes, ["TT1_0", "TT1_1", "TT2_2"])
    assert spikes.electrodes.tolist() == ["TT1", "TT1", "TT2"]
    assert_whole(read_spikes(path), ["TT2_2"], TRAINS[2:])


@pytest.mark.parametrize(
    ("suffix", "head"), [("gdf", ""), ("dat", "# NEST version: 3.6\nsender\ttime_ms\n")]
)
def test_nest(tmp_path, suffix, head):
    for thread in range(3):  # the last has no neurons
        lines = (f"{unit}\t{1000 * t:.1f}\n" for t, unit in ROWS if unit % 2 == thread)
        (tmp_path / f"spikes-9-{thread}.{suffix}").write_text(head + "".join(lines))
    assert_whole(read_spikes(tmp_path))
    with pytest.warns(UserWarning, match="give the folder"):
        assert_whole(read_spikes(tmp_path / f"spikes-9-1.{suffix}"), [1, 3], TRAINS[::2])


def test_a_folder_of_arrays(tmp_path):
    save_arrays(tmp_path, {f"cell{k + 8}": train for k, train in enumerate(TRAINS)})
    assert_whole(read_spikes(tmp_path), ["cell8", "cell9", "cell10"])


@pytest.mark.parametrize(("suffix", "save"), [("npy", np.save), ("txt", np.savetxt)])
def test_a_file_of_times_beside_one_of_ids(tmp_path, suffix, save):
    save(tmp_path / f"times.{suffix}", TIMES)
    save(tmp_path / f"clusters.{suffix}", IDS)
    with pytest.warns(UserWarning, match="give the folder"):
        read_spikes(tmp_path / f"times.{suffix}")
    assert_whole(read_spikes(tmp_path))


def test_what_is_no_unit_in_a_folder_is_named(tmp_path):
    np.savetxt(tmp_path / "a.txt", TIMES)
    np.savetxt(tmp_path / "time.txt", np.arange(100) / 10)
    np.save(tmp_path / "b.npy", TIMES)
    with pytest.warns(UserWarning, match="'b.npy' went unused|'time' are evenly spaced") as said:
        read_spikes(tmp_path)
    assert len(said) == 2


def test_wave_cluss_file_for_each_channel(tmp_path):
    for k in (1, 2):
        table = np.c_[IDS - 1, 1000 * TIMES + k]
        scipy.io.savemat(tmp_path / f"times_{k}.mat", {"cluster_class": table})
    with pytest.warns(UserWarning, match="unassigned"):
        spikes = read_spikes(tmp_path)
    assert spikes.ids.tolist() == ["times_1_1", "times_1_2", "times_2_1", "times_2_2"]
    assert spikes.electrodes.tolist() == ["times_1", "times_1", "times_2", "times_2"]


def test_phys_other_tables_describe_the_units_and_cannot_stop_the_reading(tmp_path):
    save_arrays(tmp_path, {"spike_times": np.rint(1e4 * TIMES), "spike_clusters": IDS})
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n1\tgood\n")
    (tmp_path / "cluster_area.tsv").write_text("cluster_id\tarea\n1\tV1\n3\tV2\n")
    (tmp_path / "cluster_info.tsv").write_text("cluster_id\tdepth\n\t5\n2\t40.0\n")
    info = read_spikes(tmp_path, sampling_rate=1e4).info
    assert info["area"].tolist() == ["V1", "", "V2"] and info["depth"][1] == 40
    (tmp_path / "cluster_info.tsv").write_text("cluster_id\tch\n1\t2\n2\t2\n3\t2\t3\t4\n")
    with pytest.warns(UserWarning, match="cluster_info.*went unused"):
        assert_whole(read_spikes(tmp_path, sampling_rate=1e4))


@pytest.fixture
def text(tmp_path):
    def read(*parts, **options):
        (tmp_path / "a.txt").write_text("".join(parts), "cp1252")
        return read_spikes(tmp_path / "a.txt", **options)

    return read


def test_bmtks_table_is_in_milliseconds(text):
    lines = (f"{1000 * t:.1f} v1 {unit}\n" for t, unit in ROWS)
    assert_whole(text("timestamps population node_ids\n", *lines))


@pytest.mark.parametrize("gap", ["", "\n", ",,,,\n"])
def test_axion(text, gap):
    notes = ["Recording Name,x", "   Sampling Frequency,12.5 kHz", *[","] * 298]
    lines = (f"{n},{t},A1_1{unit},0.02\n" for n, (t, unit) in zip(notes, ROWS, strict=True))
    plate = "Well Information,,,,\nWell,A1,A2,A3,B1,B2,B3\nConcentration,1,2,,,,\n"
    spikes = text("Investigator,,Time (s),Electrode,Amplitude(mV)\n", *lines, gap, plate)
    assert_whole(spikes, ["A1_11", "A1_12", "A1_13"])


def test_plexons_table(text):
    lines = [f"{1 + unit // 3},{unit % 3 or 1},{t}\n" for t, unit in ROWS]
    with pytest.warns(UserWarning, match="number its own"):
        assert_whole(text("Channel,Unit,Timestamp\n", *lines), ["1_1", "1_2", "2_1"])
    with pytest.raises(ValueError, match="columns' numbers"):
        text(*lines)
    assert_whole(text(*lines, times_from=3, ids_from=[1, 2]), ["1_1", "1_2", "2_1"])


def test_mc_datatool(text):
    trains = [train[::2] for train in TRAINS]  # so that no waveforms overlap

    def export(wave):
        yield "MC_DataTool ASCII conversion\n"
        for k, train in enumerate(trains):
            yield f"\nt           \tSpikes 1 2{k} \tUnit\n[ms]        \t[µV]\n"
            for t in 1000 * train:
                yield from (f"{t + lag:.3f}\t{value}\t0\n" for lag, value in wave.items())
                yield "\n"

    assert_whole(text(*export({0: -20})), [20, 21, 22], trains)
    wave = {0.02 * k: -20 if k == 0 else 1 for k in range(-3, 4)}
    with pytest.warns(UserWarning, match="samples of waveforms"):
        assert_whole(text(*export(wave)), [20, 21, 22], trains)


def test_spike2s_text(text):
    lines = ['"INFORMATION"\n"a.smr"\n\n"CHANNEL"\t"9"\n"Marker"\n""\n"Keys"\n\n1.5\t"a???"\n']
    for k, train in enumerate(TRAINS):
        lines += [
            f'\n"CHANNEL"\t"{k}"\n"Evt+"\n"No comment"\n"u{k}"\n\n',
            *(f"{t}\n" for t in train),
        ]
    assert_whole(text(*lines), ["u0", "u1", "u2"])


def test_workbooks(tmp_path):
    path, table = tmp_path / "a.xlsx", [("time", "unit"), *ROWS]
    save_workbook(
        path, **{name: [(t,) for t in train] for name, train in zip("abc", TRAINS, strict=True)}
    )
    assert_whole(read_spikes(path), "abc")
    save_workbook(path, before=table, after=table[:21])
    with pytest.warns(UserWarning, match="'after' went unused.*times_from"):
        assert_whole(read_spikes(path))
    assert read_spikes(path, times_from="after").counts.sum() == 20
    save_workbook(path, trials=[[], [0.1, 0.2], [], [0.3]])
    with pytest.warns(UserWarning, match="empty line"):
        assert read_spikes(path, layout="rows").counts.tolist() == [0, 2, 0, 1]


@pytest.mark.parametrize(("name", "content"), [("a.json", b"[[0.5]]"), ("a.pqt", b"PAR1\0\0")])
def test_other_formats_are_not_called_damaged(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match="json or pandas"):
        read_spikes(tmp_path / name)
