"""Arrays on disk, as a tree of names whose leaves are read only when needed.

A tree is made of dicts, of lists (MATLAB's cells), of arrays, of sparse matrices and of None for
anything else.
"""

import math
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from neurofast._core.checks import in_seconds
from neurofast.io._common.errors import option, some
from neurofast.io._common.names import best_names


@dataclass
class Stored:
    """An array that `open` makes sliceable: without loading it, where the format allows."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Callable[[], Any]
    unit: str | None = None  # of time, where an attribute states one

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.open()[...], dtype)


@dataclass
class Sparse:
    """A sparse matrix, which can only be a raster. `open` gives SciPy's."""

    shape: tuple[int, ...]
    open: Callable[[], Any]


def read_npy(path: Path) -> Any:
    with open(path, "rb") as file:
        shape, fortran, dtype = _npy_header(file)
        return _mapped(path, file.tell(), shape, fortran, dtype)


def read_npz(path: Path) -> dict[str, Any]:
    tree = {}
    with zipfile.ZipFile(path) as archive, open(path, "rb") as raw:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as file:
                shape, fortran, dtype = _npy_header(file)
                header_size = file.tell()
            if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
                raise EOFError(f"{member.filename} is cut short")
            opener = partial(_inflated, path, member)
            # Mapping skips the checksum, so it is kept for what may not fit in memory.
            if dtype.hasobject or (
                member.compress_type == zipfile.ZIP_STORED and member.file_size > 1 << 24
            ):
                start = _content_start(raw, member) + header_size
                opener = partial(_mapped, path, start, shape, fortran, dtype)
            tree[member.filename.removesuffix(".npy")] = with_unit(Stored(shape, dtype, opener))
    if not tree:
        raise ValueError("This archive holds no NumPy arrays; unpack it, and give what it holds.")
    return tree


def with_unit(array: Any) -> Any:
    """NumPy's time spans as seconds, and any other array as it is."""
    if array.dtype.kind != "m":
        return array
    seconds = np.asarray(in_seconds(np.asarray(array), "times"))
    return Stored(array.shape, seconds.dtype, lambda: seconds, "s")


def opened(array: Any) -> Any:
    return array.open() if isinstance(array, Stored) else array


def head(vector: Any, count: int = 2000) -> Any:
    """The first values of a vector, as floats."""
    array = opened(vector)
    return np.asarray(array[(slice(count),) * len(array.shape) or ...], float).ravel()


def is_array(node: Any) -> bool:
    return isinstance(node, np.ndarray | Stored)


def is_numeric(node: Any) -> bool:
    return is_array(node) and node.dtype.kind in "iuf"


def size(array: Any) -> int:
    return math.prod(array.shape)


def is_vector(node: Any) -> bool:
    return is_array(node) and size(node) in (0, max(node.shape, default=1))


def variables(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every node under its dotted name, structs included."""
    for name, node in tree.items():
        yield prefix + name, node
        if isinstance(node, dict):
            yield from variables(node, f"{prefix}{name}.")


def last_name(dotted: str) -> str:
    return dotted.rpartition(".")[2]


def variable(tree: dict[str, Any], key: Any, name: str) -> str:
    """The dotted name of the variable that the user gave as option `name`."""
    names = [dotted for dotted, _ in variables(tree)]
    key = key if key in names else str(key).strip("/").replace("/", ".")
    found = [key] if key in names else [dotted for dotted in names if last_name(dotted) == key]
    if len(found) != 1:
        raise ValueError(f"{option(name)} must be one of {some(names)}, not {key!r}.")
    return found[0]


def scalars(tree: dict[str, Any]) -> dict[str, float]:
    """The single numbers, by their names without the structs'."""
    found = (pair for pair in variables(tree) if is_numeric(pair[1]) and size(pair[1]) == 1)
    return {last_name(name): float(np.asarray(node).item()) for name, node in found}


def stated_rate(tree: dict[str, Any]) -> float | None:
    numbers = scalars(tree)
    rates = {list(numbers.values())[k] for k in best_names(numbers, "rate")}
    return rates.pop() if len(rates) == 1 else None


def _npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)


def _mapped(path: Path, start: int, shape: tuple[int, ...], fortran: bool, dtype: Any) -> Any:
    if dtype.hasobject:
        raise ValueError(
            "It holds pickled Python objects, which are never loaded, since they can run code. "
            "Save plain arrays: np.savez(path, times=times, ids=ids.astype(str))."
        )
    if not math.prod(shape):
        return np.empty(shape, dtype)
    if start + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise EOFError("the array is cut short")
    return np.memmap(path, dtype, "r", start, shape, "F" if fortran else "C")


def _content_start(raw: Any, member: zipfile.ZipInfo) -> int:
    raw.seek(member.header_offset + 26)
    return int(sum(struct.unpack("<HH", raw.read(4)), raw.tell()))


def _inflated(path: Path, member: zipfile.ZipInfo) -> Any:
    # A ZipFile would read the whole directory again, for each of thousands of units.
    with open(path, "rb") as raw:
        raw.seek(_content_start(raw, member))
        with zipfile.ZipExtFile(raw, "r", member) as file:
            return npy.read_array(file, allow_pickle=False)
