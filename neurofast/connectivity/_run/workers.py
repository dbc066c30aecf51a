"""Where blocks of units are worked on. Threads are here, and Dask is in `_cluster`."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from neurofast._core.checks import IntArray
from neurofast._core.threads import map_threads, progress_bar
from neurofast.connectivity._design.passes import Design, Poll

MAX_BLOCK = 64  # units; larger blocks keep the lanes fuller, smaller ones checkpoint more often
MIN_BLOCK = 8
_WIDEST_VECTOR = 16


@dataclass(frozen=True)
class Job:
    """What a task gets besides the design: its units, and its own share of the data."""

    post: IntArray
    data: Any = None


@dataclass(frozen=True)
class Context:
    design: Design
    shared: Any = None  # the same for all jobs of a stage
    poll: Poll = None
    report: Callable[[float], None] | None = None  # progress, in units
    n_threads: int = 1  # that the task may use


Task = Callable[[Context, Job], Any]
OnResult = Callable[[Job, Any], None]


class Workers(Protocol):
    def blocks(self, units: IntArray, max_block: int, saved: bool) -> list[IntArray]:
        """The jobs of a fit. `saved` says that each is kept as soon as it ends."""

    def run(self, label: str, task: Task, jobs: Sequence[Job], shared: Any, done: OnResult) -> None:
        """Call `done`, one call at a time, with each job and its task's result."""


def split_units(units: IntArray, n_threads: int, max_block: int) -> list[IntArray]:
    """Equal blocks, in a number that keeps every thread busy to the end."""
    rounds = -(-units.size // (n_threads * max_block))
    needed = -(-units.size // min(MIN_BLOCK, max_block))
    return np.array_split(units, min(rounds * n_threads, needed))


def vectors_of(units: IntArray) -> list[IntArray]:
    """Blocks of one full vector each, for work that takes a single pass."""
    return np.split(units, range(_WIDEST_VECTOR, units.size, _WIDEST_VECTOR))


class Threads:
    def __init__(self, design: Design, n_threads: int, progress: bool | None) -> None:
        self._design, self._n_threads, self._progress = design, n_threads, progress

    def blocks(self, units: IntArray, max_block: int, saved: bool) -> list[IntArray]:
        # With one block a thread, the slowest block would set the pace; one queue has no such tail.
        if not saved and units.size <= self._n_threads * max_block:
            return [units]
        return split_units(units, self._n_threads, max_block)

    def run(self, label: str, task: Task, jobs: Sequence[Job], shared: Any, done: OnResult) -> None:
        stop, lock = threading.Event(), threading.Lock()
        n_each = max(self._n_threads // max(len(jobs), 1), 1)

        def poll() -> None:
            if stop.is_set():
                raise CancelledError

        total = sum(job.post.size for job in jobs)
        with progress_bar(total, label, self._progress) as bar:

            def work(job: Job) -> None:
                unreported = float(job.post.size)

                def report(units: float) -> None:
                    nonlocal unreported
                    with lock:
                        unreported -= units
                        bar.update(min(units, total - bar.n))

                result = task(Context(self._design, shared, poll, report, n_each), job)
                report(unreported)
                with lock:
                    done(job, result)

            map_threads(work, jobs, self._n_threads, stop)
