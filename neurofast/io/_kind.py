"""Whether a file holds sorted spikes, snippets or a trace."""

import warnings
from contextlib import suppress

from neurofast._core.files import PathLike
from neurofast.io._common.errors import reading
from neurofast.io._common.paths import existing_path
from neurofast.io._common.request import Request
from neurofast.io._registry import formats_of


def kinds_in(path: PathLike) -> list[str]:
    """The KINDS that the file may be read as, in that order; none if its values leave it open.

    A file that shows no sign of another kind counts as spikes, whose reader names its faults.
    """
    source = existing_path(path)
    with reading(source), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the reader gives them again
        verdicts = (each.kinds(source) for each in formats_of(source, Request()))
        return next(kinds for kinds in verdicts if kinds is not None)


def format_name(path: PathLike, kind: str) -> str:
    """Of the format that reads the file as this one of KINDS."""
    source = existing_path(path)
    with reading(source):
        formats = formats_of(source, Request(), "signal" if kind == "trace" else kind)
        return next((each.name for each in formats), "unknown")


def contents_of(path: PathLike) -> list[str]:
    """A line for each variable, column or file in it, as far as it can be opened."""
    source = existing_path(path)
    with suppress(ValueError), reading(source), warnings.catch_warnings(action="ignore"):
        for each in formats_of(source, Request(), "contents"):
            assert each.contents is not None
            return each.contents(source)
    return []


def holds_snippets(path: PathLike, stream: str | None = None) -> bool:
    """Whether the file, or its variable `stream`, is for `read_snippets` and not `read_signal`."""
    source, request = existing_path(path), Request(stream=stream)
    with reading(source):
        formats = formats_of(source, request, "snippets")
        return any(each.holds_snippets(source, request) for each in formats)
