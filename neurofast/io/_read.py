"""`read_spikes`: sorted spikes from a file."""

import numpy as np

from neurofast._files import PathLike
from neurofast.spikes import SpikeTrains


def read_spikes(
    path: PathLike, *, t_start: float | None = None, t_stop: float | None = None
) -> SpikeTrains:
    """Read an NPZ file with `times` (s), `ids` and, optionally, `duration`."""
    with np.load(path) as file:
        window = (0.0, float(file["duration"])) if "duration" in file else (None, None)
        spikes = SpikeTrains.from_events(file["times"], file["ids"], *window)
    return spikes.restrict(t_start, t_stop)
