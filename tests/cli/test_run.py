import base64
import csv
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

import neurofast as nf
from neurofast.cli import _run, main
from neurofast.cli._report import sections
from neurofast.cli._report.page import Section, write_page
from neurofast.rate import simulate_gamma
from neurofast.sorting import simulate_spikes

NAMES = ["<script>alert(1)</script>", '"><img src=x> $^$ &amp;', "=1+1"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.images, self.links = "", [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.images += [value for name, value in attributes if name == "src"]
        self.links += [value for name, value in attributes if name == "href"]

    def handle_data(self, text):
        self.text += text


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(out):
    return lambda path, *words: main(["run", str(path), "--out", str(out), "--n-jobs=1", *words])


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)


@pytest.fixture
def network(tmp_path):
    """The first unit drives the second, and the third steps up at 30 s."""
    first, own, stepping = (
        simulate_gamma(rates, 60, random_state=seed)
        for seed, rates in enumerate([[15], [8], [3, 30]])
    )
    trains = first, np.r_[own, first[:-1:3] + 0.003], stepping
    path = tmp_path / "<b>&lt;.npz"
    np.savez(path, times=np.concatenate(trains), ids=np.repeat(NAMES, [*map(len, trains)]))
    return path


def test_sorted_spikes_give_tables_fits_and_a_page_where_text_stays_text(run, network, out):
    assert run(network) == 0
    (edge,) = rows(out / "connect/edges.csv")
    assert [edge["pre"], edge["post"], edge["sign"]] == [*NAMES[:2], "1"]
    (change,) = rows(out / "rate/change_points.csv")
    assert abs(float(change["time"]) - 30) < 1
    summary = {row["unit"]: row for row in rows(out / "summary.csv")}
    assert summary["'=1+1"]["n_states"] == "2"
    assert (summary[NAMES[0]]["n_inputs"], summary[NAMES[0]]["n_outputs"]) == ("0", "1")
    assert len([nf.load(path) for path in out.rglob("*.npz")]) == 4

    page = Page(out / "report.html")
    assert all(text in page.text for text in [*NAMES, network.name, "1 are excitatory"])
    assert page.tags.count("script") == 1 and "link" not in page.tags
    assert all(link.startswith("#") for link in page.links) and len(page.images) == 4
    for source in page.images:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"


def test_without_matplotlib_the_page_says_so_once(run, network, out, no_matplotlib, capsys):
    (out / "connect").mkdir(parents=True)
    (out / "connect/connectivity.png").write_bytes(b"from an earlier run")
    assert run(network) == 0
    page = Page(out / "report.html")
    assert not page.images and page.tags.count("svg") == 5  # three rates, the network and a call
    assert page.text.count("rate.png was not drawn") == 1
    assert capsys.readouterr().err.count("rate.png was not drawn") == 1


def test_a_trace_with_one_unit(run, out, tmp_path, no_matplotlib):
    trace = np.random.default_rng(0).normal(0, 20, 100_000)
    for start in range(500, 99_000, 1000):
        trace[start : start + 21] -= 400 * np.hanning(21) ** 3
    trace.astype("i2").tofile(tmp_path / "a.bin")
    raw = "--dtype=int16", "--n-channels=1", "--sampling-rate=25000"
    assert run(tmp_path / "a.bin", *raw, "--t-start=2", "--threshold=6") == 0
    (unit,) = rows(out / "summary.csv")
    assert (unit["n_spikes"], float(unit["rate"])) == ("49", 24.5)
    assert nf.load(out / "rate/fit.npz").times_[0] > 2
    assert "Skipped: there is only one unit" in Page(out / "report.html").text


def test_snippets_and_the_choice_of_kind(run, out, tmp_path, no_matplotlib, capsys):
    waveforms, times, truth = simulate_spikes(random_state=0)
    path = tmp_path / "a.npz"
    np.savez(path, waveforms=waveforms, times=times, ids=truth, fs=25_000)
    assert run(path, "--skip=rate", "--skip=connect") == 0
    assert "give --kind snippets" in Page(out / "report.html").text and not (out / "sort").exists()
    assert run(path, "--kind=snippets", "--skip=rate") == 0
    n_units = len(np.unique(truth))
    assert nf.load(out / "sort/fit.npz").n_units_ == n_units
    assert len(nf.load(out / "connect/fit.npz").ids_) == n_units

    np.savez(path, waveforms=waveforms[:200])
    assert run(path) == 0
    assert "there are no sorted spike times" in Page(out / "report.html").text


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [(MemoryError("needs <9> GB"), 2, "needs <9> GB"), (KeyboardInterrupt(), 130, "Interrupted")],
)
def test_a_late_failure_keeps_the_rest(
    error, status, text, run, network, out, no_matplotlib, monkeypatch
):
    monkeypatch.setattr(_run.ConnectivityGLM, "fit", failing(error))
    assert run(network) == status
    page = Page(out / "report.html")
    assert text in page.text and "1 change point(s)" in page.text
    assert len(rows(out / "rate/change_points.csv")) == 1


def test_connectivity_runs_though_the_rates_fail(run, network, out, no_matplotlib, monkeypatch):
    monkeypatch.setattr(_run.SwitchingRate, "fit_each", failing(ValueError("no rates")))
    assert run(network) == 2
    assert len(rows(out / "connect/edges.csv")) == 1


def test_silent_and_one_spike_units(run, out, tmp_path, no_matplotlib):
    (tmp_path / "cells").mkdir()
    for name, train in {"a": [], "b": [1.5], "c": simulate_gamma(20, 5, random_state=0)}.items():
        np.savetxt(tmp_path / f"cells/{name}.txt", train)
    assert run(tmp_path / "cells") == 0
    assert [row["n_spikes"] for row in rows(out / "summary.csv")][:2] == ["0", "1"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--kind=spikes", "--channels=0"], "--channels does not apply"),
        (["--kind=spikes", "--n-units=2"], "--n-units does not apply"),
        (["--units=9"], "must choose among"),
        (["--n-jobs=0"], "n_jobs"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(words, message, run, network, out, capsys):
    assert run(network, *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not out.exists()


def test_the_page_stops_growing(tmp_path):
    def size(n):
        summary = {"unit": ["\udcff" + "x" * 500] * n, "rate": np.ones(n)}
        body = sections.units_body(summary, [np.random.default_rng(0).random(120)] * n)
        section = Section("Units", warnings=["w" * 9000] * n, body=body)
        write_page(tmp_path / "a.html", "\udcff", "", [section])
        return (tmp_path / "a.html").stat().st_size

    assert size(3000) - size(2000) < 10 and size(2000) < 1_500_000
    assert "The first 1,000 of 2,000 rows" in Page(tmp_path / "a.html").text
