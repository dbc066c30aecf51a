"""Writing files so that a crash never leaves half of one."""

import csv
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from neurofast._core.checks import file_path

PathLike = str | os.PathLike[str]
# Takes the path asked for, and surrounds the writing of the path that it gives back.
Watcher = Callable[[Path], AbstractContextManager[Path]]

_watchers: list[Watcher] = []


@contextmanager
def watch_writes(watcher: Watcher) -> Iterator[None]:
    """Pass every `atomic_write` of any thread through `watcher`: commands track results so."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def atomic_write(path: PathLike, mode: str = "wb", **options: Any) -> Iterator[IO[Any]]:
    """Open a temporary file that replaces `path` once it is complete."""
    with atomic_path(path) as temporary, open(temporary, mode, **options) as file:
        yield file


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """`atomic_write` for a library that opens the file itself: the temporary file's path."""
    with ExitStack() as watched:
        asked = Path(file_path(path))
        for watcher in tuple(_watchers):
            asked = watched.enter_context(watcher(asked))
        target = Path(os.path.realpath(asked))
        if not target.parent.is_dir():
            raise FileNotFoundError(
                f"Cannot write {path}: create the folder {target.parent} first."
            )
        temporary = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            yield temporary
            with open(temporary, "r+b") as file:
                os.fsync(file.fileno())
            os.replace(temporary, target)
        except OSError as error:
            if error.errno is None or error.filename not in (None, temporary, str(temporary)):
                raise
            # The temporary name would mean nothing to the user.
            raise OSError(error.errno, error.strerror, str(asked)) from error
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_csv(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write equally long columns under their names. NaN becomes an empty cell."""
    cells = [map(_cell, np.asarray(column).tolist()) for column in columns.values()]
    with atomic_write(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(zip(*cells, strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return "" if value != value else value
