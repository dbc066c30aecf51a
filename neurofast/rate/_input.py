"""What `fit` accepts."""

from typing import Any

import numpy as np

from neurofast.io import as_spike_trains
from neurofast.spikes import SpikeTrains


def spike_trains(spikes: Any, t_start: float | None, t_stop: float | None) -> SpikeTrains:
    """Bare times outside the window are an error, often of unit. Anything else is cut to it."""
    if _is_bare_train(spikes):
        return SpikeTrains([spikes], t_start, t_stop)
    if isinstance(spikes, list | tuple) and all(map(_is_bare_train, spikes)):
        return SpikeTrains(spikes, t_start, t_stop)
    return as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)


def _is_bare_train(value: Any) -> bool:
    if hasattr(value, "t_start") or hasattr(value, "time_support"):
        return False
    if isinstance(value, list | tuple | range):
        return all(np.isscalar(time) or getattr(time, "ndim", None) == 0 for time in value)
    shape: tuple[int, ...] = getattr(value, "shape", ())
    is_vector = len(shape) == 1 or (len(shape) == 2 and (shape[1] == 1 or shape == (0, 0)))
    return is_vector and getattr(value, "dtype", np.dtype(object)) != np.dtype(object)
