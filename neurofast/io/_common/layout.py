"""How a grid of values without telling names holds spikes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.io._common.errors import bins_remedy, option


def unpadded(train: NDArray[Any]) -> NDArray[Any]:
    """A row or column of a grid, without the NaN, zeros or -1 that fill it up."""
    filled = np.flatnonzero(~np.isnan(train))
    train = train[: filled[-1] + 1 if filled.size else 0]
    fill = -1 if train.size and train[-1] == -1 else 0
    filled = np.flatnonzero(train != fill)
    body = train[: filled[-1] + 1 if filled.size else 0]
    if not body.size:
        return train if train.size == 1 else body
    return body if body[-1] > fill else train


def is_sorted(train: NDArray[Any]) -> bool:
    return bool((train[1:] >= train[:-1]).all())


def is_whole(values: FloatArray) -> bool:
    return bool((np.isnan(values) | (values == np.floor(values))).all())


def is_even(times: NDArray[Any], fewest: int = 50) -> bool:
    """Whether these step as a clock does, give or take rounding and a few pauses."""
    if times.size < fewest or times.dtype.kind not in "iuf":
        return False
    head = np.asarray(times[:2000], float)
    if not np.isfinite(head).all() or np.abs(head).max() > 1e18:
        return False
    steps = np.diff(head)
    step = np.partition(steps, steps.size // 2)[steps.size // 2]
    if not step > 0:
        return False
    drift = np.abs(head - np.linspace(head[0], head[-1], head.size)).max()
    slack = 0.04 if step < 0.002 else 0.001  # a pacemaker is regular too, but slower
    return bool(drift < 0.02 * step or (np.abs(steps - step) <= slack * step).mean() > 0.9)


def is_like_ids(values: FloatArray) -> bool:
    """Whole numbers that repeat."""
    values = values[~np.isnan(values)]
    return is_whole(values) and np.unique(values).size <= values.size / 2


def time_column(first: FloatArray, second: FloatArray) -> int | None:
    """Which of two columns holds times while the other holds ids; None if that is not clear."""
    columns = (first, second)
    if is_whole(first) != is_whole(second):
        return int(is_whole(first))
    for k in (0, 1):
        times, ids = columns[k], columns[1 - k]
        fewer = is_whole(ids) and np.unique(ids).size <= np.unique(times).size / 2
        if fewer and all(is_sorted(times[ids == unit]) for unit in np.unique(ids)[:100]):
            return k
    return None


def train_layout(rows: list[FloatArray], named: str | None = None) -> str:
    """'columns' or 'rows', whichever are sorted trains. Where one is `named`, it must be that."""
    width = max(map(len, rows))
    columns = [np.array([row[k] for row in rows if k < len(row)]) for k in range(min(width, 300))]
    ragged = any(len(unpadded(row)) < width for row in rows)
    has_ids = any(map(is_like_ids, columns)) or len(set(map(is_whole, columns))) > 1
    by_column = named != "rows" and (len(rows) > 1 or bool(named)) and _are_trains(columns)
    by_row = named != "columns" and _are_trains(rows)
    by_row = by_row and (ragged or width > 20 or len(rows) == 1 or not has_ids)
    if by_column and by_row and not 0.2 < width / len(rows) < 5:
        return "columns" if width < len(rows) else "rows"  # a recording has more spikes than units
    if by_column != by_row:
        return "columns" if by_column else "rows"
    raise ValueError(
        "It is not clear where the spikes are. If each row is one spike, give the columns' numbers "
        f"as {option('times_from')} and {option('ids_from')}; if each unit has its own column or "
        f"row, set {option('layout')} to 'columns' or 'rows'. For one column with decimal "
        f"commas, set {option('decimal')} to ','. {bins_remedy()}"
    )


def _are_trains(lines: Iterable[FloatArray]) -> bool:
    trains = (unpadded(line[~np.isnan(line)]) for line in lines)
    return all(is_sorted(train) and (train.size < 2 or not is_like_ids(train)) for train in trains)
