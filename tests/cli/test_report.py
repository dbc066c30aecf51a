"""The report in a real browser: the Chromium or Chrome on PATH."""

import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import neurofast as nf
from neurofast._core.files import write_csv
from neurofast.cli import main
from neurofast.cli._report import sections
from neurofast.cli._report.charts import HEIGHT, WIDTH, thinned
from neurofast.cli._report.page import Section, write_page
from neurofast.rate import simulate_gamma
from neurofast.sorting import simulate_spikes

NAMES = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "{{ 7*7 }} &amp;"]
CALLS = "#connectivity figure:visible"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chrome"])), None)
    if path is None and not os.environ.get("NEUROFAST_NEED_BROWSER"):
        pytest.skip("no Chromium is on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a page, which must fetch nothing, and raise no error or dialog."""
    troubles, pages = [], []

    def open_page(path, **options):
        pages.append(page := browser.new_page(offline=True, **options))
        for event in ("console", "dialog", "pageerror"):
            page.on(event, troubles.append)
        allowed = path.as_uri(), "data:"
        page.on("request", lambda sent: sent.url.startswith(allowed) or troubles.append(sent))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not troubles


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The first unit drives the second after 3 ms, and the third after 6."""
    folder = tmp_path_factory.mktemp("report")
    first, *others = (simulate_gamma(15, 60, random_state=seed) for seed in range(3))
    trains = [
        first,
        np.r_[others[0], first[:-3:3] + 0.003],
        np.r_[others[1], first[1:-3:4] + 0.006],
    ]
    path = folder / "<i>.npz" if os.name != "nt" else folder / "&lt;.npz"
    np.savez(
        path,
        times=np.concatenate([*map(np.sort, trains)]),
        ids=np.repeat(NAMES, [*map(len, trains)]),
    )
    assert main(["run", str(path), "--out", str(folder / "out"), "--n-jobs=1"]) == 0
    return folder / "out"


def test_names_with_markup_stay_text_and_choose_their_unit(visit, out):
    page = visit(out / "report.html")
    assert set(page.locator("#unit option").all_text_contents()) == {"all", *NAMES}
    assert page.locator("script").count() == 1 and not page.locator("h1 *, td img").count()
    assert page.locator(CALLS).count() == 2
    page.select_option("#unit", NAMES[2])
    assert page.locator(f"{CALLS} b").all_text_contents() == [
        f"{NAMES[0]} → {NAMES[2]}, excitatory"
    ]
    assert (
        page.locator("#units tbody tr:visible").count()
        == page.locator(".link:visible").count()
        == 1
    )
    page.locator(".node", has_text=NAMES[1]).locator("circle").click()
    assert page.input_value("#unit") == NAMES[1]


def test_a_correlogram_peaks_at_its_latency(visit, out):
    page = visit(out / "report.html")
    page.select_option("#unit", NAMES[2])
    ticks = page.locator(f"{CALLS} text[y='216']")
    labels, places = zip(
        *((float(t.text_content()), float(t.get_attribute("x"))) for t in ticks.all()), strict=True
    )
    filled = page.locator(f"{CALLS} path.counts").evaluate(
        "(path, [xs, y]) => xs.filter(x => path.isPointInFill({x, y}))",
        [list(range(WIDTH)), HEIGHT // 3],
    )
    assert np.interp(np.mean(filled), places, labels) == pytest.approx(6, abs=0.2)


def test_it_ends_with_the_methods_and_can_be_read_without_scripts(visit, out):
    page = visit(out / "report.html", java_script_enabled=False)
    assert page.locator(CALLS).count() == 2 and page.locator("#unit").is_hidden()
    last = page.locator("p").last.text_content()
    for words in ("3 unit(s)", "false-discovery rate of 0.01", nf.__version__, np.__version__):
        assert words in last


def test_each_sorted_unit_has_its_waveform_autocorrelogram_and_quality(visit, tmp_path):
    waveforms, times, _ = simulate_spikes(refractory=0.002, noise=0.05, random_state=0)
    np.savez(tmp_path / "a.npz", waveforms=waveforms, times=times, fs=25_000)
    words = ["--out", str(tmp_path), "--skip=rate", "--skip=connect", "--n-jobs=1"]
    assert main(["run", str(tmp_path / "a.npz"), *words]) == 0
    page, sorter = visit(tmp_path / "report.html"), nf.load(tmp_path / "sort/fit.npz")
    titles = [f"Unit {unit}, {quality}" for unit, quality in enumerate(sorter.quality_)]
    assert page.locator("#sorting figure b").all_text_contents() == titles
    assert page.locator("#sorting figure svg").count() == 2 * sorter.n_units_


def test_responses_are_drawn_for_each_condition_and_the_clearest_first(visit, tmp_path):
    rng, onsets = np.random.default_rng(0), np.arange(1.0, 81)
    answering = np.r_[rng.uniform(0, 82, 300), onsets + rng.uniform(0.02, 0.025, 80)]
    times = np.r_[np.sort(rng.uniform(0, 82, 300)), np.sort(answering)]
    np.savez(tmp_path / "a.npz", times=times, ids=np.repeat(["deaf", NAMES[1]], [300, 380]))
    write_csv(tmp_path / "tones.csv", {"time": onsets, "label": NAMES[:2] * 40})
    words = ["--out", str(tmp_path), "--skip=rate", "--skip=connect", "--n-jobs=1"]
    events = ["--events", str(tmp_path / "tones.csv"), "labels_from=label"]
    assert main(["run", str(tmp_path / "a.npz"), *words, *events]) == 0
    page = visit(tmp_path / "report.html")
    assert "80 events of “tones”" in page.locator("#paragraph").text_content()
    assert page.locator(".key span").all_text_contents() == sorted(NAMES[:2])
    first, second = page.locator("figcaption").all_text_contents()
    assert NAMES[1] in first and "latency" in first and "deaf" in second
    assert page.locator("figure path.band").count() == 4


def test_tuning_curves_and_place_fields_peak_where_the_unit_fires(visit, tmp_path):
    rng, t = np.random.default_rng(0), np.arange(0, 600, 0.02)
    x, y = 50 + 50 * np.sin(t / 1.3), 50 + 50 * np.sin(t / 0.37)
    rate = 2 + 60 * np.exp(-((x - 25) ** 2 + (y - 75) ** 2) / 500)
    times = np.sort(np.repeat(t, n := rng.poisson(0.02 * rate)) + rng.uniform(0, 0.02, n.sum()))
    np.savez(tmp_path / "a.npz", times=times, ids=np.zeros(times.size, int))
    write_csv(path := tmp_path / "walk.csv", {"time": t, "x": x, "y": y})
    words = ["--skip=rate", "--n-jobs=1", "--tuning", str(path), f"name={NAMES[2]}"]
    for columns, peak in (("x", "path.band"), ("x,y", "path.s7")):
        out = tmp_path / str(len(columns))
        command = ["run", str(tmp_path / "a.npz"), f"--out={out}", *words, f"values_from={columns}"]
        assert main(command) == 0
        page = visit(out / "report.html")
        assert page.locator("h3").text_content() == f"Tuning to {NAMES[2]}"
        assert NAMES[2] in page.locator("#paragraph").text_content()
        filled = page.locator(f"figure {peak}").evaluate(
            "(path, [xs, y]) => xs.filter(x => path.isPointInFill({x, y}))",
            [list(range(WIDTH)), HEIGHT // 4],
        )
        assert np.mean(filled) / WIDTH == pytest.approx(0.25, abs=0.08)


@pytest.fixture(scope="module")
def large(out, tmp_path_factory):
    """400 units along a probe, with 4,000 copies of one real call; every tenth has a flag."""
    net, rng = nf.load(out / "connect/fit.npz"), np.random.default_rng(0)
    (pair,) = net.correlograms(nf.read_spikes(next(out.parent.glob("*.npz"))), net.edges()[:1])
    fields = [
        (name, int if name in ("pre", "post") else net.edges()[name].dtype)
        for name in net.edges().dtype.names
    ]
    edges = np.array([(0, 0, *net.edges()[0].tolist()[2:])] * 4000, fields)
    edges["pre"] = np.arange(4000) // 10
    edges["post"] = (edges["pre"] + 1 + np.arange(4000) % 10) % 400
    edges["both_halves"], edges["zscore"] = np.arange(4000) % 10 > 0, rng.uniform(5, 50, 4000)
    pairs = [
        pair._replace(edge=dict(zip(edges.dtype.names, row, strict=True))) for row in edges.tolist()
    ]
    fit = SimpleNamespace(edges=lambda: edges, correlograms=lambda *_, **__: pairs)
    depth = np.r_[np.nan, 10.0 * np.arange(1, 400)]
    spikes = nf.SpikeTrains([[0.5]] * 400, info={"depth": depth})
    path = tmp_path_factory.mktemp("large") / "report.html"
    write_page(
        path, "", "", [Section("Connectivity", body=sections.network_body(fit, spikes, None))]
    )
    return path


def test_every_call_of_400_units_can_be_reached(visit, large):
    assert large.stat().st_size < 12e6
    page = visit(large)
    shown = page.locator("#connectivity figure.shown")
    assert (page.locator("figure").count(), shown.count()) == (4000, 48)
    page.locator("button").first.click()
    assert shown.count() == 96
    page.select_option("#unit", "399")
    assert shown.count() == page.locator(".link.chosen").count() == 20
    page.check("#flagged")
    assert shown.locator("mark").all_text_contents() == ["not in both halves"] * 2

    page.uncheck("#flagged")
    page.locator("summary").first.click()
    page.locator("th").nth(3).click()
    scores = list(map(float, page.locator("tr.shown td:nth-child(4)").all_text_contents()))
    assert len(scores) == 20 and scores == sorted(scores)

    across = page.locator(".node circle").evaluate_all(
        "all => all.map(one => one.cx.baseVal.value)"
    )
    assert np.corrcoef(across[1:], np.arange(399))[0, 1] > 0.999
    assert "1 unit(s) in the top row" in page.locator(".map + p").text_content()


def test_thinning_keeps_a_brief_peak():
    curve = np.ones(5001)
    curve[1234] = 90
    x, (kept,) = thinned(np.arange(5001.0), curve[None])
    assert x.size < WIDTH and x[kept.argmax()] == 1234
