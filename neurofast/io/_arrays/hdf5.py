"""Any HDF5 file as a tree: groups are dicts, and attributes lie beside what they describe."""

from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._arrays.stored import Stored
from neurofast.io._common.names import rank, spelled_unit


def read_hdf5(path: Path) -> dict[str, Any]:
    return _group(require("h5py", "io").File(path, "r"), ())  # stays open while the tree lives


def _group(group: Any, above: tuple[Any, ...]) -> dict[str, Any]:
    h5py = require("h5py", "io")
    tree: dict[str, Any] = {}
    attributes = _attributes(group)
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
            tree[name] = None  # only the file that was named is read
        elif isinstance(node := group.get(name), h5py.Group):
            tree[name] = None if node in (group, *above) else _group(node, (group, *above))
        elif isinstance(node, h5py.Dataset):
            own = _attributes(node)
            tree[name] = _dataset(node, str(own.get("units", own.get("unit", ""))))
            attributes |= {key: own[key] for key in own if rank(key, "rate") is not None}
    return tree | {name: value for name, value in attributes.items() if name not in tree}


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are one number or one word."""
    values = {name: np.asarray(node.attrs[name]) for name in node.attrs}
    return {
        name: (np.char.decode(v, "utf-8", "replace") if v.dtype.kind == "S" else v).reshape(())
        for name, v in values.items()
        if v.size == 1 and v.dtype.kind in "iufSU"
    }


def _dataset(node: Any, unit: str) -> Any:
    if node.shape is None:
        return None
    if node.dtype.names:
        return {
            name: Stored(node.shape + kind.shape, kind.base, lambda name=name: node[name])  # type: ignore[misc]
            for name in node.dtype.names
            if not (kind := node.dtype[name]).hasobject
        } | {
            name: node[name].astype("S") for name in node.dtype.names if _is_text(node.dtype[name])
        }
    if _is_text(node.dtype):
        return Stored(
            node.shape, np.dtype(str), lambda: np.array(node.asstr(errors="replace")[()], str)
        )
    if node.dtype.hasobject:
        is_ragged = require("h5py", "io").check_vlen_dtype(node.dtype) is not None
        return list(node[()]) if is_ragged and node.ndim == 1 else None
    return Stored(node.shape, node.dtype, lambda: node, spelled_unit(unit))


def _is_text(dtype: Any) -> bool:
    return require("h5py", "io").check_string_dtype(dtype) is not None
