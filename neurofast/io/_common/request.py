"""The options that tell a reader where to look and how to decode."""

import codecs
from dataclasses import dataclass
from typing import Any

from neurofast._core.checks import one_of

LAYOUTS = ("events", "columns", "rows")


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

    def __post_init__(self) -> None:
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
