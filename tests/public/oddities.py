"""Odd values to put in an argument's place."""

import os

import numpy as np

THROWS = int(os.environ.get("NEUROFAST_THROWS", "30"))  # random cases for each entry

ANYWHERE = [
    *(None, True, "x", b"x", 1j, ..., {}, [], [[]], [None], [1, 2], [[1], [2, 3]]),
    *(0, -1, 1, 3, 10**12, 10**400, 0.5, -0.5, 1e-300, 1e300, np.nan, np.inf),
    *(np.float32(2), np.uint8(2), np.array(2.0), np.ones((2, 2)), np.timedelta64(2, "ms")),
]


def _unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


def _read_only(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def _with_one(value):
    def change(array):
        changed = array.astype(float)
        changed.flat[array.size // 2] = value
        return changed

    return change


# The same numbers, held another way.
LAYOUTS = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "negative strides": lambda a: a[::-1].copy()[::-1],
    "Fortran": np.asfortranarray,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": _unaligned,
    "read-only": _read_only,
    "list": np.ndarray.tolist,
}

DISTORTIONS = {
    "empty": lambda a: a[:0],
    "empty last axis": lambda a: a[..., :0],
    "one row": lambda a: a[:1],
    "two rows": lambda a: a[:2],
    "one column": lambda a: a[..., :1],
    "a row short": lambda a: a[:-1],
    "a column short": lambda a: a[..., :-1],
    "first axis added": lambda a: a[None],
    "last axis added": lambda a: a[..., None],
    "transposed": np.transpose,
    "flat": np.ravel,
    "reversed": lambda a: a[::-1],
    "one row repeated": lambda a: np.broadcast_to(a[-1], a.shape),
    "zeros": np.zeros_like,
    "negated": np.negative,
    "huge": lambda a: a * 1e300,
    "large": lambda a: a * 1e30,
    "tiny": lambda a: a * 1e-300,
    "late": lambda a: a + 1.7e9,
    "masked": lambda a: np.ma.masked_equal(a, a.flat[0]),
    **{f"one {value}": _with_one(value) for value in (np.nan, np.inf, -np.inf, 1e300, -1e9)},
    **{
        f"as {dtype}": lambda a, dtype=dtype: a.astype(dtype)
        for dtype in ("?", "i1", "u8", "f2", "f4", "g", "c16", "U8", "O", "m8[ms]")
    },
}


def odd_values(value):
    """{description: what to pass in place of `value`}"""
    odd = {f"{other!r:.20}".replace("\n", ""): other for other in ANYWHERE}
    if isinstance(value, np.ndarray):
        with np.errstate(all="ignore"):
            odd |= {name: distort(value) for name, distort in DISTORTIONS.items()}
    return odd
