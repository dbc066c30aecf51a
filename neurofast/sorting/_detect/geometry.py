"""Which channels see the same neurons: groups that are sorted apart, and neighbours in each."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from neurofast._core.checks import FloatArray, IntArray, finite_array
from neurofast._core.trains import unit_names
from neurofast.io._objects.spikes import is_a
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._spikes.events import Mask

MAX_GROUP = 64  # channels
_REACH = 100.0  # µm; contacts further apart hardly share a spike
_NEIGHBOURHOOD = 60.0  # µm
_TETRODE = 4
_SHARED = 0.2  # of a peak's size, for another channel to be said to see it
_PEAK = 5.0  # deviations of the noise


class Layout(NamedTuple):
    positions: FloatArray | None  # [channel, axis] in µm
    groups: dict[Any, IntArray]  # each group's channels, by its name

    @property
    def numbers(self) -> IntArray:
        """Each channel's group, counted from 0."""
        result = np.zeros(sum(map(len, self.groups.values())), np.int64)
        for number, channels in enumerate(self.groups.values()):
            result[channels] = number
        return result


def layout_of(trace: Any, source: FilteredTrace, positions: Any, groups: Any) -> Layout:
    """From the arguments, or else from what the trace knows of its probe."""
    n_channels = source.n_channels
    own_positions, own_groups = _own_geometry(trace, source)
    if is_a(positions, "probeinterface", "Probe", "ProbeGroup"):
        positions, own_groups = _from_probe(positions, n_channels)
    if positions is not None:
        positions = finite_array(positions, "positions", (1, 2))
        if len(positions) != n_channels or not 0 < positions.size <= 3 * n_channels:
            raise ValueError(
                f"positions needs 1 to 3 coordinates in µm for each of {n_channels} channel(s), "
                f"but its shape is {positions.shape}."
            )
    elif own_positions is not None and np.isfinite(own_positions).all():
        # Files fill unknown positions with one value.
        positions = own_positions if np.ptp(own_positions, axis=0).any() else None
    if positions is not None:
        positions = np.asarray(positions, float).reshape(n_channels, -1).clip(-1e9, 1e9)
        if positions.shape[1] == 1:
            positions = np.column_stack([np.zeros(n_channels), positions])
    if groups is not None:
        members = _members(unit_names(groups, "groups", n_channels))
    else:
        members = _members(np.zeros(n_channels, int) if own_groups is None else own_groups)
        if positions is not None:
            parts = [part for each in members.values() for part in _parts(each, positions)]
            members = members if len(parts) == len(members) else dict(enumerate(parts))
    if (largest := max(map(len, members.values()))) > MAX_GROUP:
        raise ValueError(
            f"{largest} channels would be sorted together, and the limit is {MAX_GROUP}. If they "
            "are separate tetrodes, shanks or electrodes, give groups or positions. For a dense "
            "probe use Kilosort, or a sorter of SpikeInterface; read_spikes opens their results."
        )
    return Layout(positions, members)


def _own_geometry(trace: Any, source: FilteredTrace) -> tuple[Any, Any]:
    if is_a(trace, "spikeinterface", "BaseRecording"):
        located = trace.has_probe() or trace.get_property("location") is not None
        return trace.get_channel_locations() if located else None, trace.get_channel_groups()
    positions, groups = (
        getattr(source.trace, f"channel_{k}", None) for k in ("positions", "groups")
    )
    return positions, groups


def _from_probe(probe: Any, n_channels: int) -> tuple[FloatArray, IntArray]:
    """Positions and shanks in the order of the channels that the contacts are wired to."""
    positions, shanks = [], []
    wiring: list[int] = []
    for index, each in enumerate(getattr(probe, "probes", [probe])):
        n = each.get_contact_count()
        positions += list(each.contact_positions * {"um": 1, "mm": 1e3, "m": 1e6}[each.si_units])
        shanks += [f"{index} {s}" for s in ([""] * n if each.shank_ids is None else each.shank_ids)]
        wired = each.device_channel_indices
        wiring += range(len(wiring), len(wiring) + n) if wired is None else list(wired)
    order = np.argsort(wiring)[np.count_nonzero(np.less(wiring, 0)) :]
    if not np.array_equal(np.take(wiring, order), np.arange(n_channels)):
        raise ValueError(
            f"positions: the probe has {len(order)} wired contacts, which must be channels 0 to "
            f"{n_channels - 1} of the trace, once each."
        )
    numbers = {name: k for k, name in enumerate(dict.fromkeys(shanks))}
    return np.array(positions)[order], np.array([numbers[name] for name in shanks])[order]


def _members(names: Any) -> dict[Any, IntArray]:
    names = np.asarray(names)
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}


def _parts(channels: IntArray, positions: FloatArray) -> list[IntArray]:
    near = cdist(positions[channels], positions[channels]) <= _REACH
    return [channels[part] for part in _members(connected_components(near)[1]).values()]


def neighbours(source: FilteredTrace, positions: FloatArray | None) -> Mask:
    """[channel, channel] of one group: whether a spike that peaks on one shows on the other.

    Contacts that lie close are neighbours, and so are channels that are seen to share spikes.
    """
    n = source.n_channels
    if n <= _TETRODE and positions is None:
        return np.ones((n, n), bool)
    seen = np.zeros((n, n))
    for piece in source.samples_of_noise:
        scaled = piece.values.T[::2] / source.noise
        scaled = scaled[(np.abs(scaled) > _PEAK).any(axis=1)]
        seen += (np.sign(scaled) * (np.abs(scaled) > _PEAK)).T @ scaled
    own = np.diag(seen)[:, None]
    near = (np.abs(seen) > _SHARED * own) & (own > 10 * _PEAK) | np.eye(n, dtype=bool)
    if positions is not None:
        near |= cdist(*[positions[source.channels]] * 2) <= _NEIGHBOURHOOD
    return near | near.T
