"""The two ways a benchmark reports: `race` for speed, `table` for experiments.

Each writes bench/out/<part>.<test>.json.
"""

import inspect
import json
import os
import pickle
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import time
import tracemalloc
import venv
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from neurofast import _simd

OUT = Path(__file__).parent / "out"
ROOT = Path(__file__).parents[1]
RELEASE = "ee1c1d5"
# The release is imported before the checkout, which would shadow it, joins the path.
_CALL = """
import importlib, pathlib, pickle, sys, neurofast
sys.path.append(sys.argv[1])
module, name, args = pickle.loads(pathlib.Path("call").read_bytes())
result = getattr(importlib.import_module(module), name)(*args)
pathlib.Path("result").write_bytes(pickle.dumps(result))
"""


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


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """release(function, *args) is that call's result in a build of the last release.

    `function` is defined at the top of a module of bench/ that imports under the release too.
    The build is kept in build/, or is the Python that NEUROFAST_RELEASE names.
    """
    python = os.environ.get("NEUROFAST_RELEASE") or _build_release()
    folder = tmp_path_factory.mktemp("release")

    def call(function, *args):
        file = Path(inspect.getfile(function)).resolve()
        module = ".".join(file.relative_to(ROOT.resolve()).with_suffix("").parts)
        (folder / "call").write_bytes(pickle.dumps((module, function.__name__, args)))
        subprocess.run([python, "-c", _CALL, ROOT.resolve()], cwd=folder, check=True)
        return pickle.loads((folder / "result").read_bytes())

    return call


def _build_release():
    folder = (ROOT / "build" / f"release-{RELEASE}").resolve()
    paths = {"base": folder / "venv"}
    python = Path(sysconfig.get_path("scripts", "venv", paths)) / Path(sys.executable).name
    if not (folder / "built").exists():
        venv.create(paths["base"], clear=True, symlinks=os.name != "nt")
        # It borrows every other package, so that both sides run on the same ones.
        borrowed = Path(sysconfig.get_path("purelib", "venv", paths)) / "borrowed.pth"
        borrowed.write_text(str(Path(np.__file__).parents[1]))
        subprocess.run(["git", "archive", "-o", folder / "a.zip", RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(folder / "a.zip", folder / "source")
        install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        subprocess.run([python, "-m", "pip", *install, folder / "source"], check=True)
        (folder / "built").touch()
    return python
