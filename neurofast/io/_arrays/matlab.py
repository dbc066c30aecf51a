"""MATLAB files as a tree: structs are dicts, and cells and struct arrays are lists."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._arrays.matlab_check import check_structure
from neurofast.io._arrays.stored import Sparse, Stored


def read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import matlab

    with open(path, "rb") as file:
        version = matlab.matfile_version(file)[0]
        if version == 1:
            check_structure(path)
        if version < 2:
            content = matlab.loadmat(file)
            return {name: _from_v5(v) for name, v in content.items() if not name.startswith("__")}
    return _from_v73(require("h5py", "io").File(path, "r"))


def _nested(items: list[Any], shape: tuple[int, ...]) -> list[Any]:
    """A row or a column as a list, and a matrix as a list of its rows."""
    if len(items) in (0, max(shape)):
        return items
    step = len(items) // shape[0]
    return [items[start : start + step] for start in range(0, len(items), step)]


def _from_v5(value: Any) -> Any:
    if hasattr(value, "tocsr"):
        return Sparse(value.shape, lambda: value)
    if type(value) is not np.ndarray:  # a function or an object
        return None
    if value.dtype.names:
        items = [{name: _from_v5(item[name]) for name in value.dtype.names} for item in value.flat]
        return items[0] if len(items) == 1 else _nested(items, value.shape)
    if value.dtype == object:
        return _nested([_from_v5(item) for item in value.flat], value.shape)
    return value


def _from_v73(node: Any) -> Any:
    """HDF5 holds MATLAB's arrays transposed, and its cells as references."""
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if hasattr(node, "keys"):
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
            return Sparse(shape, lambda: _sparse(node, shape))
        fields = {name: node[name] for name in node if not name.startswith("#")}
        tree = {name: _from_v73(field) for name, field in fields.items()}
        typed = any("MATLAB_class" in field.attrs for field in fields.values())
        if kind != "struct" or not fields or typed:
            return tree
        shape = next(iter(fields.values())).shape
        return _as_records(tree, 1 + (math.prod(shape) > max(shape)))
    if node.attrs.get("MATLAB_empty", 0):
        return [] if kind in ("cell", "struct") else np.empty(0)
    if node.dtype == object:
        references = node[()].T
        return _nested([_from_v73(node.file[item]) for item in references.flat], references.shape)
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in node[()].T])
    if "MATLAB_object_decode" in node.attrs:
        return None
    return Stored(node.shape[::-1], node.dtype, lambda: _Transposed(node))


def _sparse(group: Any, shape: tuple[int, ...]) -> Any:
    from scipy.sparse import csc_array

    if "data" not in group:
        return csc_array(shape)
    return csc_array((group["data"][()], group["ir"][()], group["jc"][()]), shape)


def _as_records(fields: dict[str, Any], depth: int) -> Any:
    """A struct array, from one list for each field. A matrix has a `depth` of 2."""
    if not depth:
        return fields
    rows = zip(*fields.values(), strict=True)
    return [_as_records(dict(zip(fields, row, strict=True)), depth - 1) for row in rows]


class _Transposed:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype
        self.T = dataset

    def __getitem__(self, key: Any) -> Any:
        """`key` is an ellipsis, or one index for each axis."""
        return self._dataset[key if key is ... else key[::-1]].T
