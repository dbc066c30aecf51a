"""Checkpoints, interruption, the memory budget and Dask."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import neurofast as nf
from neurofast import ConnectivityGLM, SpikeTrains
from neurofast._core.memory import memory_budget
from neurofast.cli import main
from neurofast.connectivity import random_network, simulate_network
from neurofast.connectivity._fit import network as _network_fit
from neurofast.connectivity._size import FitSize

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def spikes():
    return simulate_network(*random_network(24, rate=15, random_state=0), 60, random_state=1)


@pytest.fixture(scope="module")
def local(spikes):
    return ConnectivityGLM().fit(spikes)


@pytest.fixture
def spike_file(spikes, tmp_path):
    times, ids = np.concatenate(list(spikes)), np.repeat(spikes.ids, spikes.counts)
    np.savez(tmp_path / "spikes.npz", times=times, ids=ids, duration=60)
    return tmp_path / "spikes.npz"


def assert_same(net, expected):
    for name in ("coef_", "intercept_", "pvalue_", "effect_", "connections_", "n_iter_"):
        assert np.array_equal(getattr(net, name), getattr(expected, name)), name


KILLED_AFTER_ONE_BLOCK = """
import os, sys
import neurofast as nf
from neurofast.connectivity._fit.checkpoint import Checkpoint

def save_and_die(*arguments, save=Checkpoint.save):
    save(*arguments)
    os._exit(9)

Checkpoint.save = save_and_die
nf.ConnectivityGLM(n_jobs=3).fit(nf.read_spikes(sys.argv[1]), checkpoint=sys.argv[2])
"""


def test_a_killed_fit_resumes_to_the_same_result(spikes, spike_file, local, tmp_path, monkeypatch):
    folder = tmp_path / "checkpoint"
    command = [sys.executable, "-c", KILLED_AFTER_ONE_BLOCK, spike_file, folder]
    assert subprocess.run(command, cwd=tmp_path).returncode == 9
    refitted, fit_block = [], _network_fit.fit_block
    monkeypatch.setattr(
        _network_fit, "fit_block", lambda *a: refitted.extend(a[1]) or fit_block(*a)
    )
    assert_same(ConnectivityGLM(n_jobs=1).fit(spikes, checkpoint=folder), local)
    assert len(refitted) == 16


def test_a_checkpoint_of_other_data_or_settings_is_refused(short, tmp_path):
    first = ConnectivityGLM().fit(short, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="other spikes"):
        ConnectivityGLM().fit(SpikeTrains([t[1:] for t in short], 0, 20), checkpoint=tmp_path)
    with pytest.raises(ValueError, match="other prior"):
        ConnectivityGLM(a0=0.1).fit(short, checkpoint=tmp_path)
    next(tmp_path.glob("block-*")).write_bytes(b"PK\x03\x04")
    with pytest.warns(UserWarning, match="damaged"):
        assert_same(ConnectivityGLM().fit(short, checkpoint=tmp_path), first)


@pytest.fixture
def interruptible():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press_ctrl_c():
    """From a thread that is not the main one, as Windows does it."""
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_pass_that_would_take_minutes(n_jobs, interruptible):
    day = SpikeTrains([[1.0 + unit, 86_000.0] for unit in range(32)])
    threads = threading.active_count()
    timer = threading.Timer(0.5, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        ConnectivityGLM(0.00005, n_jobs=n_jobs).fit(day)
    timer.join()
    assert threading.active_count() <= threads + 1  # tqdm may start a monitor


@pytest.mark.parametrize("solver", ["newton", "lbfgs"])
def test_the_memory_estimate_is_an_upper_bound(spikes, solver):
    spikes = spikes.restrict(0, 10)
    size = FitSize(24, 8, spikes.counts.sum(), 10_000, solver == "newton", 0.02)
    tracemalloc.start()
    ConnectivityGLM(prior="ridge", solver=solver, n_jobs=1).fit(spikes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size.bytes_needed(1, size.plan(1e12, 1)[1]) < 10 * peak


def test_a_tight_budget_shrinks_the_blocks_and_then_the_threads():
    size = FitSize(1000, 8, 18_000_000, 3_600_000, False, None)
    assert size.plan(memory_budget("64 GiB"), 16) == (16, 64)
    assert size.plan(size.bytes_needed(16, 16), 16) == (16, 16)
    assert size.plan(size.bytes_needed(3, 8), 16) == (3, 8)
    assert memory_budget("2GiB") == pytest.approx(2**31) and memory_budget("1.5 GB") == 1.5e9


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        # Or the cluster gives up on a killed worker that a busy machine is slow to restart.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_gives_the_local_result_and_leaves_nothing_behind(spikes, local, client):
    assert_same(ConnectivityGLM().fit(spikes, client=client), local)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not any("neurofast" in name for names in plugins.values() for name in names)


def test_the_command_runs_on_a_scheduler(spike_file, local, client, tmp_path):
    address = client.scheduler.address
    assert main(["connect", str(spike_file), "--out", str(tmp_path), "--scheduler", address]) == 0
    assert_same(nf.load(tmp_path / "fit.npz"), local)


def test_dask_survives_a_worker_killed_mid_fit(spikes, local, client, tmp_path):
    marker = tmp_path / "killed"

    def arm():
        from neurofast.connectivity._fit import network as _network_fit

        def die_once(*arguments, fit_block=_network_fit.fit_block):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return fit_block(*arguments)
            os._exit(9)

        _network_fit.fit_block = die_once

    client.run(arm)
    assert_same(ConnectivityGLM().fit(spikes, client=client), local)
    assert marker.exists()


@pytest.mark.parametrize("survived", [0, 2], ids=["design", "second stage"])
def test_dask_survives_a_worker_killed_as_a_stage_begins(spikes, local, client, tmp_path, survived):
    marker = tmp_path / "killed"

    def arm(dask_worker):
        add, received = dask_worker.plugin_add, []

        async def die_once(plugin, name, **options):
            received.append(name)
            if len(received) > survived and not marker.exists():
                marker.touch()
                os._exit(9)
            return await add(plugin=plugin, name=name, **options)

        dask_worker.handlers["plugin-add"] = die_once

    client.wait_for_workers(2, timeout=300)
    client.run(arm, workers=list(client.nthreads())[:1])
    assert_same(ConnectivityGLM().fit(spikes, client=client), local)
    assert marker.exists()
