import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neurofast import read_spikes
from neurofast.io._text import decoding

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [(0.125, 2), (0.5, 10), (1.0625, 2), (2.0, 10), (2.25, 2), (3.75, 10)]
EXPECTED = {2: [0.125, 1.0625, 2.25], 10: [0.5, 2.0, 3.75]}


def body(form, scale=1):
    return "".join(
        form.format(t=t * scale, c=str(t * scale).replace(".", ","), u=u, k=k, n=k + 1) + "\n"
        for k, (t, u) in enumerate(ROWS)
    )


CLEAN = "time,unit\n" + body("{t},{u}")


@pytest.fixture
def read(tmp_path):
    def read(content, name="spikes.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_spikes(path, **options)

    return read


def trains(spikes):
    return {unit: train.tolist() for unit, train in zip(spikes.ids.tolist(), spikes, strict=True)}


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": ("Zeit (µs);Zelle\n" + body("{c};{u}", 1e6)).encode("cp1252"),
    "shift-jis title": ("発火時刻\n" + CLEAN).encode("shift_jis"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "no header": body("{t},{u}"),
    "no header, reversed": body("{u},{t}"),
    "no header, spaced": body("{t}, {u}"),
    "reversed, capitals": "Unit ID , SPIKE TIME \n" + body("{u},{t}"),
    "camel case": "spikeTimes,clusterID\n" + body("{t},{u}"),
    "semicolons": "time;unit\n" + body("{c};{u}"),
    "tabs and commas": "time\tunit\n" + body("{c}\t{u}"),
    "spaces and commas": body("{u} {c}"),
    "quoted commas": "time,unit\n" + body('"{c}",{u}'),
    "aligned": "  spike time (ms)   unit id\n" + body("{t:12.3f} {u:6}", 1000),
    "savetxt": "# time_ms unit\n" + body("{t:.18e} {u:.18e}", 1000),
    "savetxt with commas": "# unit,time [ms]\n" + body("{u:.3f},{t}", 1000),
    "nest": "# NEST version: 3\nsender\ttime_ms\n" + body("{u}\t{t}\t", 1000),
    "pandas index": ",time,unit\n" + body("{k},{t},{u}"),
    "pandas without names": "0,1\n" + body("{t},{u}.0"),
    "R": '"time" "unit"\n' + body('"{n}" {t} {u}'),
    "row id": "id,time,neuron\n" + body("{k},{t},{u}"),
    "markdown": "```\n| time | unit |\n|---|---|\n" + body("| {t} | {u} |") + "```\n",
    "title": "Spike times, mouse 3\nRate,30000\nTime,12:30\n\n" + CLEAN,
    "title naming times": "Spike times,\n,\n" + CLEAN,
    "title with the unit": "Spike times (ms)\n\n" + body("{t} {u}", 1000),
    "title of two words": "Sorted times\n" + body("{t} {u}"),
    "title with another unit": "Filter (ms)\n" + CLEAN,
    "long preamble": "# a setting\n" * 1000 + CLEAN,
    "sep line": "sep=;\ntime;unit\n" + body("{t};{u}"),
    "units row": "time,unit\nms,-\n" + body("{t},{u}", 1000),
    "empty units row": "time,unit\n-,-\n" + body("{t},{u}"),
    "foreign units row": "Zeit;Zelle\nms;\n" + body("{c};{u}", 1000),
    "units in cells": "unit,time\n" + body("{u},{t} ms", 1000),
    "full-width": "unit,time（ms）\n" + body("{u},{t}", 1000).replace("5", "５"),
    "thousands": "time (ms),unit\n" + body('"{t:,}",{u}', 1000),
    "thousands points": "time (ms);unit\n"
    + body("{t:,};{u}", 1000).translate(str.maketrans(",.", ".,")),
    "thousands spaces": "time (ms);unit\n"
    + body("{t:,};{u}", 1000).translate(str.maketrans(",.", "\xa0,")),
    "empty rows": "\ntime,unit,\n\n" + body("{t},{u},\n , ,\n  "),
    "remarks": "time,unit\n" + body("{t},{u} # checked"),
    "extra columns": "amplitude,time,note,unit\n" + body('-3.5,{t},"a, b\nc",{u}'),
    "two files joined": "time,unit\n" + body("{t},{u}").replace("2.0,", "\ufefftime,unit\n2.0,"),
    "unsorted": "time,unit\n" + "\n".join(reversed(body("{t},{u}").split())),
    "column for each unit": "2,10\n0.125,0.5\n1.0625,2.0\n2.25,3.75\n",
    "row for each unit": "2 0.125 1.0625 2.25\n10 0.5 2.0 3.75\n",
}


@pytest.mark.parametrize("block_size", [None, 90])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_as_people_save_it_reads_as_the_clean_one(name, block_size, read, monkeypatch):
    if block_size:
        monkeypatch.setattr(decoding, "BLOCK_SIZE", block_size)
    assert trains(read(VARIANTS[name])) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        body("{t}"),
        body("{c}"),
        "time\n" + body("{c}"),
        "spike times (ms)\n" + body("{t}", 1000),
        body("{t} ms", 1000),
        "time,amplitude\n" + body("{t},{t}"),
        "time,remark\n" + body("{t},checked"),
        " ".join(body("{t}").split()),
    ],
)
def test_one_train(content, read):
    assert trains(read(content)) == {0: [t for t, _ in ROWS]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b,c\n0.1,0.3,\n0.4,,\n0.5\n0.6\n", {"a": [0.1, 0.4, 0.5, 0.6], "b": [0.3], "c": []}),
        ("a (ms),b (ms)\n100,300\n400,NaN\n", {"a": [0.1, 0.4], "b": [0.3]}),
        ("cell_h,b (CA1)\n0.1,0.3\n0.4,\n", {"cell_h": [0.1, 0.4], "b (CA1)": [0.3]}),
        ("0.5 0.6 0.9\n0.1\n0.2 0.3\n", {0: [0.5, 0.6, 0.9], 1: [0.1], 2: [0.2, 0.3]}),
        ("x,0.5,0.6,0.9\ny,0.1\n", {"x": [0.5, 0.6, 0.9], "y": [0.1]}),
        ("1,7\n2,7\n3,8\n4,7\n", {7: [1, 2, 4], 8: [3]}),
        ("cell10,1\ncell9,2\n'=x,3\n", {"=x": [3], "cell9": [2], "cell10": [1]}),
        ("time,unit\n1,1.1\n2,1.10\n", {"1.1": [1], "1.10": [2]}),
        ("time,unit\n1,Zelle\u0301\n2, Zellé\n", {"Zellé": [1, 2]}),
        ("time,unit\n-1.5,1\n-1.5,1\n", {1: [-1.5, -1.5]}),
        ("time,unit\n1700000000.25,1\n", {1: [1700000000.25]}),
        ("time;unit\n1,250;1\n2,500;1\n", {1: [1.25, 2.5]}),
        ("trial,time\n1,0.5\n2,0.25\n", {1: [0.5], 2: [0.25]}),
        ("trial,unit,time\n1,4,0.5\n2,4,1.25\n", {4: [0.5, 1.25]}),
    ],
)
def test_layouts_and_ids(content, expected, read):
    assert list(trains(read(content)).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,unit\n", "empty"),
        *[
            (f"{header}{first}{cell},2\n3.5,2\n4.5,2\n", f"Line {line} has")
            for cell in ("NaN", "inf", "", "n/a", "#DIV/0!", "about 1.5", "1e999")
            for header, first, line in (("", "", 1), ("t,unit\n", "", 2), ("t,unit\n", "1,2\n", 3))
        ],
        ("time,unit\n0.5,1\n0.7,\n", "Line 3 names no unit"),
        ("time,unit\n0.5,1\n0.7,nan\n", "Line 3 names no unit"),
        ("time,unit\n0,5,1\n0,7,1\n", "Line 2 has the cells"),
        ('time,unit\n0.5,"a\n0.7,b\n0.9,b\n', "Line 2 opens a quote"),
        ("time;unit\n0,5;1\n0.75;1\n", "Line 3.*--decimal"),
        ("time;unit\n950;1\n1.250;1\n", "--decimal"),
        ("time,unit\n5 ms,1\n7 s,1\n", "Line 3 is in s"),
        ("time (s),unit\n5 ms,1\n", "header says s"),
        ("time (0.1 ms),unit\n5,1\n", "--time-unit"),
        ("sample,unit\n5,1\n", "--sampling-rate"),
        ("1,100\n2,200\n3,300\n", "--times-from"),
        ("0.5,3,7.1\n0.7,3,6.2\n0.9,4,5.5\n", "--times-from"),
        ("".join(f"{100 * k},{k % 7}.5\n" for k in range(60)), "differs in every row"),
        ("id,time\n" + "".join(f"{k},{k}.5\n" for k in range(60)), "differs in every row"),
        ("unit,start,end\n1,0.5,0.7\n", "--times-from"),
        ("time,unit,cluster\n0.5,1,2\n", "--ids-from"),
        (bytes(range(256)), "not text"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(content, message, read):
    with pytest.raises(ValueError, match=f"spikes.csv.*{message}"):
        read(content)


def test_a_first_volley_of_all_units_is_not_taken_for_row_numbers(read):
    content = "".join(f"{k % 500} {0.5 + k // 500}\n" for k in range(1000))
    assert read(content).counts.tolist() == [2] * 500


def test_line_numbers_hold_across_blocks(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_SIZE", 64)
    with pytest.raises(ValueError, match="Line 104 has 'x'"):
        read("# title\ntime,unit\n" + "0.5,1\n" * 50 + "\n" + "0.5,1\n" * 50 + "x,1\n")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1,100\n2,200\n", {"times_from": 2, "ids_from": 1}, {1: [100], 2: [200]}),
        ("1,100\n2,200\n", {"layout": "columns"}, {0: [1, 2], 1: [100, 200]}),
        ("1,100\n2,200\n", {"layout": "rows"}, {0: [1, 100], 1: [2, 200]}),
        ("1,5\n2,5\n", {"decimal": ","}, {0: [1.5, 2.5]}),
        ("t;unit\n950;1\n1.250;1\n", {"decimal": ",", "time_unit": "ms"}, {1: [0.95, 1.25]}),
        ("unit,A (ms),b\n1,5,7\n", {"times_from": "a"}, {1: [0.005]}),
        ("time,unit\n1,1\n2,2\n", {"ids_from": []}, {0: [1, 2]}),
        ("trial,unit,t\n1,4,1\n2,4,1\n", {"ids_from": ["unit", "trial"]}, {"4_1": [1], "4_2": [1]}),
        ("sample,unit\n500,1\n", {"sampling_rate": 1000}, {1: [0.5]}),
        ("time,unit\n500,1\n", {"sampling_rate": 1000}, {1: [0.5]}),
        ("time,unit\n1,細胞\n".encode("shift_jis"), {"encoding": "shift_jis"}, {"細胞": [1]}),
    ],
)
def test_options_settle_what_is_ambiguous(content, options, expected, read):
    assert trains(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        (CLEAN + "9.6875,Total\n", "totals", EXPECTED),
        ("Session 3\n" + body("{t} {u}"), "title", EXPECTED),
        ("time,Zelle\n" + body("{t},{u}"), "--ids-from", EXPECTED),
        ("time,unit\n1,Zellé\n".encode("cp1252"), "--encoding", {"Zellé": [1]}),
        ("time\tunit\n1,250\t1\n", "--decimal", {1: [1.25]}),
        ("Channel,Unit,Timestamp\n1,1,0.5\n2,1,0.7\n", "--ids-from", {"1_1": [0.5], "2_1": [0.7]}),
        ("unit,channel,time\n1,1,0.5\n1,2,0.7\n", "--ids-from", {1: [0.5, 0.7]}),
        ("trial,unit,time\n1,4,0.25\n1,4,1\n2,4,0.5\n", "start again", {4: [0.25, 1, 2.5]}),
        (CLEAN + "\nChecked by,AB\nGain,1.5\n", "notes below", EXPECTED),
    ],
)
def test_a_guess_is_never_silent(content, message, expected, read):
    with pytest.warns(UserWarning, match=message):
        assert trains(read(content)) == expected


def test_electrodes_and_quality_come_from_their_columns(read):
    content = "tetrode,cluster,time,quality\n1,1,0.5,good\n2,1,0.7,MUA\n2,2,0.9,noise\n"
    spikes = read(content)
    assert trains(spikes) == {"1_1": [0.5], "2_1": [0.7]} and spikes.electrodes.tolist() == [1, 2]
    assert read(content, quality="mua").ids.tolist() == ["2_1"]
    assert read("unit,channel,time\n7,3,0.5\n").electrodes.tolist() == [3]


@pytest.mark.parametrize(("seconds", "scale"), [(60, 1e3), (600, 1e3), (5, 3e4), (5, 1e6)])
def test_implausible_seconds_name_the_option(seconds, scale, read):
    times = np.sort(np.random.default_rng(0).uniform(0, seconds, 10 * seconds))
    content = "time,unit\n" + "".join(f"{t * scale},1\n" for t in times)
    with pytest.raises(ValueError, match=r"implausible.*time_unit \(--time-unit\)"):
        read(content)
    assert read(content, time_unit="samples", sampling_rate=scale)[0] == pytest.approx(times)
    assert read(content, time_unit="s").t_stop == times[-1] * scale


def test_sparse_seconds_are_read_with_a_warning_and_long_ones_without(read):
    with pytest.warns(UserWarning, match="read as seconds"):
        assert read("".join(f"{40.5 * k}\n" for k in range(20))).t_stop == 769.5
    assert read("0.1\n0.2\n0.3\n200000.1\n200000.2\n").t_stop == 200000.2


def test_a_folder_holds_a_file_for_each_unit(tmp_path):
    files = {"cell10.txt": "5,5\n7,25\n", "cell9.txt": "-20\n1500\n", "cell2.TXT": ""}
    files |= {"README.txt": "a\nb\nc\n", ".DS_Store": "\0" * 99, "plot.png": "\0" * 99}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    spikes = read_spikes(tmp_path, time_unit="ms")
    expected = [("cell2", []), ("cell9", [-0.02, 1.5]), ("cell10", [0.0055, 0.00725])]
    assert list(trains(spikes).items()) == expected
    (tmp_path / "cell3.txt").write_text("1\nx\n")
    with pytest.raises(ValueError, match=r"cell3\.txt: Line 2"):
        read_spikes(tmp_path)
    (tmp_path / "cell3.txt").write_text(CLEAN)
    with pytest.raises(ValueError, match=r"cell3\.txt.*several"):
        read_spikes(tmp_path)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.floats(-1e3, 1e3), st.integers(-2, 3000)), min_size=1, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", "."), (" ", ",")]),
    st.sampled_from(["{!r}", "{:.17e}", '"{!r}"']),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([1, -1]),
)
def test_any_table_comes_back_exactly(read, rows, dialect, form, encoding, order):
    cells = [("Time [s]", "Unit")]
    cells += [(form.format(t).replace(".", dialect[1]), str(unit)) for t, unit in rows]
    content = "\n".join(dialect[0].join(row[::order]) for row in cells)
    expected = {unit: sorted(t for t, u in rows if u == unit) for _, unit in rows}
    assert trains(read(content.encode(encoding))) == expected


PIECES = ["time", "unit", "ms", "(s)", "trial", "1", "2.5", "0,5", "-", "e9", "nan", "é", "Total"]
PIECES += [",", ",", ";", "\t", " ", "\n", "\n", "\n", '"', "#", "|", "sep=", "\0", "²"]


@settings(max_examples=250)
@given(st.lists(st.sampled_from(PIECES), max_size=40), st.sampled_from([None, "rows", "columns"]))
def test_any_text_is_read_or_refused_with_a_remedy(read, pieces, layout):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            assert read("".join(pieces), layout=layout).duration > 0
        except ValueError as error:
            assert "damaged" not in str(error) and str(error).endswith("."), error
