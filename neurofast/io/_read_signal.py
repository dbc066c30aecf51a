"""`read_signal`: a continuous signal from a file, left on disk where the format allows."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neurofast._files import PathLike
from neurofast.io._clock import in_hertz
from neurofast.io._errors import reading
from neurofast.io._formats import ARRAY_FORMATS, existing_path, file_format, read_arrays
from neurofast.io._neo_files import neo_reader
from neurofast.io._signal import Signal, check_rate, one_segment
from neurofast.io._signal_files import (
    array_signal,
    binary_signal,
    neo_signals,
    nwb_signal,
    text_signal,
)
from neurofast.io._units import time_range

BINARY_SUFFIXES = (".bin", ".dat", ".raw", ".i16", ".f32", ".f64", ".lfp", ".eeg")


def read_signal(
    path: PathLike,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    channels: Iterable[int | str] | int | None = None,
    stream: str | None = None,
    segment: int | None = None,
    sampling_rate: float | None = None,
    dtype: Any = None,
    n_channels: int | None = None,
    header_bytes: int = 0,
) -> Signal:
    """Open a continuous signal; the format is found from the file.

    It reads NPY, NPZ, MATLAB, NWB, text tables, raw binary, and acquisition systems' files such
    as .abf, .ncs, .ns6 and .rhd.

    Parameters
    ----------
    t_start, t_stop : keep this range, in seconds.
    channels : names, or positions from 0, of the channels to keep.
    stream : the variable, NWB series or Neo stream, where the file holds several.
    segment : the sweep or continuous stretch, from 0, where the file holds several.
    sampling_rate : in Hz, where the file does not say. It overrides a variable such as `fs`.
    dtype, n_channels, header_bytes : describe raw binary, whose channels are interleaved.
    """
    t_start, t_stop = time_range(t_start, t_stop)
    segments = read_segments(path, channels, stream, sampling_rate, dtype, n_channels, header_bytes)
    with reading(str(path)):
        return one_segment(segments, segment).restrict(t_start, t_stop)


def read_segments(
    path: PathLike,
    channels: Any = None,
    stream: str | None = None,
    sampling_rate: float | None = None,
    dtype: Any = None,
    n_channels: int | None = None,
    header_bytes: int = 0,
) -> list[Signal]:
    """Every sweep or continuous stretch of the file."""
    rate, source = in_hertz(sampling_rate), existing_path(path)
    with reading(source):
        kind = file_format(source)
        described = dtype is not None or n_channels is not None or header_bytes
        if kind in ARRAY_FORMATS:
            found = [array_signal(read_arrays(source, kind), stream, rate)]
        elif not described and (described_by := _neo_source(source)):
            found = neo_signals(*described_by, stream)
        elif kind == "hdf5":
            found = [nwb_signal(source, stream)]
        elif source.is_dir():
            raise ValueError("The folder is no recording that Neo reads; give the path of a file.")
        elif described or source.suffix.lower() in BINARY_SUFFIXES:
            found = [binary_signal(source, dtype, n_channels, rate, header_bytes)]
        else:
            found = [text_signal(source, rate)]
        found = [check_rate(signal, rate) for signal in found]
        return found if channels is None else [signal.select(channels) for signal in found]


def _neo_source(path: Path) -> tuple[Path, str] | None:
    """The file to hand to Neo, and its reader. Raw samples may have their settings beside them."""
    sources = [path]
    if path.suffix.lower() == ".bin":
        sources += [path.with_suffix(".meta")]  # SpikeGLX
    elif path.suffix.lower() == ".dat":
        sources += [path.with_suffix(".xml")]  # NeuroScope
    readers = ((source, neo_reader(source)) for source in sources if source.exists())
    return next(((source, reader) for source, reader in readers if reader), None)
