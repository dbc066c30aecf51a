"""A table with a row for each unit, as NWB keeps one, in a file or in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neurofast.io._common.errors import option, some
from neurofast.io._common.info import described
from neurofast.io._common.names import best_names, rank
from neurofast.io._common.units import Units

Columns = Mapping[str, Sequence[Any]]


def ids_in(columns: Columns, own: list[Any], keys: Sequence[Any] | None, named: bool) -> list[Any]:
    """From the columns `keys`; else the table's `own`, if they are distinct and are `named` ids.

    Otherwise a column of ids serves, together with whatever tells its repeats apart.
    """
    simple = [name for name, values in columns.items() if all(map(np.isscalar, values))]
    if keys is not None:
        if not keys or not set(keys) <= set(simple):
            raise ValueError(f"{option('ids_from')} must choose among {some(simple)}.")
        ids = _joined(columns, keys)
        if len(set(ids)) < len(ids):
            raise ValueError(f"{some(keys)} repeats; add a column to {option('ids_from')}.")
        return ids
    if named and len(set(own)) == len(own):
        return own
    labels = [n for n in simple if rank(n, "unit") in (0, 1)]
    before = [
        simple[k] for r in ("population", "electrode", "channel") for k in best_names(simple, r)
    ]
    before += [name for name in simple if name == "electrode_group"]
    after = [simple[k] for role in ("condition", "trial") for k in best_names(simple, role)]
    choices = [[name] for name in sorted(labels, key=lambda name: name != "unit_name")]
    choices += [[other, name] for name in labels for other in before]
    choices += [[name, *after] for name in labels] + [[*before, name, *after] for name in labels]
    for names in choices:
        if len(set(ids := _joined(columns, names))) == len(ids):
            return ids
    return own if len(set(own)) == len(own) else list(range(len(own)))


def _joined(columns: Columns, names: Sequence[str]) -> list[Any]:
    rows = zip(*(columns[name] for name in names), strict=True)
    return [row[0] if len(row) == 1 else "_".join(map(str, row)) for row in rows]


def set_observed(units: Units, intervals: Sequence[Any]) -> None:
    observed = [np.asarray(rows, float).reshape(-1, 2) for rows in intervals]
    if not all(np.isfinite(rows).all() for rows in observed):
        raise ValueError("obs_intervals holds NaN or infinite values; correct them.")
    if any(rows.size for rows in observed):
        # A unit that states no intervals puts no limit on the others.
        anyone = np.concatenate(observed)
        units.observed = [rows if rows.size else anyone for rows in observed]


def intervals_of(table: Any) -> Any:
    """The starts and stops in one of NWB's tables of intervals, if there is one."""
    if table is None or "start_time" not in table:
        return None
    return np.column_stack([table[name][:] for name in ("start_time", "stop_time")]).astype(float)


def describe_by_electrode(units: Units, rows: Sequence[int], electrodes: Columns) -> None:
    """Add what the table of electrodes knows of the one, at `rows`, that each unit lies on."""
    known = {name: [values[k] for k in rows] for name, values in electrodes.items()}
    if "rel_x" in known and "rel_y" in known:  # on the probe, where x, y and z are in an atlas
        known = {name: values for name, values in known.items() if name not in ("x", "y", "z")}
    info = described(known)[0]
    has_position = "x" in units.info
    for key in ("area",) if has_position else ("x", "y", "z", "area"):
        if key in info:
            units.info.setdefault(key, info[key])
