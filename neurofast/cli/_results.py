"""One command's results in a folder, which replace those of its last run as a whole.

A hidden list names each file that the command wrote, with a digest; a file that has changed since
is the user's. Just before the first new file is written, the listed ones move to a folder under
`earlier-results`, which takes no room on the disk. There they outlast even a killed process.
They are deleted when a run finishes, and come back if it fails with nothing worth keeping.
"""

import hashlib
import itertools
import json
import os
import shutil
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

EARLIER = "earlier-results"


class Results:
    def __init__(
        self, folder: Path, command: str, inputs: list[Path], checkpoint: Path | None
    ) -> None:
        self._folder, self._command = Path(os.path.abspath(folder)), command
        self._list = _list_path(self._folder, command)
        self._inputs = inputs
        self._checkpoint = None if checkpoint is None else Path(os.path.abspath(checkpoint))
        self._lock = threading.Lock()
        self._started = self._write_failed = False
        self._aside: Path | None = None
        self._moved: list[Path] = []
        self._strangers: list[Path] = []  # moved because they were in the way
        self._targets: dict[Path, Path] = {}
        self._written: set[Path] = set()

    @contextmanager
    def writing(self, asked: Path) -> Iterator[Path]:
        """Make way for a file, give the path to write it to, and list it afterwards."""
        path = Path(os.path.abspath(asked))
        if not path.is_relative_to(self._folder) or self._is_checkpoint(path):
            yield asked
            return
        try:
            with self._lock:
                if not self._started:
                    self._set_aside_last_run()
                if path not in self._targets:
                    self._targets[path] = self._make_way(path)
            target = self._targets[path]
            yield target
            with self._lock:
                if not target.is_symlink():
                    self._written.add(target)
                    self._record(target)
        except OSError:
            self._write_failed = True
            raise

    def finish(self) -> None:
        """Delete the command's earlier results."""
        if not self._started:
            return
        for aside in (self._folder / EARLIER).glob(f"{self._command}-*"):
            listed = _unchanged(aside, self._command)
            if not any(map(self._is_named_input, listed)):
                self._delete([*listed, _list_path(aside, self._command)])
        self._prune(self._moved)
        if self._strangers:
            names = ", ".join(str(path.relative_to(self._folder)) for path in self._strangers[:3])
            warnings.warn(
                f"{len(self._strangers)} file(s) that `neurofast {self._command}` has no record "
                f"of writing were in the way, and are now in {self._aside}: {names}"
                f"{', ...' if len(self._strangers) > 3 else '.'}",
                stacklevel=2,
            )

    def abandon(self, error: BaseException) -> None:
        """Put the earlier results back, or keep both if this run has saved a fit of its own."""
        if self._aside is None:
            return
        has_fit = any(path.suffix == ".npz" for path in self._written)
        if has_fit and not self._write_failed and not isinstance(error, OSError):
            self._prune(self._moved)
            message = f"This run did not finish, so the earlier results are kept in {self._aside}."
        else:
            try:
                self._restore(self._aside)
                message = f"This run did not finish, so {self._folder} holds the earlier results."
            except OSError:
                message = f"Some of the earlier results could not be put back from {self._aside}."
        warnings.warn(message, stacklevel=2)

    def _set_aside_last_run(self) -> None:
        listed = _unchanged(self._folder, self._command)
        # The sorting that an input came from is not outdated by a run on that input.
        inputs = [path for path in listed if self._is_named_input(path)]
        sources = {path.parent for path in inputs} - {self._folder}
        kept = [path for path in listed if path in inputs or path.parent in sources]
        for path in [self._list, *listed]:
            if path not in kept and path.exists():
                self._move_aside(path)
        self._started = True
        for path in kept:
            self._record(path)

    def _make_way(self, path: Path) -> Path:
        target = path
        while target.is_dir() or self._is_input(target):
            target = target.with_stem(f"{target.stem}.result")
        if target != path:
            what = "a folder" if path.is_dir() else "an input"
            warnings.warn(f"{path} is {what}, so that result goes to {target.name}.", stacklevel=2)
        if target.is_file() and not target.is_symlink():
            self._move_aside(target)
            self._strangers.append(target)
        return target

    def _is_named_input(self, path: Path) -> bool:
        return any(_same(path, given) for given in self._inputs)

    def _is_input(self, path: Path) -> bool:
        """Whether it was named, or lies in a folder that was."""
        folder = Path(os.path.realpath(path)).parent
        return path.exists() and (self._is_named_input(path) or self._is_named_input(folder))

    def _is_checkpoint(self, path: Path) -> bool:
        if self._checkpoint is None or not path.is_relative_to(self._checkpoint):
            return False
        shared = self._folder.is_relative_to(self._checkpoint)
        return not shared or path.name.startswith(("block-", "checkpoint"))

    def _move_aside(self, path: Path) -> None:
        if self._aside is None:
            names = (self._folder / EARLIER / f"{self._command}-{k}" for k in itertools.count(1))
            self._aside = next(name for name in names if not name.exists())
        _move(path, self._aside / path.relative_to(self._folder))
        self._moved.append(path)

    def _restore(self, aside: Path) -> None:
        listed_anew = [self._list] if self._started else []
        self._delete([*self._written, *listed_anew])
        places = {path: aside / path.relative_to(self._folder) for path in self._moved}
        for path, place in places.items():
            _move(place, path)
        self._prune([*places.values(), *self._targets, aside / self._list.name])

    def _record(self, path: Path) -> None:
        entry = [path.relative_to(self._folder).as_posix(), _digest(path)]
        with open(self._list, "a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")

    def _delete(self, files: list[Path]) -> None:
        for path in files:
            with suppress(OSError):
                path.unlink()
        self._prune(files)

    def _prune(self, files: Iterable[Path]) -> None:
        """Remove the folders that these files have left empty."""
        folders = {folder for path in files for folder in path.parents}
        for folder in sorted(folders, reverse=True):
            if self._folder in folder.parents:
                with suppress(OSError):
                    folder.rmdir()


def try_writing(folder: Path, command: str) -> None:
    """Raise the OSError that writing the results would, as far as it can be foreseen."""
    earlier = [path for path in _listed(folder, command) if path.is_file()]
    for place in {folder, *(path.parent for path in earlier)}:
        probe = place / f".{uuid.uuid4().hex}.partial"
        try:
            probe.write_bytes(bytes(1024))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(place)) from error
        finally:
            with suppress(OSError):
                probe.unlink()
    if os.name == "nt":  # where a table that is open in a spreadsheet cannot be moved
        for path in earlier:
            path.open("r+b").close()


def _list_path(folder: Path, command: str) -> Path:
    return folder / f".neurofast-{command}.jsonl"


def _listed(folder: Path, command: str) -> dict[Path, str]:
    digests = {}
    with suppress(OSError):
        for line in _list_path(folder, command).read_bytes().splitlines():
            with suppress(ValueError, TypeError):  # a crash may have cut the line short
                name, digest = json.loads(line)
                if not Path(name).anchor and ".." not in Path(name).parts:
                    digests[folder / name] = digest
    return digests


def _unchanged(folder: Path, command: str) -> list[Path]:
    found = []
    for path, digest in _listed(folder, command).items():
        with suppress(OSError, ValueError):
            if not path.is_symlink() and _digest(path) == digest:
                found.append(path)
    return found


def _digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)
