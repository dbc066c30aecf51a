"""Threads for kernels that release the GIL, and the progress bar."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from joblib import cpu_count
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from neurofast._core.checks import flag, is_integer

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4096


def thread_count(n_jobs: int | None) -> int:
    """scikit-learn's reading of `n_jobs`: None is 1, -1 is every core, -2 all but one."""
    if n_jobs is None:
        return 1
    if not is_integer(n_jobs) or n_jobs == 0 or n_jobs > _MOST_THREADS:
        raise ValueError(
            f"n_jobs must be up to {_MOST_THREADS} threads, or -1 for all, not {n_jobs!r:.40}."
        )
    return int(n_jobs) if n_jobs > 0 else max(1, _cores() + 1 + int(n_jobs))


@cache
def _cores() -> int:
    return int(cpu_count())  # it reads the container's limits from files


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes milliseconds


class _BlasLimit:
    """The limit is the whole process's, so of fits that overlap, only the last may lift it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_BLAS_LIMIT = _BlasLimit()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread: no oversubscription, and sums that do not depend on n_jobs."""
    return _BLAS_LIMIT


def map_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int | None,
    stop: threading.Event | None = None,
) -> list[Result]:
    """`function` of each item, in order.

    On an error or Ctrl-C, waiting items are dropped and `stop` is set, so that long-running
    ones which poll it can return early.
    """
    items = list(items)
    n_threads = min(thread_count(n_jobs), len(items))
    with single_threaded_blas():
        if n_threads <= 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(n_threads) as pool:
            try:
                futures = [pool.submit(function, item) for item in items]
                pending = set(futures)
                while pending:
                    # On Windows, Ctrl-C does not break into a wait that has no end.
                    done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                return [future.result() for future in futures]
            except BaseException:
                if stop is not None:
                    stop.set()
                pool.shutdown(cancel_futures=True)
                raise


def progress_bar(total: float, label: str, progress: bool | None) -> "tqdm[Any]":
    """A bar with the time left. `progress=None` shows it on a terminal, after a second."""
    flag(progress, "progress", or_none=True)
    return tqdm(
        total=total,
        desc=label,
        disable=None if progress is None else not progress,
        delay=0 if progress else 1,
        leave=bool(progress),
        smoothing=0,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed} elapsed, {remaining} left",
    )
