"""Finding the waveforms of spikes among a file's variables."""

from pathlib import Path
from typing import Any

import numpy as np

from neurofast.io._arrays.stored import (
    is_numeric,
    is_vector,
    last_name,
    size,
    stated_rate,
    variable,
    variables,
)
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import choose_stream
from neurofast.io._common.format import Waveforms
from neurofast.io._common.names import best_names, unit_in_name

_WAVEFORM_NAMES = ("waveforms", "waveform", "snippets", "spikes", "waves", "wf")
_FEW_CHANNELS, _LONGEST_WAVEFORM = 8, 512


def waveform_variables(tree: dict[str, Any], path: Path) -> list[str]:
    """The variables that are waveforms by their shape or their name."""
    return [
        name
        for name, node in variables(tree)
        if _is_grid(node)
        if len(node.shape) == 3
        or (last_name(name) or path.stem).casefold().startswith(_WAVEFORM_NAMES)
        or (not name and _rows_are_waveforms(node))
    ]


def _rows_are_waveforms(matrix: Any) -> bool:
    """In a trace each row resembles the one before; among spikes, only their mean does."""
    if not _FEW_CHANNELS < matrix.shape[1] <= _LONGEST_WAVEFORM:
        return False
    rows = np.asarray(matrix[:2000], float)
    rows = rows - rows.mean(axis=0)
    return not (rows[1:] * rows[:-1]).sum() > 0.3 * (rows**2).sum()


def _is_grid(node: Any) -> bool:
    return is_numeric(node) and len(node.shape) in (2, 3) and not is_vector(node)


def find_waveforms(tree: dict[str, Any], stream: str | None) -> Waveforms:
    nodes = dict(variables(tree))
    arrays = [name for name, node in nodes.items() if is_numeric(node) and len(node.shape) > 1]
    if stream is None:
        named = [name for name in arrays if last_name(name).casefold() in _WAVEFORM_NAMES]
        grids = [name for name in arrays if _is_grid(nodes[name])]
        if not (named or grids):
            raise ValueError(
                "There are no waveforms, as [spike, sample] or [spike, channel, sample]."
            )
        name = choose_stream(named or grids, None, "variables")
    else:
        name = variable(tree, stream, "stream")
    waveforms, rate = np.array(nodes[name]), stated_rate(tree)
    vectors = [key for key, node in nodes.items() if is_numeric(node) and is_vector(node)]
    found = [vectors[k] for k in best_names(map(last_name, vectors), "time")]
    if name == "spikes" and "cluster_class" in tree:  # wave_clus
        return waveforms, np.asarray(tree["cluster_class"])[:, 1], Clock("ms", rate)
    if name == "spikes" and "index" in tree:
        return waveforms, np.asarray(tree["index"]).ravel(), Clock("ms", rate)
    if not found:
        return waveforms, None, Clock(None, rate)
    if waveforms.shape[:1] != (size(nodes[found[0]]),):
        raise ValueError(
            f"{found[0]} has {size(nodes[found[0]])} entries and {name} the shape "
            f"{waveforms.shape}; its first axis must have one waveform for each time."
        )
    return waveforms, np.asarray(nodes[found[0]]).ravel(), Clock(unit_in_name(found[0]), rate)
