"""Whether a file holds sorted spikes, snippets or a trace."""

import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._checks import FloatArray
from neurofast._extras import require
from neurofast._files import PathLike
from neurofast.io._errors import reading
from neurofast.io._formats import ARRAY_FORMATS, existing_path, file_format, read_arrays
from neurofast.io._klusters import klusters_files
from neurofast.io._names import rank
from neurofast.io._neo_files import neo_reader, open_with_neo, spike_channels
from neurofast.io._numbers import is_number
from neurofast.io._phy import phy_folder
from neurofast.io._read_signal import BINARY_SUFFIXES
from neurofast.io._signal import rate_of
from neurofast.io._signal_files import SIGNAL_NAMES
from neurofast.io._snippets import SNIPPET_SUFFIXES, waveform_variables
from neurofast.io._stored import is_numeric, is_vector, last_name, opened, size, variables
from neurofast.io._table import Table

KINDS = ("spikes", "snippets", "trace")
_SHORTEST, _SAMPLED = 300, 2000  # values: a trace is longer, and its start tells enough
_MOST_COLUMNS = 33  # a wider text table has a row or a column for each unit

Columns = list[tuple[str, FloatArray]]


def kinds_in(path: PathLike) -> list[str]:
    """The KINDS that the file may be read as, in that order; none if its values leave it open.

    A file that shows no sign of another kind counts as spikes, whose reader names its faults.
    """
    source = existing_path(path)
    with reading(source), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the reader gives them again
        if phy_folder(source) or klusters_files(source):
            return ["spikes"]
        kind = file_format(source)
        if kind in ARRAY_FORMATS:
            return _in_arrays(read_arrays(source, kind), source)
        if reader := neo_reader(source):
            return _in_acquisition_file(source, reader)
        if kind == "hdf5":
            with require("h5py", "io").File(source, "r") as file:
                is_raw = "units" not in file and len(file.get("acquisition", ()))
            return ["trace" if is_raw else "spikes"]
        if source.is_dir():
            return ["spikes"]
        return ["trace"] if _is_raw_binary(source) else _in_text(source)


def _in_acquisition_file(path: Path, reader: str) -> list[str]:
    if path.suffix.lower() not in (*SNIPPET_SUFFIXES, ".nex"):
        return ["trace"]
    raw = open_with_neo(path, reader)
    if not len(raw.header["spike_channels"]):
        return ["trace"]
    clusters = {unit for units in spike_channels(raw).values() for unit in units}
    is_sorted = bool(clusters - {"0", "255"})
    return ["spikes"] * is_sorted + ["snippets"] * (path.suffix.lower() != ".nex" or not is_sorted)


def _is_raw_binary(path: Path) -> bool:
    with open(path, "rb") as file:
        head = file.read(4096)
    is_utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\n" in head
    return path.suffix.lower() in BINARY_SUFFIXES and min(head, default=32) < 9 and not is_utf16


def _in_text(path: Path) -> list[str]:
    try:
        table = Table(path, None, None)
        if len(table.sample) < _SHORTEST or table.width > _MOST_COLUMNS:
            return ["spikes"]
        cells = {k: table.sampled(k) for k in range(table.width)}
        cells = {k: column for k, column in cells.items() if all(map(is_number, column))}
        table.numbers.learn([cell for column in cells.values() for cell in column[:100]])
        lines = [row.line for row in table.sample]
        names = table.names or [""] * table.width
        return _by_values([(names[k], table.numbers.read(cells[k], lines)) for k in cells])
    except ValueError:
        return ["spikes"]


def _in_arrays(tree: dict[str, Any], path: Path) -> list[str]:
    if "neurofast" in tree:
        raise ValueError("This is a saved fit; open it with neurofast.load.")
    nodes = dict(variables(tree))
    vectors = [(last_name(name), size(node)) for name, node in nodes.items() if is_vector(node)]
    timed = {n for name, n in vectors if n > 1 and rank(name, "time") is not None}
    labelled = {n for name, n in vectors if rank(name, "unit") is not None}
    has_cells = any(isinstance(node, list) for node in nodes.values())
    waveforms = waveform_variables(tree, path)
    # Beside other times, waveforms are the units' means.
    counts = {nodes[name].shape[0] for name in waveforms}
    has_snippets = bool(counts & timed or (counts and not timed and not has_cells))
    has_snippets = has_snippets or {"spikes", "index"} <= tree.keys()  # wave_clus

    together: dict[int, Columns] = defaultdict(list)
    for name, node in nodes.items():
        if is_numeric(node) and len(node.shape) in (1, 2) and name not in waveforms:
            length = max(node.shape)
            if length >= _SHORTEST and size(node) and not (has_snippets and length in counts):
                together[length] += [(last_name(name), column) for column in _columns(node)]
    verdicts = [_by_values(columns) for columns in together.values()]
    has_trace = ["trace"] in verdicts
    has_spikes = has_cells or bool(timed & labelled) or "cluster_class" in tree
    if not has_snippets:
        has_spikes = has_spikes or ["spikes"] in verdicts or not verdicts
    found = zip(KINDS, (has_spikes, has_snippets, has_trace), strict=True)
    return [kind for kind, held in found if held]


def _columns(node: Any) -> list[FloatArray]:
    """The start of a few series along the longer axis."""
    array = opened(node)
    if len(array.shape) == 1:
        return [np.asarray(array[:_SAMPLED], float)]
    if array.shape[0] >= array.shape[1]:
        return list(np.asarray(array[:_SAMPLED, :_MOST_COLUMNS], float).T)
    return list(np.asarray(array[:_MOST_COLUMNS, :_SAMPLED], float))


def _by_values(columns: Columns) -> list[str]:
    """Of equally long series: spike times mostly rise, unevenly, and a trace goes up and down."""
    wavering, has_clock = [], False
    for name, values in columns:
        steps = np.diff(values)
        if rank(name, "unit") is not None or not np.isfinite(values).all():
            return ["spikes"]
        if _is_clock(values):
            has_clock = has_clock or rank(name, "time") is not None or steps[0] != 1
        elif rank(name, "time") is not None or (steps > 0).sum() > 4 * (steps < 0).sum():
            return ["spikes"]
        elif steps.any():
            wavering.append(name.casefold() in SIGNAL_NAMES or (values < 0).mean() > 0.1)
    if not wavering:
        return ["spikes"]
    return ["trace"] if has_clock or any(wavering) else []  # unsigned samples, or shuffled times


def _is_clock(values: FloatArray) -> bool:
    try:
        return rate_of(values) > 0
    except ValueError:
        return False
