from bench import pages, report


def race(ratio):
    return {"case.json": [{"part": "rate", "title": "A case", "ratio": ratio}]}


def test_a_fallen_ratio_is_a_regression(capsys):
    assert report.compare(race(80), race(100))
    assert not report.compare(race(50), race(100))
    assert "yes" in capsys.readouterr().out


def test_an_empty_run_does_not_pass():
    assert not report.compare({}, race(100))


def test_the_pages_show_the_saved_results():
    for path, text in pages.pages(report.load(report.BENCH / "saved")).items():
        assert path.read_text("utf-8") == text, f"{path.name} is stale: run `make bench-pages`"
