"""The file that holds a fit."""

import json
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import file_path
from neurofast._core.files import PathLike, atomic_write
from neurofast._core.version import VERSION
from neurofast._saving.codec import decode, encode
from neurofast._saving.migrations import FORMAT_VERSION

# Files hold class names and no module paths, so that they survive a move.
ESTIMATOR_MODULES = {
    "ConnectivityGLM": "neurofast.connectivity",
    "DALLasso": "neurofast.lasso",
    "DALLassoCV": "neurofast.lasso",
    "PSTH": "neurofast.rate",
    "PhaseResponse": "neurofast.prc",
    "SpikeSorter": "neurofast.sorting",
    "SwitchingRate": "neurofast.rate",
}
_HEADER = "neurofast"


class Archive(NamedTuple):
    estimator: str
    format_version: int
    attributes: dict[str, Any]


def write_archive(path: PathLike, estimator: str, attributes: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    header = {
        "format_version": FORMAT_VERSION,
        "library_version": VERSION,
        "estimator": estimator,
        "attributes": {name: encode(item, name, arrays) for name, item in attributes.items()},
    }
    arrays[_HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def read_archive(path: PathLike) -> Archive:
    with open(file_path(path), "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(arrays[_HEADER].tobytes())
                version = int(header["format_version"])
                if version <= FORMAT_VERSION:
                    if version < 1 or header["estimator"] not in ESTIMATOR_MODULES:
                        raise LookupError("no release wrote this header")
                    return Archive(header["estimator"], version, _attributes(header, arrays))
        except MemoryError:
            raise
        except _LackingArray as error:
            raise ValueError(f"{path} is damaged: it lacks the array of {error}.") from error
        except Exception as error:  # the parsers of ZIP, NPY and JSON fail in every way
            raise ValueError(
                f"{path} is damaged or is not a saved neurofast fit; "
                "to open spikes, use read_spikes."
            ) from error
    raise ValueError(
        f"{path} has format version {version}, from neurofast {header.get('library_version')}. "
        f"This is neurofast {VERSION}, which reads up to {FORMAT_VERSION}; upgrade neurofast."
    )


class _LackingArray(Exception):
    pass


def _attributes(header: dict[str, Any], arrays: Any) -> dict[str, Any]:
    attributes = {}
    for name, value in header["attributes"].items():
        try:
            attributes[name] = decode(value, arrays)
        except KeyError as error:
            raise _LackingArray(name) from error
    return attributes
