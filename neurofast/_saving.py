"""Saved fits: an NPZ archive of plain arrays and one JSON header, without pickle."""

import json
import os
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from neurofast._checks import file_path
from neurofast._files import PathLike, atomic_write
from neurofast.spikes import SpikeTrains

FORMAT_VERSION = 1
ESTIMATOR_MODULES = {
    "ConnectivityGLM": "neurofast.connectivity",
    "DALLasso": "neurofast.lasso",
    "DALLassoCV": "neurofast.lasso",
    "PhaseResponse": "neurofast.prc",
    "SpikeSorter": "neurofast.sorting",
    "SwitchingRate": "neurofast.rate",
}
_HEADER = "neurofast"
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class Estimator(BaseEstimator):
    """A scikit-learn estimator that `save` writes and `neurofast.load` restores.

    Every instance attribute is saved, private ones too, so their names are part of the format.
    They may hold None, numbers, strings, arrays, SpikeTrains, and lists, tuples and dicts of these.
    """

    def save(self, path: PathLike) -> None:
        """Write the settings and the fit to `path`, atomically."""
        check_is_fitted(self)
        arrays: dict[str, Any] = {}
        known = [cls.__name__ for cls in type(self).__mro__ if cls.__name__ in ESTIMATOR_MODULES]
        header = {
            "format_version": FORMAT_VERSION,
            "estimator": known[0],
            "attributes": {name: _encode(item, name, arrays) for name, item in vars(self).items()},
        }
        arrays[_HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        with atomic_write(path) as file:
            np.savez(file, **arrays)


def load(path: PathLike) -> Any:
    """The fitted estimator that `save` wrote to `path`."""
    with open(file_path(path), "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(arrays[_HEADER].tobytes())
                version = int(header["format_version"])
                if version <= FORMAT_VERSION:
                    return _restore(header, arrays)
        except MemoryError:
            raise
        except Exception as error:  # the parsers of ZIP, NPY and JSON fail in every way
            raise ValueError(
                f"{path} is damaged or is not a saved neurofast fit; "
                "to open spikes, use read_spikes."
            ) from error
    raise ValueError(
        f"{path} has format version {version}, and this neurofast reads up to "
        f"{FORMAT_VERSION}; upgrade neurofast."
    )


def _restore(header: dict[str, Any], arrays: Any) -> Any:
    name = header["estimator"]
    # Built with its defaults, so that options newer than the file have a value.
    estimator = getattr(import_module(ESTIMATOR_MODULES[name]), name)()
    vars(estimator).update({k: _decode(v, arrays) for k, v in header["attributes"].items()})
    return estimator


def _encode(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """The JSON form of `value`; its arrays go into `arrays`, under keys that start with `name`."""

    def each(items: Any) -> list[Any]:
        return [_encode(item, f"{name}.{index}", arrays) for index, item in enumerate(items)]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list):
        return each(value)
    if isinstance(value, tuple | range):
        return {"tuple": each(value)}
    if isinstance(value, dict):
        return {"dict": each(map(list, value.items()))}
    if isinstance(value, SpikeTrains):
        return {"spikes": each([list(value), value.ids, value.epochs, value.electrodes])}
    if isinstance(value, np.random.Generator):
        return {"generator": each([value.bit_generator.state])}
    if isinstance(value, np.random.RandomState):
        return {"random_state": each([value.get_state()])}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype == object:
            return {"objects": each(array.tolist())}
        arrays[name] = array
        return {"array": name}
    raise ValueError(
        f"{name} is a {type(value).__name__}, which cannot be saved without pickle; "
        "set it to a number, a string or an array first."
    )


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    items = _decode(content, arrays)
    if kind == "spikes":
        return SpikeTrains(items[0], ids=items[1], epochs=items[2], electrodes=items[3])
    if kind == "generator":
        algorithm = _BIT_GENERATORS[_BIT_GENERATORS.index(items[0]["bit_generator"])]
        bits = getattr(np.random, algorithm)()
        bits.state = items[0]
        return np.random.Generator(bits)
    if kind == "random_state":
        state = np.random.RandomState()
        state.set_state(items[0])
        return state
    if kind == "objects":
        return np.array(items, dtype=object)
    return {"tuple": tuple, "dict": dict}[kind](items)
