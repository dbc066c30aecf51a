"""Several parts of a source as one recording: one after another, or side by side."""

import math
from typing import Any

import numpy as np

from neurofast.io._common.clock import SECONDS
from neurofast.io._common.errors import warn
from neurofast.io._common.units import Units, to_spike_trains


def joined(segments: list[Units]) -> Units:
    """Segments as the epochs of one recording."""
    if len(segments) == 1:
        return segments[0]
    for segment in segments:
        segment.vouched, segment.left_out = True, ()
    parts = [to_spike_trains(segment) for segment in segments]
    if not parts or any(set(part.ids) != set(parts[0].ids) for part in parts):
        raise ValueError("spikes: the segments must hold the same units; pass one segment.")
    ids = parts[0].ids.tolist()
    parts = [part.select(ids) for part in parts]
    shifts = np.zeros(len(parts))
    spans = np.array(sorted((part.t_start, part.t_stop) for part in parts))
    if (spans[1:, 0] < spans[:-1, 1]).any():
        for k in range(1, len(parts)):
            shifts[k] = math.ceil(parts[k - 1].t_stop + shifts[k - 1] - parts[k].t_start) + 1
        warn(
            "The segments' clocks overlap, so they were laid end to end as epochs; "
            "pass one segment to keep its own times."
        )
    trains = [
        np.concatenate([part[k] + shift for part, shift in zip(parts, shifts, strict=True)])
        for k in range(len(ids))
    ]
    epochs = np.concatenate([p.epochs + shift for p, shift in zip(parts, shifts, strict=True)])
    units = Units(ids, trains, SECONDS, observed=[epochs] * len(ids), origin=segments[0].origin)
    units.electrodes = None if parts[0].electrodes is None else parts[0].electrodes.tolist()
    units.info = {name: values.tolist() for name, values in parts[0].info.items()}
    units.quality = units.info.pop("quality", None)
    return units


def side_by_side(parts: dict[str, Units]) -> Units:
    """Probes or populations on one clock. With several, each id starts with its part's name."""
    first, *others = parts.values()
    if not others:
        return first
    if any(part.clock != first.clock for part in others):
        raise ValueError("The parts do not all state the same unit of time; read one at a time.")

    def gathered(values: list[list[Any] | None]) -> list[Any]:
        pairs = zip(values, parts.values(), strict=True)
        return [value for each, part in pairs for value in each or [None] * len(part.ids)]

    every = list(parts.values())
    ids = [f"{name}_{unit}" for name, part in parts.items() for unit in part.ids]
    units = Units(ids, gathered([part.trains for part in every]), first.clock, origin=first.origin)
    if any(part.quality for part in every):
        units.quality = [label or "" for label in gathered([part.quality for part in every])]
    if all(part.electrodes for part in every):
        units.electrodes = [f"{k}_{e}" for k, part in parts.items() for e in part.electrodes or []]
    names = dict.fromkeys(name for part in every for name in part.info)
    units.info = {name: gathered([part.info.get(name) for part in every]) for name in names}
    units.unused = list(dict.fromkeys(name for part in every for name in part.unused))
    return units
