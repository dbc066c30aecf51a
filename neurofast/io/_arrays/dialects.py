"""Arrangements of variables that a known program writes, and that their names do not explain."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from neurofast.io._arrays.leaves import Leaf, flat, length, single
from neurofast.io._arrays.stored import is_numeric, size, stated_rate
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_whole
from neurofast.io._common.segments import joined, side_by_side
from neurofast.io._common.units import UNLABELLED, Units, from_events

WAVE_CLUS = "wave_clus's cluster_class"
_COUNTS = re.compile(r"(?i)count|length|^n_?spikes|index|indices|offset|ptr|bound")


def known_dialect(root: dict[str, Any]) -> Units | None:
    for read in (_wave_clus, _spikeinterface, _sonata, _kilosort, _spike2):
        if (units := read(root)) is not None:
            return units
    return None


def _wave_clus(root: dict[str, Any]) -> Units | None:
    if not is_numeric(root.get("cluster_class")):
        return None
    table = np.asarray(root["cluster_class"]).reshape(-1, 2)
    units = from_events(table[:, 1], table[:, 0], Clock("ms", by_convention=True))
    units.quality = [UNLABELLED if cluster == 0 else "good" for cluster in units.ids]
    units.left_out = (UNLABELLED,) if any(units.ids) else ()
    units.origin = WAVE_CLUS
    return units


def _spikeinterface(root: dict[str, Any]) -> Units | None:
    segments: list[Units] = []
    while (name := f"spike_indexes_seg{len(segments)}") in root:
        labels = flat(root[name.replace("indexes", "labels")])
        units = from_events(flat(root[name]), labels, Clock("samples", stated_rate(root)))
        if "unit_ids" in root:
            trains = dict(zip(units.ids, units.trains, strict=True))
            listed = flat(root["unit_ids"]).tolist()
            units.ids += [unit for unit in listed if unit not in trains]
            units.trains = [trains.get(unit, np.empty(0)) for unit in units.ids]
        units.origin = "SpikeInterface's sorting"
        segments.append(units)
    return joined(segments) if segments else None


def _sonata(root: dict[str, Any]) -> Units | None:
    """A group for each population, or in BMTK's older files a single one."""
    spikes = root.get("spikes")
    if not isinstance(spikes, dict):
        return None
    groups = {name: group for name, group in spikes.items() if isinstance(group, dict)}
    parts = {}
    for name, group in (groups or {"": spikes}).items():
        ids = group.get("node_ids", group.get("gids"))
        if ids is None or "timestamps" not in group:
            return None
        unit = getattr(group["timestamps"], "unit", None)
        clock = Clock(unit or "ms", by_convention=True)
        parts[name] = from_events(flat(group["timestamps"]), flat(ids), clock)
        parts[name].origin = f"SONATA's population(s) {some(groups)}"
    return side_by_side(parts)


def _kilosort(root: dict[str, Any]) -> Units | None:
    rez = root.get("rez")
    if not isinstance(rez, dict) or not is_numeric(rez.get("st3")):
        return None
    table, options = np.asarray(rez["st3"]), rez.get("ops")
    rate = stated_rate(options if isinstance(options, dict) else root)
    units = from_events(table[:, 0], table[:, 1], Clock("samples", rate))
    units.origin = "Kilosort's templates in rez.st3, before any curation"
    return units


def _spike2(root: dict[str, Any]) -> Units | None:
    """A struct for each channel. Spikes are WaveMarks, sorted by their first code, or events."""
    channels = {
        name: node
        for name, node in root.items()
        if isinstance(node, dict) and {"title", "times", "resolution"} <= node.keys()
    }
    marks = {k: c for k, c in channels.items() if "codes" in c and {"values", "traces"} & c.keys()}
    events = {k: c for k, c in channels.items() if not {"codes", "level", "values"} & c.keys()}
    if not (marks or events):
        return None
    read = marks or events
    titles = [str(single(channel["title"])).strip() for channel in read.values()]
    titles = titles if len(set(titles)) == len(titles) else list(read)
    units = Units([], [], Clock("s", by_convention=True), electrodes=[], quality=[])
    assert units.electrodes is not None and units.quality is not None
    for title, channel in zip(titles, read.values(), strict=True):
        times = flat(channel["times"])
        found = Units([None], [times])
        if marks and times.size:
            codes = np.asarray(channel["codes"]).reshape(times.size, -1)[:, 0]
            found = from_events(times, codes, units.clock)
        units.ids += [title if code is None else f"{title}_{code}" for code in found.ids]
        units.trains += found.trains
        units.electrodes += [title] * len(found.ids)
        units.quality += ["good" if code else UNLABELLED for code in found.ids]
    units.origin = f"Spike2's channel(s) {some(read)}"
    units.unused = [name for name in root if name not in read]
    if marks and events:
        warn(
            f"The event channel(s) {some(events)} went unused, since there are WaveMarks; to read "
            f"one, set {option('times_from')} to its name."
        )
    return units


def as_ragged(leaf: Leaf) -> Leaf | None:
    """Trains stored end to end beside their counts or limits, as a cell for each."""
    n_spikes = size(leaf.node)
    for name, node in leaf.beside.items():
        if not (is_numeric(node) and 0 < (length(node) or 0) < min(n_spikes, 1 << 20)):
            continue
        if not (is_whole(values := flat(node).astype(float)) and (abs(values) <= n_spikes).all()):
            continue
        counts = values.astype(np.int64)
        if counts.sum() == n_spikes and counts.min() >= 0:
            ends = np.cumsum(counts)
        elif counts[-1] == n_spikes and (np.diff(counts, prepend=0) >= 0).all():
            n_units = {length(other) for other in leaf.beside.values() if other is not node}
            ends = counts[1:] if counts[0] == 0 and len(counts) not in n_units else counts
        else:
            continue
        # A histogram sums to the number of spikes too, but the times do not start again with it.
        drops = np.flatnonzero(np.diff(flat(leaf.node).astype(float)) < 0) + 1
        is_named = _COUNTS.search(name) and (drops.size or np.unique(ends[ends > 0]).size == 1)
        if not (is_named or (drops.size and np.isin(drops, ends).all())):
            continue
        beside = {key: other for key, other in leaf.beside.items() if key != name}
        for key, other in beside.items():
            if is_numeric(other) and length(other) == n_spikes:
                beside[key] = np.split(flat(other), ends)[:-1]
        return replace(leaf, node=np.split(flat(leaf.node), ends)[:-1], beside=beside)
    return None
