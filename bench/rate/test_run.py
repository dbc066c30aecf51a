"""The cost of `neurofast run` beside that of its connectivity."""

import time

from neurofast.cli import _run, main


def test_run_on_400_units(data, table, tmp_path, monkeypatch):
    seconds = {}

    def timed(name, function):
        def call(*args, **named):
            start = time.process_time()
            result = function(*args, **named)
            seconds[name] = round(time.process_time() - start, 1)
            return result

        return call

    for owner, method, name in [
        (_run._Pipeline, "rates", "of which rates"),
        (_run._Pipeline, "connect", "connectivity"),
        (_run.ConnectivityGLM, "fit", "of which the fit"),
    ]:
        monkeypatch.setattr(owner, method, timed(name, getattr(owner, method)))
    path = data("connectivity/neuropixels_2min/data.npz")
    assert timed("all", main)(["run", str(path), "--out", str(tmp_path), "--n-jobs", "1"]) == 0
    seconds["everything else"] = round(seconds["all"] - seconds["connectivity"], 1)
    order = "connectivity", "of which the fit", "everything else", "of which rates"
    table(
        "`neurofast run` on 400 units (CPU seconds)",
        [{name: seconds[name] for name in order}],
        "Two minutes of a Neuropixels recording; one thread. Each stage includes its files and "
        "figures; starting Python is left out. Target: no more on everything else than on "
        "connectivity.",
    )
    assert seconds["everything else"] <= seconds["connectivity"]
