"""A text table, or a folder with a text file for each unit."""

from pathlib import Path

from neurofast.io._common.format import Format
from neurofast.io._common.kinds import MOST_COLUMNS, SHORTEST, by_values
from neurofast.io._text.numbers import is_number
from neurofast.io._text.signal import text_signal
from neurofast.io._text.spikes import read_folder, read_table
from neurofast.io._text.table import Table


def _kinds(path: Path) -> list[str]:
    try:
        table = Table(path, None, None)
        if len(table.sample) < SHORTEST or table.width > MOST_COLUMNS:
            return ["spikes"]
        cells = {k: table.sampled(k) for k in range(table.width)}
        cells = {k: column for k, column in cells.items() if all(map(is_number, column))}
        table.numbers.learn([cell for column in cells.values() for cell in column[:100]])
        lines = [row.line for row in table.sample]
        names = table.names or [""] * table.width
        return by_values([(names[k], table.numbers.read(cells[k], lines)) for k in cells])
    except ValueError:
        return ["spikes"]


FORMAT = Format(
    lambda path, _: path.is_file(),
    spikes=read_table,
    signal=lambda path, request: [text_signal(path, request.sampling_rate)],
    kinds=_kinds,
)
FOLDER = Format(lambda path, _: path.is_dir(), spikes=read_folder)
