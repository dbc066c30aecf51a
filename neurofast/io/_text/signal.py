"""A continuous signal in a text table."""

from pathlib import Path

import numpy as np

from neurofast.io._common.names import best_names
from neurofast.io._common.sample_times import may_be_clock, on_clock, sample_seconds
from neurofast.io._common.signal import Signal, from_array
from neurofast.io._text.numbers import is_number
from neurofast.io._text.table import Table


def text_signal(path: Path, rate: float | None) -> list[Signal]:
    """A column for each channel, and perhaps one of times."""
    table = Table(path, None, None)
    columns = [k for k in range(table.width) if not table.names or table.names[k]]
    columns = [k for k in columns if any(map(is_number, table.sampled(k)))]
    if not columns:
        raise ValueError("There are no columns of numbers: the signal is empty.")
    blocks = []
    for lines, cells in table.blocks():
        table.numbers.learn([cell for k in columns for cell in cells[k][:100]])
        blocks.append(np.column_stack([table.numbers.read(cells[k], lines) for k in columns]))
    values = np.concatenate(blocks)
    names = [table.names[k] for k in columns] if table.names else list(map(str, columns))
    clock = best_names(names, "time")[:1]
    if not table.names and len(columns) > 1 and may_be_clock(values[:, 0], rate):
        clock = [0]
    if not clock:
        return [from_array(values, rate, names=names if table.names else None)]
    times = sample_seconds(values[:, clock[0]], table.time_unit(columns[clock[0]]), rate)
    del names[clock[0]]
    values = np.delete(values, clock[0], axis=1)
    return on_clock(from_array(values, 1.0, names=names if table.names else None), times)
