"""Raw samples, with the channels interleaved."""

from pathlib import Path

import numpy as np

from neurofast._core.checks import whole_number
from neurofast.io._common.errors import option
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal, from_array

_SUFFIXES = (".bin", ".dat", ".raw", ".i16", ".f32", ".f64", ".lfp", ".eeg")


def _recognise(path: Path, request: Request) -> bool:
    return path.is_file() and (request.describes_binary or path.suffix.lower() in _SUFFIXES)


def _kinds(path: Path) -> list[str] | None:
    """Text files share these suffixes."""
    with open(path, "rb") as file:
        head = file.read(4096)
    is_utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\n" in head
    return ["trace"] if min(head, default=32) < 9 and not is_utf16 else None


def _signal(path: Path, request: Request) -> list[Signal]:
    dtype, n_channels, rate = request.dtype, request.n_channels, request.sampling_rate
    needed = {"dtype": dtype, "n_channels": n_channels, "sampling_rate": rate}
    if missing := [option(name) for name, value in needed.items() if value is None]:
        raise ValueError(f"Raw binary does not describe itself; give {' and '.join(missing)}.")
    try:
        kind = np.dtype(dtype)
    except (TypeError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "iuf":
        raise ValueError(f"{option('dtype')} must be such as 'int16' or 'float32', not {dtype!r}.")
    width, skip = (
        whole_number(n_channels, "n_channels"),
        whole_number(request.header_bytes, "header_bytes", 0),
    )
    n_samples, rest = divmod(path.stat().st_size - skip, width * kind.itemsize)
    if rest or n_samples < 1:
        raise ValueError(
            f"Its {path.stat().st_size} bytes do not make whole samples of {width} {kind} "
            f"channel(s); check {option('dtype')}, {option('n_channels')} and "
            f"{option('header_bytes')}."
        )
    return [from_array(np.memmap(path, kind, "r", skip, (n_samples, width)), rate)]


FORMAT = Format("raw binary", _recognise, signal=_signal, kinds=_kinds)
