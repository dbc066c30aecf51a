"""The default memory budget, under each kind of limit."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from neurofast._core import memory

V2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = "35 25 0:31 {} {} rw shared:15 - cgroup cgroup rw,{}\n"
NO_LIMIT = 9223372036854771712
SYSTEMS = {
    "container, v2": ("0::/\n", V2, {"sys/fs/cgroup/memory.max": 1000}),
    "SLURM job, v2": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2,
        {
            "sys/fs/cgroup/slurm/memory.max": 9000,
            "sys/fs/cgroup/slurm/job_7/memory.max": 1000,
            "sys/fs/cgroup/slurm/job_8/memory.max": 10,
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
        },
    ),
    "throttled, v2": (
        "0::/user\n",
        V2,
        {"sys/fs/cgroup/user/memory.max": "max", "sys/fs/cgroup/user/memory.high": 1000},
    ),
    "SLURM job, v1 mounted elsewhere": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
        V2 + V1.format("/", "/cgroup/cpu", "cpu") + V1.format("/", "/cgroup/mem", "memory"),
        {
            "cgroup/mem/memory.limit_in_bytes": NO_LIMIT,
            "cgroup/mem/other/memory.limit_in_bytes": 10,
            "cgroup/mem/slurm/job_7/memory.limit_in_bytes": 1000,
            "cgroup/mem/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
        },
    ),
    "container, v1": (
        "4:memory:/docker/abc/inner\n",
        V1.format("/docker/abc", "/sys/fs/cgroup/memory", "memory"),
        {
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 2000,
            "sys/fs/cgroup/memory/inner/memory.limit_in_bytes": 1000,
        },
    ),
    "no list of mounts": ("", "", {"sys/fs/cgroup/memory/memory.limit_in_bytes": 1000}),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_group_above_the_process_sets_the_budget(system, tmp_path, monkeypatch):
    groups, mounts, limits = SYSTEMS[system]
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    monkeypatch.setattr(memory._cgroup_limits, "__defaults__", (tmp_path,))
    assert memory.memory_budget(None) == 1000
    assert memory.memory_budget("2kB") == 2000


def test_a_system_without_posix_gives_its_physical_memory(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(memory._cgroup_limits, "__defaults__", (tmp_path,))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9))
    assert memory.memory_budget(None) == 8e9


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("name", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_leaves_what_is_not_yet_mapped(name, used):
    import resource

    kind = getattr(resource, name)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 2**28, before[1]))
    try:
        budget = memory.memory_budget(None)
    finally:
        resource.setrlimit(kind, before)
    assert budget == pytest.approx(2**28, rel=0.1)
