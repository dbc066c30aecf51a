"""How much memory a call may take."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from neurofast._core.checks import positive_number

_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
# Beyond memory.high a process is throttled until it all but stops.
_LIMIT_FILES = {"cgroup": ["memory.limit_in_bytes"], "cgroup2": ["memory.max", "memory.high"]}


def memory_budget(max_memory: float | str | None) -> float:
    """Bytes, from a number or a text such as "8GB". None is all that this process may have."""
    if max_memory is None:
        return float(min(psutil.virtual_memory().total, *_cgroup_limits(), _process_room()))
    if isinstance(max_memory, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]?)(i?)b?\s*", max_memory.lower())
        if not match:
            raise ValueError(f"max_memory must be bytes or a text like '8GB', not {max_memory!r}.")
        unit = _UNITS[match[2]]
        max_memory = float(match[1]) * (1024 ** (math.log10(unit) / 3) if match[3] else unit)
    return positive_number(max_memory, "max_memory")


def refuse_beyond(budget: float, needed: float, what: str, remedy: str) -> None:
    if needed > budget:
        raise ValueError(
            f"{what} needs about {needed / 1e9:.3g} GB, and max_memory is {budget / 1e9:.3g} GB. "
            f"{remedy}"
        )


def _cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control groups and of those above them.

    A container's limit is on the topmost group that it sees, and a SLURM job's on one between
    that and the process's own. psutil reads none of them, and Dask only the topmost.
    """
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for kind, top, mount in _cgroup_mounts(root):
        own = groups.get(kind, top)
        below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            for name in _LIMIT_FILES[kind]:
                with suppress(OSError, ValueError):  # no limit is no file, or "max"
                    yield int((mount / level / name).read_text())


def _cgroup_mounts(root: Path) -> list[tuple[str, PurePosixPath, Path]]:
    """Each hierarchy's version, the group at its top, and its folder."""
    usual = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]
    listed = []
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in re.split("[ ,]", system)):
            listed.append((kind, mount.split()[3], mount.split()[4]))
    return [(kind, PurePosixPath(top), root / at.lstrip("/")) for kind, top, at in listed or usual]


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "replace").splitlines()
    except OSError:
        return []


def _process_room() -> float:
    """What `ulimit -v` and `-d` leave. They count the libraries and stacks already mapped."""
    if sys.platform == "win32":
        return math.inf
    try:
        import resource
    except ImportError:
        return math.inf
    room = math.inf
    for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            room = min(room, max(limit - getattr(psutil.Process().memory_info(), used, 0), 1))
    return room
