"""Variables with a value for each unit, where the spikes are in one vector."""

import re
from typing import Any

import numpy as np

from neurofast.io._arrays.leaves import flat, length
from neurofast.io._arrays.stored import is_array, is_numeric, is_vector
from neurofast.io._common.columns import coded
from neurofast.io._common.names import rank
from neurofast.io._common.units import Units

_UNIT_TABLE = re.compile(r"(?i)(cluster|unit|neuron|cell)s?(_?(info|metrics|table))?")
_PHY_GROUPS = {0: "noise", 1: "mua", 2: "good", 3: "unsorted"}


def describe_units(units: Units, beside: dict[str, Any], root: dict[str, Any]) -> None:
    """From variables with a value for each unit, beside the times or in a struct of their own."""
    tables = [
        node
        for name, node in root.items()
        if isinstance(node, dict) and _UNIT_TABLE.fullmatch(name)
    ]
    for table in (beside, *tables):
        rows, count = _rows(units, table)
        known = {}
        for name, node in table.items():
            if is_array(node) and node.dtype.hasobject and not isinstance(node, np.ndarray):
                continue
            if length(node) == count:
                known[name] = flat(node)[rows].tolist()
            elif is_numeric(node) and node.shape in ((count, 2), (count, 3)):
                known[name] = list(np.asarray(node)[rows])
        if "cgs" in known:  # Phy's labels, as the spikes toolbox numbers them
            known["quality"] = [_PHY_GROUPS.get(group) for group in known["cgs"]]
        units.describe(known)


def _rows(units: Units, table: dict[str, Any]) -> tuple[list[int], int]:
    """Each unit's row in the table, and its length. A unit that only it lists was silent."""
    lengths = {name: n for name, node in table.items() if (n := length(node)) and n < 100_000}
    for name in (name for name in lengths if rank(name, "unit") in (0, 1)):
        if not (
            is_numeric(table[name]) or getattr(table[name], "dtype", np.dtype(object)).kind in "SU"
        ):
            continue
        listed = coded(flat(table[name]))
        row = {listed.labels[code]: k for k, code in enumerate(listed.codes.tolist())}
        if len(row) == lengths[name] and set(units.ids) <= set(row):
            if len(row) > len(units.ids) and units.observed is None:
                _add_silent(units, listed.labels)
            return [row[unit] for unit in units.ids], len(row)
    count = len(units.ids)
    if count not in lengths.values() and all(type(unit) is int and unit >= 0 for unit in units.ids):
        longer = {n for n in lengths.values() if n > max(units.ids, default=0)}
        if len(longer) == 1 and not any(
            is_vector(n) and rank(k, "time") == 0 for k, n in table.items()
        ):
            return units.ids, longer.pop()  # the ids count the rows
    return list(range(count)), count


def _add_silent(units: Units, ids: list[Any]) -> None:
    old = {unit: k for k, unit in enumerate(units.ids)}

    def spread(values: list[Any], missing: Any) -> list[Any]:
        return [values[old[unit]] if unit in old else missing for unit in ids]

    units.ids, units.trains = ids, spread(units.trains, np.empty(0))
    units.info = {name: spread(values, None) for name, values in units.info.items()}
    units.quality = units.quality and spread(units.quality, "")
    units.electrodes = units.electrodes and spread(units.electrodes, -1)
