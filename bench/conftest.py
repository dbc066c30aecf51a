"""The two ways a benchmark reports: `race` for speed, `table` for experiments.

Each writes bench/out/<part>.<test>.json.
"""

import json
import os
import platform
import re
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from neurofast import _simd

OUT = Path(__file__).parent / "out"


def _machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    name = model[1] if model else platform.processor()
    return f"{name}, {os.cpu_count()} cores, {_simd.NAMES[_simd.level()]}"


@pytest.fixture
def _record(request):
    name = re.sub(r"\W+", "_", request.node.name.removeprefix("test_")).strip("_")
    part = request.path.parent.name
    entries = []

    def record(**entry):
        entries.append({"part": part, "machine": _machine(), **entry})
        OUT.mkdir(exist_ok=True)
        text = json.dumps(entries, indent=1, ensure_ascii=False, default=lambda x: x.item())
        (OUT / f"{part}.{name}.json").write_text(text + "\n", "utf-8")

    return record


@pytest.fixture
def table(_record):
    """table(title, rows, method): rows are dicts with the same keys; method is a sentence or two.

    Say the targets in `method`. Record first and assert afterwards, so that a miss is shown.
    """

    def record(title, rows, method):
        _record(kind="table", title=title, rows=rows, method=method)

    return record


def _take_turns(contestants, rounds):
    """The least time of each of {name: function}, and its result.

    A shared machine has slow spells of a second or so, which turns spread over all alike. A turn
    lasts a tenth of a second or more, and a contestant sits out once it has had five seconds.
    """
    times, results = {name: [] for name in contestants}, {}
    for _ in range(rounds):
        for name, function in contestants.items():
            end = time.perf_counter() + 0.1 * (sum(times[name]) < 5)
            while (start := time.perf_counter()) < end:
                results[name] = function()
                times[name].append(time.perf_counter() - start)
    return {name: min(each) for name, each in times.items()}, results


def _peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.fixture
def race(benchmark, _record):
    """Time `ours` against `peers` ({name: function}) and return the ratio to the fastest.

    Once per test. `kind` is "kernel" or "fit". `accuracy` maps any contestant's result to a
    number, which `metric` names. `target` is the ratio aimed for. A peer that does only part of
    the work is given as (function, factor by which its time is scaled); say so in `method`.
    Warm up peers that compile just in time before the race.
    """

    def run(
        title, ours, peers, *, kind, accuracy, metric, method, target=None, threads=1, rounds=9
    ):
        peers = {name: p if isinstance(p, tuple) else (p, 1) for name, p in peers.items()}
        with threadpool_limits(threads):
            peak = _peak_bytes(ours)
            result = benchmark.pedantic(ours, rounds=min(rounds, 3))
            functions = {name: function for name, (function, _) in peers.items()}
            least, results = _take_turns({None: ours} | functions, rounds)
            rivals = {
                name: {"seconds": least[name] * factor, "accuracy": float(accuracy(results[name]))}
                for name, (_, factor) in peers.items()
            }
        seconds = least[None]
        ratio = float(np.min([rival["seconds"] for rival in rivals.values()]) / seconds)
        _record(
            kind=kind,
            title=title,
            seconds=seconds,
            peak_bytes=peak,
            accuracy=float(accuracy(result)),
            metric=metric,
            peers=rivals,
            ratio=ratio,
            target=target,
            threads=threads,
            method=method,
        )
        return ratio

    return run
