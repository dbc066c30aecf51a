"""The account of a file's other variables, once its spikes have been read."""

import re

import numpy as np

from neurofast.io._arrays.choice import candidates
from neurofast.io._arrays.leaves import Leaf, Tree, length
from neurofast.io._arrays.stored import head, is_numeric, is_vector, last_name, size, variables
from neurofast.io._arrays.windows import WINDOW
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_like_ids
from neurofast.io._common.names import is_measurement, may_be_label, rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units


def account_for_rest(
    units: Units, tree: Tree, path: str, read: list[Leaf], request: Request
) -> None:
    """Warn of the variables that may matter, and list all that went unused."""
    if request.times_from is None and (others := _other_trains(tree, path, read)):
        what = repr(path) if read[0].window is None else some(leaf.name for leaf in read)
        warn(
            f"{some(others)} may hold spike times too, but only {what} was read; "
            f"set {option('times_from')} to choose."
        )
    if request.ids_from is None and (labels := _labels_elsewhere(tree, read)):
        warn(
            f"{some(labels)}, with a value for each spike, went unused. If units or trials are "
            f"merged without it, give it as {option('ids_from')}."
        )
    sizes = (size(read[0].node), len(read))
    seen = {id(leaf.node) for leaf in read}
    seen |= {id(node) for node in read[0].beside.values() if length(node) in sizes}
    units.unused += [
        name
        for name, node in variables(tree.root)
        if name != path and id(node) not in seen and not isinstance(node, dict)
        if not WINDOW.fullmatch(last_name(name)) and rank(last_name(name), "rate") is None
        if last_name(name) not in units.window_from
    ]


def _other_trains(tree: Tree, path: str, read: list[Leaf]) -> list[str]:
    """Other variables that look like spike times, and are not these under another name."""
    seen = {id(leaf.node) for leaf in read}
    sizes, stem = [size(leaf.node) for leaf in read], read[0].name.rstrip("s0123456789_")
    found = []
    for each in candidates(tree):
        is_sibling = read[0].window is not None and each.parent == path.strip("*")
        is_namesake = len(stem) > 2 and each.name.startswith(stem)
        is_related = each.is_cell or each.of_spikes or is_sibling or is_namesake
        if not is_related or (is_measurement(each.name) and not may_be_label(each.name)):
            continue
        if id(each.leaves[0].node) in seen or [size(leaf.node) for leaf in each.leaves] == sizes:
            continue
        is_timed = each.is_cell or re.search(r"(?i)time|(\b|_)(ts?|st)\b|spikes\d*$", each.name)
        if (is_timed or is_sibling) and not each.name.endswith("_wf_ts") and each.is_promising:
            found.append(each.path)
    return found


def _labels_elsewhere(tree: Tree, read: list[Leaf]) -> list[str]:
    """Labels for each spike that lie in another struct, group or cell than the times."""
    sizes = {n for leaf in read if is_vector(leaf.node) and (n := size(leaf.node)) > 20}
    seen = {id(node) for leaf in read for node in (leaf.node, *leaf.beside.values())}
    found = []
    for path, node in variables(tree.root) if sizes else ():
        if isinstance(node, dict) or id(node) in seen or is_measurement(last_name(path)):
            continue
        parts = [each for each in (node if isinstance(node, list) else [node]) if is_numeric(each)]
        heads = (head(each) for each in parts if id(each) not in seen and length(each) in sizes)
        if any(is_like_ids(values) and np.ptp(values) > 0 for values in heads):
            found.append(path)
    return found
