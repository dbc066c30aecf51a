"""Checking a MAT v5 file's structure, because SciPy's parser crashes on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_COMPLEX_FLAG = 0x800


def check_structure(path: Path) -> None:
    content = np.memmap(path, np.uint8, "r").data
    order = "<" if content[126:128] == b"IM" else ">"
    for kind, body in _elements(content[128:], order, padded=False):
        if kind == _COMPRESSED:
            inflated = memoryview(zlib.decompressobj().decompress(body))
            kind, body = next(_elements(inflated, order))
        if kind == _MATRIX:
            _check_matrix(body, order)


def _elements(
    data: memoryview, order: str, padded: bool = True
) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes, packed into their tag
            yield kind & 0xFFFF, data[start + 4 : start + 8]
            start += 8
        else:
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (-size % 8 if padded else 0)


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not body:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    inner = [content for part, content in parts if part == _MATRIX]
    sound = len(parts[0][1]) == 8
    if _CHAR <= kind <= _LAST_NUMERIC:
        # Flags, shape and name come first, and a sparse matrix has two arrays of indices.
        sound &= len(parts) == (6 if kind == _SPARSE else 4) + is_complex
        sound &= all(part in _DATA_TYPES for part, _ in parts)
    elif kind == _CELL or (kind == _STRUCT and inner):
        sound &= math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist()) <= len(inner)
    if not sound:
        raise TypeError("an array does not match its description")
    for content in inner:
        _check_matrix(content, order)
