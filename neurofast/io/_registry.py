"""The one table of formats."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._formats import (
    acquisition,
    alf,
    arrays,
    binary,
    folders,
    klusters,
    mclust,
    nest,
    nwb,
    phy,
    spikeinterface,
    text,
)

# The first that recognises a path, and can read what is asked for, reads it. Text takes the rest.
FORMATS = (
    phy.FORMAT,
    klusters.FORMAT,
    alf.FORMAT,
    spikeinterface.FORMAT,
    spikeinterface.RECORDING,
    mclust.FORMAT,
    nest.FORMAT,
    arrays.FORMAT,
    acquisition.FORMAT,
    acquisition.DESCRIBED_SAMPLES,
    nwb.FORMAT,
    arrays.HDF5,
    text.WORKBOOK,
    text.DATATOOL,
    text.SPIKE2,
    binary.FORMAT,
    text.FORMAT,
    folders.FORMAT,
)
_UNREADABLE = {
    "signal": "The folder is no recording that Neo reads; give the path of a file.",
    "snippets": "This is no format of spike waveforms; save them as NPZ or MAT.",
}


def formats_of(path: Path, request: Request, reader: str = "kinds") -> Iterator[Format]:
    """The formats that have this reader and recognise `path`, likeliest first."""
    return (each for each in FORMATS if getattr(each, reader) and each.recognise(path, request))


def read(path: Path, request: Request, reader: str) -> Any:
    """What the likeliest format's reader of this name finds."""
    for each in formats_of(path, request, reader):
        if not each.is_text:
            request.note_not_text()
        return getattr(each, reader)(path, request)
    raise ValueError(_UNREADABLE[reader])
