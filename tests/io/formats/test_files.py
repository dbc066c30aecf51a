import argparse
import pickle
import warnings
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from neurofast import read_spikes
from neurofast.cli._options import add_spike_input, read_spike_input

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def trains(spikes):
    return {unit: train.tolist() for unit, train in zip(spikes.ids.tolist(), spikes, strict=True)}


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "spikes.npz", **arrays)
        return tmp_path / "spikes.npz"

    return save


EVENTS = {"times": [5.5, 6.0, 7.0, 9.0], "ids": [3, 1, 3, 1]}


@pytest.mark.parametrize(
    ("path", "options", "n_units", "n_spikes", "t_stop"),
    [
        ("klusters_a2929", {}, 15, 98794, 1200),
        ("klusters_a2929/A2929-200711.xml", {"quality": "all"}, 19, 162564, 1200),
        ("klusters_a2929/A2929-200711.clu.2", {}, 8, 19445, 1200),
        ("phy_template", {"sampling_rate": 25000}, 62, 314, 11.9),
        ("nwb_pynapple/A8604-211122.nwb", {}, 3, 21354, 1087.4),
        ("v1_synapticonn/all_unit.mat", {}, 16, 35112, 998.2),
        ("neuralynx_ntt/TT3_1m.ntt", {}, 8, 3245, 9471.2),
        ("../connectivity/nelpy_wmaze/data.npz", {}, 25, 518352, 4371.2),
    ],
)
def test_public_files_have_their_counts(path, options, n_units, n_spikes, t_stop, data):
    spikes = read_spikes(data(f"formats/{path}"), **options)
    assert (spikes.n_units, spikes.counts.sum()) == (n_units, n_spikes)
    assert spikes.t_stop == pytest.approx(t_stop, abs=0.1)


@pytest.mark.parametrize(
    ("stated", "options", "window", "counts"),
    [
        ({}, {}, (5, 9), [2, 2]),
        ({}, {"t_start": 0}, (0, 9), [2, 2]),
        ({}, {"t_stop": 20}, (5, 20), [2, 2]),
        ({}, {"t_stop": 9}, (5, 9), [2, 2]),
        ({}, {"t_start": 6, "t_stop": 7}, (6, 7), [1, 0]),
        ({}, {"units": 3}, (5, 9), [2]),
        ({"duration": 10}, {}, (0, 10), [2, 2]),
        ({"duration": 10}, {"t_start": -5, "t_stop": 20}, (0, 10), [2, 2]),
        ({"duration": 10}, {"t_start": 6.5}, (6.5, 10), [1, 1]),
        ({"duration": 10}, {"time_unit": "min", "t_stop": 400}, (0, 400), [1, 1]),
        ({"duration": 10, "t_start": 2}, {}, (2, 12), [2, 2]),
    ],
)
def test_a_range_selects_and_declares_what_the_file_leaves_open(
    stated, options, window, counts, npz
):
    spikes = read_spikes(npz(**EVENTS, **stated), **options)
    assert ((spikes.t_start, spikes.t_stop), spikes.counts.tolist()) == (window, counts)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"times": [1.0, np.nan], "ids": [1, 2]}, {}, "unit 2.*NaN"),
        ({"times": [1.0, 2], "ids": [1, np.nan]}, {}, "ids hold NaN"),
        ({"times": [1.0, 2], "ids": [1, 2, 3]}, {}, "one id for each spike"),
        ({"times": [1.0, 2], "ids": []}, {}, "one id for each spike"),
        ({"times": [], "ids": []}, {}, "no spikes"),
        ({"times": [1.0, 2], "ids": np.array(["a", "b"], object)}, {}, "pickled"),
        ({"times": [1.0, 2], "which": [1, 2], "or": [2, 1]}, {}, "--ids-from.*'which'"),
        ({"a": [2.0, 1], "b": [1.0, 2]}, {}, "--times-from.*'a', 'b'"),
        ({"raster": np.eye(9)}, {}, "counts in bins"),
        ({**EVENTS, "duration": 8}, {}, "unit 1.*outside"),
        ({**EVENTS, "duration": np.nan}, {}, "duration"),
        ({**EVENTS, "duration": [10, 10, 11]}, {}, "duration"),
        (EVENTS, {"units": [2]}, "--units.*1, 3, not 2"),
        (EVENTS, {"units": []}, "--units"),
        (EVENTS, {"quality": "good"}, "no quality labels"),
        (EVENTS, {"t_start": 10}, "leave nothing"),
        (EVENTS, {"t_start": 0, "t_stop": 1}, "leave nothing"),
        (EVENTS, {"t_start": 7, "t_stop": 6}, "must come after"),
        (EVENTS, {"t_stop": np.nan}, "t_stop"),
        (EVENTS, {"time_unit": "years"}, "time_unit"),
        (EVENTS, {"sampling_rate": 0}, "sampling_rate"),
        (EVENTS, {"sampling_rate": 1000}, "not whole"),
        (EVENTS, {"encoding": "klingon"}, "encoding"),
        (EVENTS, {"times_from": "t"}, "--times-from"),
        ({"times_ms": [1.0]}, {"time_unit": "s"}, "in ms, not in s"),
    ],
)
def test_bad_files_and_options_are_named(arrays, options, message, npz):
    with pytest.raises(ValueError, match=message):
        read_spikes(npz(**arrays), **options)


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"times": [[1.0], [2.0]], "ids": [[b"b"], [b"a"]]}, {"a": [2], "b": [1]}),
        ({"times": [1.5], "fs": 30000, "amplitudes": [0.3]}, {0: [1.5]}),
        ({"spike_samples": [15, 30], "spike_clusters": [4, 4], "fs": 10}, {4: [1.5, 3]}),
        ({"n1": [1.0, 2], "n2": [0.5], "n3": []}, {"n1": [1, 2], "n2": [0.5], "n3": []}),
        ({"x": [[2, 0.5], [1, 0.7], [2, 0.9]]}, {1: [0.7], 2: [0.5, 0.9]}),
        ({"x": [[0.5, 0.7, 0.9], [0.1, np.nan, np.nan]]}, {0: [0.5, 0.7, 0.9], 1: [0.1]}),
        ({"times": [0.5], "trial": [1], "duration": [2, 2]}, {0: [], 1: [0.5]}),
    ],
)
def test_other_arrangements_of_arrays(arrays, expected, npz):
    assert trains(read_spikes(npz(**arrays))) == expected


def test_times_in_an_archive_are_seconds_unless_that_makes_days(npz):
    with pytest.warns(UserWarning, match="--time-unit") as caught:
        assert read_spikes(npz(times=np.arange(200) * 400.5)).t_stop == 79699.5
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="--time-unit"):
        read_spikes(npz(times=np.arange(2000) * 400.5))


def test_npy_and_a_large_archive(tmp_path, npz):
    np.save(tmp_path / "a.npy", np.array([(0.5, 2)], [("time", "f4"), ("unit", "u1")]))
    assert trains(read_spikes(tmp_path / "a.npy")) == {2: [0.5]}
    times = np.random.default_rng(0).exponential(0.01, 2_200_000).cumsum()
    assert np.array_equal(read_spikes(npz(other=[1], times=times))[0], times)


def test_what_is_no_spike_file_says_what_to_do(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        read_spikes(tmp_path / "missing.csv")
    with pytest.raises(ValueError, match="folder holds neither"):
        read_spikes(tmp_path)
    with pytest.raises(ValueError, match="as_spike_trains"):
        read_spikes([[0.1]])
    for name, message in (("a.pkl", "Pickles"), ("a.npz", "damaged")):
        (tmp_path / name).write_bytes(pickle.dumps([[0.1]]))
        with pytest.raises(ValueError, match=message):
            read_spikes(tmp_path / name)


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = np.array(item, float).reshape(-1, 1) if isinstance(item, list) else item
    return array


def records(**fields):
    array = np.empty((1, 2), [(name, object) for name in fields])
    for name, items in fields.items():
        array[name] = cell(*items)
    return array


@pytest.fixture(params=["5", "7.3"])
def mat(request, tmp_path):
    def save(**content):
        path = tmp_path / "spikes.mat"
        if request.param == "5":
            scipy.io.savemat(path, content)
        else:
            hdf5storage = pytest.importorskip("hdf5storage")
            hdf5storage.savemat(str(path), content, store_python_metadata=False)
        return path

    return save


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"spk": cell([1, 2], [], [3]), "fs": 3e4, "note": "x"}, {1: [1, 2], 2: [], 3: [3]}),
        ({"a": cell([1], [3])}, {1: [1], 2: [3]}),
        ({"data": {"amp": cell([9, 5]), "x": cell([1, 2]), "w": np.eye(3)}}, {1: [1, 2]}),
        ({"units": records(name=["a", "b"], times_ms=[[500], []])}, {1: [0.5], 2: []}),
        ({"s": cell([], cell([], {"time": np.array([1.0, 2]), "n": 2.0}))}, {"2_2": [1, 2]}),
        ({"s": np.vstack([cell([1], [2]), cell([3], [])])}, {"1_1": [1], "1_2": [2], "2_1": [3]}),
        ({"sp": {"st": np.array([1.5, 2]), "clu": np.array([7.0, 4])}}, {4: [2], 7: [1.5]}),
        ({"times": np.array([1.5, 2]), "ids": cell("b", "a")}, {"a": [2], "b": [1.5]}),
        ({"cluster_class": np.array([[1, 500.0], [2, 750]])}, {1: [0.5], 2: [0.75]}),
        ({"m": np.array([[0.5, 0.2], [0.7, 0], [0.9, 0]])}, {1: [0.5, 0.7, 0.9], 2: [0.2]}),
        (
            {"spikes": {"times": cell([1], [2]), "ts": cell([9], [9]), "UID": np.array([5.0, 8])}},
            {5: [1], 8: [2]},
        ),
    ],
)
def test_matlab(content, expected, mat):
    warnings.filterwarnings("ignore", "The empty cell")
    assert trains(read_spikes(mat(**content))) == expected


def test_matlab_asks_which_variable(mat):
    path = mat(pre=cell([1, 2]), data={"post": cell([3, 4])})
    with pytest.raises(ValueError, match=r"--times-from.*'data\.post'"):
        read_spikes(path)
    assert trains(read_spikes(path, times_from="post")) == {1: [3, 4]}


def test_no_damaged_byte_of_a_matlab_file_crashes_python(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"spk": cell([1], {"times": np.array([2.0])})})
    sound, refused = path.read_bytes(), 0
    for position in range(128, len(sound)):
        path.write_bytes(sound[:position] + b"\x68" + sound[position + 1 :])
        try:
            read_spikes(path, time_unit="s")
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.fixture
def phy(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array([[2500], [5000], [7500], [9000]], np.uint64))
    np.save(tmp_path / "spike_templates.npy", np.array([0, 0, 1, 1], np.uint32))
    np.save(tmp_path / "spike_clusters.npy", np.array([7, 2, 5, 9], np.int32))
    (tmp_path / "params.py").write_text(
        "dat_path = 'C:\\Users\\x.dat'\n# sample_rate = 1\nsample_rate = 2500.5  # Hz\n"
        f"open({str(tmp_path / 'ran')!r}, 'w')\n"
    )
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n2\tgood\n7\tmua\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n2\tnoise\n5\tgood\n7\tmua\n")
    return tmp_path


def test_phy(phy):
    spikes = read_spikes(phy / "params.py")
    assert trains(spikes) == {5: [7500 / 2500.5], 7: [2500 / 2500.5], 9: [9000 / 2500.5]}
    assert spikes.t_start == 0 and spikes.electrodes is None and not (phy / "ran").exists()
    assert read_spikes(phy, sampling_rate=2500)[0].tolist() == [3]
    for quality, ids in (("Good", [5]), (["mua", "unsorted"], [7, 9]), ("all", [2, 5, 7, 9])):
        assert read_spikes(phy, quality=quality).ids.tolist() == ids
    assert read_spikes(phy, units=["9", 2]).ids.tolist() == [9, 2]
    with pytest.raises(ValueError, match="labelled 'good', 'mua'"):
        read_spikes(phy, quality=["good", "god"])
    (phy / "cluster_info.tsv").write_text("id\tch\tgroup\n2\t1\t\n5\t3\t\n7\t3\t\n9\t8\t\n")
    assert read_spikes(phy).electrodes.tolist() == [3, 3, 8]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Cluster_ID\tGROUP\r\n2\tNOISE\r\n5\t Good \r\n", "utf-16"),
        ("group;cluster_id\nnoise.;2.0\nｇｏｏｄ;5.0\n", "utf-8-sig"),
    ],
)
def test_phy_labels_as_a_spreadsheet_saves_them(phy, text, encoding):
    (phy / "cluster_group.tsv").write_bytes(text.encode(encoding))
    assert read_spikes(phy).ids.tolist() == [5, 7, 9]
    assert read_spikes(phy, quality="good").ids.tolist() == [5]


def test_phy_without_its_optional_files(phy):
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n")
    assert read_spikes(phy, quality="good").ids.tolist() == [2]
    (phy / "spike_clusters.npy").unlink()
    assert read_spikes(phy).counts.tolist() == [2, 2]
    (phy / "params.py").unlink()
    with pytest.raises(ValueError, match="--sampling-rate"):
        read_spikes(phy)


def test_klusters(tmp_path):
    files = {"a.res.2": "10\n20\n30\n", "a.clu.2": "3\n0\n2\n1\n", "a.res.3": "", "a.clu.3": "0\n"}
    files |= {"a.res.10": "40\r\n", "a.clu.10": "1\r\n2\r\n"}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match="--sampling-rate"):
        read_spikes(tmp_path)
    (tmp_path / "a.xml").write_text(
        "<parameters><files><samplingRate>1</samplingRate></files>"
        "<acquisitionSystem><samplingRate>20</samplingRate></acquisitionSystem></parameters>"
    )
    spikes = read_spikes(tmp_path)
    assert list(trains(spikes).items()) == [("2_2", [1]), ("10_2", [2])]
    assert spikes.electrodes.tolist() == [2, 10]
    assert trains(read_spikes(tmp_path / "a.res.2", quality="mua")) == {"2_1": [1.5]}
    (tmp_path / "a.clu.10").write_text("2\n")
    with pytest.raises(ValueError, match=r"a\.res\.10 has 1 spikes"):
        read_spikes(tmp_path)
    (tmp_path / "b.clu.1").write_text("2\n")
    with pytest.raises(ValueError, match="several sessions"):
        read_spikes(tmp_path)


@pytest.fixture(scope="module")
def nwb(tmp_path_factory):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    device = file.create_device("probe")
    shanks = [file.create_electrode_group(f"shank{k}", "", "CA1", device) for k in (1, 2)]
    file.add_unit_column("quality", "label")
    for unit, times, observed, shank, quality in (
        (30, np.linspace(0, 2, 200), [[0.0, 4.0], [6.0, 10.0]], 0, "good"),
        (10, [], [[0.0, 10.0]], 0, "mua"),
        (20, [1.0, 5.0, 9.0], [[0.0, 10.0]], 1, "good"),
        (40, [21.0], [[20.0, 22.0]], 1, "noise"),
    ):
        file.add_unit(
            id=unit,
            spike_times=times,
            obs_intervals=observed,
            electrode_group=shanks[shank],
            quality=quality,
        )
    file.add_invalid_time_interval(7.0, 8.0)
    path = tmp_path_factory.mktemp("nwb") / "session.nwb"
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
    return path


def test_nwb_keeps_the_time_in_which_every_unit_was_observed(nwb):
    with pytest.warns(UserWarning, match="1 spike.*left out"):
        spikes = read_spikes(nwb)
    assert spikes.ids.tolist() == [30, 10, 20] and spikes.counts.tolist() == [200, 0, 2]
    assert spikes.epochs.tolist() == [[0, 4], [6, 7], [8, 10]]
    assert spikes.electrodes.tolist() == ["shank1", "shank1", "shank2"]
    assert trains(read_spikes(nwb, units=[20], t_start=2)) == {20: [5, 9]}
    with pytest.raises(ValueError, match="never all observed"):
        read_spikes(nwb, quality="all")


@given(st.sampled_from(["npz", "npy", "mat", "nwb"]), st.floats(0, 0.999))
def test_a_file_cut_short_is_refused_by_name(npz, nwb, tmp_path, kind, fraction):
    np.save(tmp_path / "a.npy", np.arange(9.0))
    scipy.io.savemat(tmp_path / "a.mat", {"spk": cell([1, 2], [3])})
    content = {"npz": npz(**EVENTS), "nwb": nwb}.get(kind, tmp_path / f"a.{kind}").read_bytes()
    (tmp_path / f"cut.{kind}").write_bytes(content[: int(fraction * len(content))])
    with pytest.raises(ValueError, match=f"cut.{kind}"):
        read_spikes(tmp_path / f"cut.{kind}")


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.sampled_from(["times", "ids", "duration", "trial", "fs", "x", "t_start"]),
        st.builds(
            lambda values, shape, dtype: np.resize(values, shape).astype(dtype),
            st.lists(st.integers(-3, 9), min_size=1),
            st.sampled_from([(), (0,), (1,), (4,), (4,), (4, 1), (4, 2), (0, 2), (2, 2, 2)]),
            st.sampled_from(["f8", ">f4", "u1", "i8", "U2", "?", "c16", "m8[ms]"]),
        ),
        min_size=1,
    )
)
def test_any_arrays_are_read_or_refused_with_a_remedy(npz, arrays):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            assert read_spikes(npz(**arrays)).duration > 0
        except ValueError as error:
            assert "damaged" not in str(error) and str(error).endswith("."), error


def test_command_line_options(phy, tmp_path):
    def read(*words):
        parser = argparse.ArgumentParser()
        add_spike_input(parser)
        return trains(read_spike_input(parser.parse_args(map(str, words))))

    words = ("--quality", "good,mua", "--sampling-rate", 2500, "--t-stop", 2)
    assert read(phy, *words) == {5: [], 7: [1]}
    assert list(read("--units", "9,5", phy, "--units", 2)) == [9, 5, 2]
    (tmp_path / "a.txt").write_text("1 500\n2 750\n")
    words = ("--times-from", 2, "--ids-from", "", "--time-unit", "ms")
    assert read(tmp_path / "a.txt", *words) == {0: [0.5, 0.75]}
