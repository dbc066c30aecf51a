"""Whatever holds spikes, as `SpikeTrains`."""

from typing import Any

from neurofast.spikes import SpikeTrains


def as_spike_trains(spikes: Any) -> SpikeTrains:
    """`spikes` as `SpikeTrains`: from a list of arrays, or a dict of them by id."""
    return spikes if isinstance(spikes, SpikeTrains) else SpikeTrains(spikes)
