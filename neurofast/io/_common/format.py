"""What a format tells the readers of itself."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neurofast.io._common.clock import Clock
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal
from neurofast.io._common.units import Units

Waveforms = tuple[Any, Any, Clock]  # the waveforms, their times or None, and those times' clock


@dataclass(frozen=True)
class Format:
    """A reader is None where the format cannot hold that kind of data."""

    name: str
    recognise: Callable[[Path, Request], object]  # true for a file or a folder of this format
    spikes: Callable[[Path, Request], Units] | None = None
    signal: Callable[[Path, Request], list[Signal]] | None = None  # one for each segment
    snippets: Callable[[Path, Request], Waveforms] | None = None
    # Which of KINDS this one file holds. None if it is for a later format to say.
    kinds: Callable[[Path], list[str] | None] = lambda path: ["spikes"]
    # A line for each thing in the file, for one that cannot be read.
    contents: Callable[[Path], list[str]] | None = None
    is_text: bool = False
    # Whether the file, or its `stream`, is snippets rather than a signal.
    holds_snippets: Callable[[Path, Request], bool] = lambda path, request: False
