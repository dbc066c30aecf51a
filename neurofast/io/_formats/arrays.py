"""NPY, NPZ, MATLAB and plain HDF5 files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from neurofast.io._arrays.hdf5 import read_hdf5
from neurofast.io._arrays.kinds import kinds_in_arrays
from neurofast.io._arrays.leaves import Tree, listing
from neurofast.io._arrays.matlab import read_mat
from neurofast.io._arrays.signal import array_signal
from neurofast.io._arrays.snippets import find_waveforms, waveform_variables
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._arrays.stored import read_npy, read_npz, variable, with_unit
from neurofast.io._common.errors import some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.names import rank
from neurofast.io._common.paths import signature
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal
from neurofast.io._common.units import Units


def is_array_file(path: Path) -> bool:
    return signature(path) in ("npz", "npy", "mat")


def read_arrays(path: Path) -> dict[str, Any]:
    """The file's variables."""
    kind = signature(path)
    if kind != "npy":
        return {"npz": read_npz, "hdf5": read_hdf5}.get(kind or "", read_mat)(path)
    array = read_npy(path)
    fields = {name: array[name] for name in array.dtype.names or ()} or {"": array}
    return {name: with_unit(field) for name, field in fields.items()}


def _recording(path: Path) -> dict[str, Any]:
    tree = read_arrays(path)
    if "neurofast" in tree:
        raise ValueError("This is a saved fit; open it with neurofast.load.")
    return tree


def array_spikes(path: Path, request: Request) -> Units:
    tree, kind = _recording(path), signature(path)
    found = find_spikes(tree, request, first_id=int(kind == "mat"))
    found.seconds_expected = kind == "npz" and "times" in tree
    return found


def _spikes(path: Path, request: Request) -> Units:
    found = array_spikes(path, request)
    if path.suffix == ".npy":
        note_ids_beside(path, found, request)
    return found


def note_ids_beside(path: Path, found: Units, request: Request) -> None:
    """Warn where a file of times, read as one unit, has a file of ids beside it."""
    if len(found.ids) > 1 or request.ids_from is not None or rank(path.stem, "time") is None:
        return
    files = [each for each in path.parent.glob(f"*{path.suffix}") if each != path]
    if ids := [each.name for each in files if rank(each.stem, "unit") is not None]:
        warn(f"All spikes were read as one unit. If {some(ids)} holds their ids, give the folder.")


def _signal(path: Path, request: Request) -> list[Signal]:
    return array_signal(read_arrays(path), request.stream, request.sampling_rate)


def _holds_snippets(path: Path, request: Request) -> bool:
    tree, stream = read_arrays(path), request.stream
    found = waveform_variables(tree, path)
    return bool(found) if stream is None else variable(tree, stream, "stream") in found


FORMAT = Format(
    "NumPy or MATLAB",
    lambda path, _: is_array_file(path),
    spikes=_spikes,
    signal=_signal,
    snippets=lambda path, request: find_waveforms(read_arrays(path), request.stream),
    kinds=lambda path: kinds_in_arrays(_recording(path), path),
    holds_snippets=_holds_snippets,
    contents=lambda path: listing(Tree(read_arrays(path))),
)
HDF5 = replace(FORMAT, name="HDF5", recognise=lambda path, _: signature(path) == "hdf5")
