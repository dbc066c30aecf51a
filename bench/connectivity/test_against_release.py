"""The whole default fit against that of the last release, on each instruction set."""

import numpy as np
import pytest

import neurofast as nf
from bench.connectivity.problems import sparse_network
from bench.connectivity.timed_fit import measure, measure_alone, store
from neurofast import _simd

METHOD = (
    "The default estimator with its synapse test, here and in release ee1c1d5, each in a process "
    "of its own on one thread. Times are CPU seconds, passes are the mean over units, and peak "
    "memory includes Python and the spikes. Targets: no more memory than the release, and "
)


@pytest.fixture
def compare(release, table, tmp_path, monkeypatch):
    def run(title, recordings, target, also=""):
        rows = []
        for name, spikes in recordings.items():
            source = store(spikes, tmp_path)
            for simd in _simd.NAMES[1 : _simd.level() + 1] or ["generic"]:
                with monkeypatch.context() as patch:
                    patch.setenv("NEUROFAST_SIMD", simd)
                    now, then = measure_alone(source, 1), release(measure, source, 1)
                rows.append(
                    {
                        "recording": name,
                        "instructions": simd,
                        "seconds": now["cpu"],
                        "release, s": then["cpu"],
                        "speed-up": then["cpu"] / now["cpu"],
                        "passes": np.mean(now["passes"]),
                        "median passes": np.median(now["passes"]),
                        "release's passes": np.mean(then["passes"]),
                        "converged": now["converged"],
                        "MB": now["peak"] / 1e6,
                        "release, MB": then["peak"] / 1e6,
                    }
                )
        table(title, rows, f"{METHOD}{target} times as fast. {also}".strip())
        for row in rows:
            assert row["speed-up"] >= target and row["converged"]
            assert row["MB"] <= row["release, MB"]
        return rows

    return run


def read(data, *names):
    return {name: nf.read_spikes(data(f"connectivity/{name}/data.npz")) for name in names}


def test_real_hours_against_the_release(compare, data):
    rows = compare(
        "Against the release: real hours",
        read(data, "shen_41", "nelpy_wmaze"),
        3,
        "At most 12 passes. The recordings are Shen, Karadas and Zhang's 41 units, and nelpy's 25.",
    )
    assert all(row["passes"] <= 12 for row in rows)


@pytest.mark.long
def test_neuropixels_against_the_release(compare, data):
    rows = compare(
        "Against the release: two minutes of 400 real units",
        read(data, "neuropixels_2min"),
        10,
        "A median of at most 30 passes.",
    )
    assert all(row["median passes"] <= 30 for row in rows)


@pytest.mark.long
@pytest.mark.parametrize(
    ("n_units", "minutes", "target"), [(400, 20, 3), (1000, 1, 5), (1000, 60, 3)]
)
def test_simulation_against_the_release(compare, n_units, minutes, target):
    name = f"{n_units:,} simulated units for {minutes} min"
    spikes = sparse_network(n_units, 60 * minutes)[0]
    compare(f"Against the release: {name}", {name: spikes}, target, "Units fire at 5 Hz.")
