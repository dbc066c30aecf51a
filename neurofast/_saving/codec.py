"""Values as JSON and plain arrays, without pickle."""

import os
from typing import Any

import numpy as np

from neurofast.spikes import SpikeTrains

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def encode(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """The JSON form of `value`; its arrays go into `arrays`, under keys that start with `name`."""

    def each(items: Any) -> list[Any]:
        return [encode(item, f"{name}.{index}", arrays) for index, item in enumerate(items)]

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
        parts = [list(value), value.ids, value.epochs, value.electrodes, dict(value.info)]
        return {"spikes": each(parts)}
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


def decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    items = decode(content, arrays)
    if kind == "spikes":
        # Files of format 1 end before "info".
        named = zip(("ids", "epochs", "electrodes", "info"), items[1:], strict=False)
        return SpikeTrains(items[0], **dict(named))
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
