"""How the readers word their errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any

_SPELLING = ContextVar("spelling", default="{name} (--{flag})")


def option(name: str) -> str:
    """An option as the caller can give it: for a file, in Python or on the command line."""
    return _SPELLING.get().format(name=name, flag=name.replace("_", "-"))


@contextmanager
def options_of(function: str) -> Iterator[None]:
    """Name the function with each option, since an estimator may have called it for the user."""
    token = _SPELLING.set(f"{{name}} (of {function})")
    try:
        yield
    finally:
        _SPELLING.reset(token)


def bins_remedy() -> str:
    return (
        f"For counts in bins, set {option('layout')} to 'bins', with {option('sampling_rate')} "
        "for the bins in a second if there is no time axis."
    )


def some(items: Iterable[Any]) -> str:
    first = [repr(item)[:60] for item in islice(items, 13)]
    return ", ".join(first[:12]) + (", ..." if len(first) > 12 else "")


def warn(message: str) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("neurofast."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Name the file in each error, and turn a parser's failure on a damaged one into ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except (FileNotFoundError, PermissionError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:  # other libraries' parsers fail in every way
        raise ValueError(
            f"{path} is damaged, or is not in a form of its format that is known here "
            f"({type(error).__name__}: {error}). If its own program opens it, export the data "
            "from there as CSV, MAT or NWB."
        ) from error


def choose_stream(names: list[str], wanted: Any, what: str) -> str:
    """The one of `names` that option `stream` gives, or the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None or str(wanted) not in names:
        raise ValueError(f"Set {option('stream')} to one of its {what}: {some(names)}.")
    return str(wanted)
