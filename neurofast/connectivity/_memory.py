"""What a fit will take of memory, known before anything is allocated."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from neurofast._checks import positive_number
from neurofast.connectivity._binning import CHUNK_BINS
from neurofast.connectivity._covariance import MAX_MODES
from neurofast.connectivity._synapse_test import pilot_size
from neurofast.connectivity._workers import MAX_BLOCK, MIN_BLOCK

_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_TEST_TABLES = 30e6  # bytes of atoms and calibration draws; each pilot pair adds 12 kB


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


@dataclass(frozen=True)
class FitSize:
    n_units: int
    n_taus: int
    n_spikes: int
    n_bins: int
    exact_hessian: bool
    n_lags: int  # of the synapse test's correlograms; 0 without the test

    def bytes_needed(self, n_threads: int, block: int) -> float:
        """An upper estimate, beyond the caller's own spikes."""
        p, m = self.n_units, self.n_taus
        weights, block = p * m, min(block, p)
        # Four times the mean, for bursts.
        chunk_spikes = min(self.n_spikes, 4 * self.n_spikes * CHUNK_BINS / self.n_bins)
        sweep = 64 * CHUNK_BINS + 8 * m * chunk_spikes + 16 * weights * (32 + 24 * m)
        unit = 8.0 * weights * (MAX_MODES + 36 + 5 * m)
        if self.exact_hessian:
            unit += 24 * weights**2
            sweep += 96 * weights**2 + 8 * (chunk_spikes + p) * (weights + 96)
        fitting = 32 * p * weights + n_threads * (sweep + block * unit)
        testing = 8 * p * weights + p * self.n_lags * (8.0 * p + 1200 * n_threads) + 200 * p * p
        testing += _TEST_TABLES + 12_000 * p * pilot_size(p)
        return 20 * self.n_spikes + max(fitting, testing if self.n_lags else 0)

    def plan(self, budget: float, n_threads: int) -> tuple[int, int]:
        """The threads and the block size that fit in `budget`: blocks shrink first."""
        block = MIN_BLOCK if self.exact_hessian else MAX_BLOCK
        while self.bytes_needed(n_threads, block) > budget and block > MIN_BLOCK:
            block //= 2
        while self.bytes_needed(n_threads, block) > budget and n_threads > 1:
            n_threads -= 1
        refuse_beyond(
            budget,
            self.bytes_needed(n_threads, block),
            f"A fit of {self.n_units} units with {self.n_spikes} spikes",
            "Raise max_memory, or fit fewer units or time constants"
            + (", or use solver='lbfgs'." if self.exact_hessian else "."),
        )
        return n_threads, block
