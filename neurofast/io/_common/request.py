"""The options that tell a reader where to look and how to decode."""

import codecs
from dataclasses import dataclass
from typing import Any

from neurofast._core.checks import is_integer, one_of
from neurofast.io._common.errors import option, warn

LAYOUTS = ("events", "columns", "rows", "trials", "bins")


@dataclass(frozen=True)
class Request:
    times_from: str | int | None = None
    ids_from: list[str | int] | None = None
    layout: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    stream: str | None = None
    sampling_rate: float | None = None
    dtype: Any = None
    n_channels: int | None = None
    header_bytes: int = 0

    @property
    def describes_binary(self) -> bool:
        return self.dtype is not None or self.n_channels is not None or bool(self.header_bytes)

    def allow_layouts(self, *layouts: str) -> None:
        if self.layout not in (None, *layouts):
            raise ValueError(
                f"These spikes cannot be read as {self.layout!r}; leave out {option('layout')}."
            )

    def refuse_choices(self, source: str, *names: str) -> None:
        """For a `source` that fixes where its times and ids are, or those of them in `names`."""
        self.allow_layouts("events")
        for name in names or ("times_from", "ids_from"):
            if getattr(self, name) is not None:
                raise ValueError(f"{option(name)} cannot take effect on {source}; leave it out.")

    def note_not_text(self) -> None:
        """These two cannot make a result wrong, and may be meant for a batch's other files."""
        for name in ("encoding", "decimal"):
            if getattr(self, name) is not None:
                warn(f"{option(name)} has no effect, since this is no text table; leave it out.")

    def __post_init__(self) -> None:
        for name, keys in (("times_from", [self.times_from]), ("ids_from", self.ids_from or [])):
            is_unset = name == "times_from" and self.times_from is None
            if not is_unset and not all(isinstance(key, str) or is_integer(key) for key in keys):
                raise ValueError(f"{option(name)} takes names, and columns' numbers from 1.")
        one_of(self.layout, "layout", (None, *LAYOUTS))
        one_of(self.decimal, "decimal", (None, ".", ","))
        try:
            if self.encoding is not None:
                "".encode(codecs.lookup(self.encoding).name)
        except (LookupError, TypeError) as error:
            raise ValueError(
                f"encoding must name a code page, such as 'cp1252' or 'shift_jis', "
                f"not {self.encoding!r}."
            ) from error
