"""Whether a file's variables are sorted spikes, snippets or a trace."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._arrays.snippets import waveform_variables
from neurofast.io._arrays.stored import is_numeric, is_vector, last_name, opened, size, variables
from neurofast.io._common.kinds import KINDS, MOST_COLUMNS, SAMPLED, SHORTEST, Columns, by_values
from neurofast.io._common.names import rank

_SPIKE_TIMES = re.compile(r"(?i)(spike|spk)s?_?(times?|timestamps?|ts)\w*|(unit|neuron)_?\d+|st3")


def kinds_in_arrays(tree: dict[str, Any], path: Path) -> list[str]:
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
            if length >= SHORTEST and size(node) and not (has_snippets and length in counts):
                together[length] += [(last_name(name), column) for column in _columns(node)]
    verdicts = [by_values(columns) for columns in together.values()]
    has_trace = ["trace"] in verdicts
    # Sorted units win over a signal, however few their spikes.
    is_sorted = any(n > 1 and _SPIKE_TIMES.fullmatch(name) for name, n in vectors)
    has_spikes = has_cells or bool(timed & labelled) or "cluster_class" in tree
    if not has_snippets:
        has_spikes = has_spikes or is_sorted or ["spikes"] in verdicts or not verdicts
    found = zip(KINDS, (has_spikes, has_snippets, has_trace), strict=True)
    return [kind for kind, held in found if held]


def _columns(node: Any) -> list[FloatArray]:
    """The start of a few series along the longer axis."""
    array = opened(node)
    if len(array.shape) == 1:
        return [np.asarray(array[:SAMPLED], float)]
    if array.shape[0] >= array.shape[1]:
        return list(np.asarray(array[:SAMPLED, :MOST_COLUMNS], float).T)
    return list(np.asarray(array[:MOST_COLUMNS, :SAMPLED], float))
