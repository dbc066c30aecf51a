from bench import report


def race(ratio):
    return {"case.json": [{"part": "rate", "title": "A case", "ratio": ratio}]}


def test_a_fallen_ratio_is_a_regression(capsys):
    assert report.compare(race(80), race(100))
    assert not report.compare(race(50), race(100))
    assert "yes" in capsys.readouterr().out


def test_an_empty_run_does_not_pass():
    assert not report.compare({}, race(100))


def test_the_performance_page_shows_the_saved_results():
    page = (report.DOCS / "performance.md").read_text("utf-8")
    assert page == report.page(report.load(report.BENCH / "saved")), "run `make bench-save`"
