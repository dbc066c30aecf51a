"""How much memory a call may take."""

import math
import os
import re
from pathlib import Path

from neurofast._core.checks import positive_number

_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def memory_budget(max_memory: float | str | None) -> float:
    """Bytes, from a number or a text such as "8GB". None is all the machine has."""
    if max_memory is None:
        return _machine_memory()
    if isinstance(max_memory, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt]?)(i?)b?\s*", max_memory.lower())
        if not match:
            raise ValueError(f"max_memory must be bytes or a text like '8GB', not {max_memory!r}.")
        unit = _UNITS[match[2]]
        max_memory = float(match[1]) * (1024 ** (math.log10(unit) / 3) if match[3] else unit)
    return positive_number(max_memory, "max_memory")


def _machine_memory() -> float:
    total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    try:  # a container's limit
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def refuse_beyond(budget: float, needed: float, what: str, remedy: str) -> None:
    if needed > budget:
        raise ValueError(
            f"{what} needs about {needed / 1e9:.3g} GB, and max_memory is {budget / 1e9:.3g} GB. "
            f"{remedy}"
        )
