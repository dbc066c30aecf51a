"""Spike trains as other libraries' objects."""

from importlib import import_module
from typing import Any

import numpy as np

from neurofast._core.checks import finite_time
from neurofast._core.extras import require
from neurofast.io._common.clock import in_hertz
from neurofast.io._common.epochs import merged
from neurofast.io._objects.libraries import ID_COLUMN, require_clock
from neurofast.io._objects.spikes import as_spike_trains
from neurofast.spikes import SpikeTrains


def to_neo(spikes: Any) -> list[Any]:
    """Convert spike trains to Neo's.

    Parameters
    ----------
    spikes : SpikeTrains
        Or anything else that `as_spike_trains` takes.

    Returns
    -------
    list of neo.SpikeTrain
        Annotated with `unit_id`, `electrode` and the units' `info`. Neo has no gaps, so several
        epochs go in the annotation `obs_intervals`, in seconds.
    """
    neo = require("neo", "io")
    spikes = as_spike_trains(spikes)
    trains = []
    for k, unit in enumerate(spikes.ids.tolist()):
        train = neo.SpikeTrain(
            spikes[k].copy(), spikes.t_stop, "s", t_start=spikes.t_start, name=str(unit)
        )
        train.annotate(unit_id=unit)
        if spikes.electrodes is not None:
            train.annotate(electrode=spikes.electrodes[k].item())
        train.annotate(**{name: values[k].item() for name, values in _info(spikes).items()})
        if len(spikes.epochs) > 1:
            train.annotate(obs_intervals=spikes.epochs.copy())
        trains.append(train)
    return trains


def to_pynapple(spikes: Any) -> Any:
    """Convert spike trains to pynapple's.

    Parameters
    ----------
    spikes : SpikeTrains
        Or anything else that `as_spike_trains` takes.

    Returns
    -------
    pynapple.TsGroup
        With the epochs as its time support, and the units' `info` as metadata. Its keys must be
        integers, so string ids go in the metadata column `neurofast_id`.
    """
    nap = _installed("pynapple")
    spikes = as_spike_trains(spikes)
    support = nap.IntervalSet(merged(spikes.epochs))
    numbered = spikes.ids.dtype.kind == "i"
    keys = spikes.ids if numbered else np.arange(spikes.n_units)
    order = np.argsort(keys)
    metadata = {} if numbered else {ID_COLUMN: spikes.ids[order]}
    if spikes.electrodes is not None:
        metadata["electrode"] = spikes.electrodes[order]
    metadata |= {name: values[order] for name, values in _info(spikes).items()}
    trains = {int(keys[k]): nap.Ts(spikes[k].copy(), time_support=support) for k in order}
    return nap.TsGroup(trains, time_support=support, metadata=metadata or None)


def to_spikeinterface(spikes: Any, sampling_rate: float, *, t_start: float = 0.0) -> Any:
    """Convert spike trains to a SpikeInterface sorting.

    Parameters
    ----------
    spikes : SpikeTrains
        Or anything else that `as_spike_trains` takes.
    sampling_rate : float
        The recording's, in Hz.
    t_start : float, default=0.0
        The time of frame 0, in seconds.

    Returns
    -------
    spikeinterface.core.NumpySorting
        With each spike at its nearest frame, and the units' `info` as properties. A sorting has no
        end and no gaps, so the epochs are not kept.
    """
    core = _installed("spikeinterface.core")
    spikes = as_spike_trains(spikes)
    rate, origin = in_hertz(sampling_rate), finite_time(t_start, "t_start")
    if rate is None:
        raise ValueError("sampling_rate must be the recording's, in Hz.")
    frames = [np.rint((train - origin) * rate).astype(np.int64) for train in spikes]
    if any(train.size and train[0] < 0 for train in frames):
        raise ValueError(
            f"Some spikes come before frame 0; set t_start to {spikes.t_start} s or earlier."
        )
    units = dict(zip(spikes.ids.tolist(), frames, strict=True))
    sorting = core.NumpySorting.from_unit_dict(units, rate)
    if origin:
        require_clock(sorting)
        sorting.shift_times(origin)
    if spikes.electrodes is not None:
        sorting.set_property("group", spikes.electrodes.copy())
    for name, values in _info(spikes).items():
        sorting.set_property(name, values.copy())
    return sorting


def _info(spikes: SpikeTrains) -> dict[str, Any]:
    """Less the names that mean something else to the other libraries."""
    taken = ("name", "rate", "index", "group", "electrode", "unit_id", "obs_intervals", ID_COLUMN)
    return {name: values for name, values in spikes.info.items() if name not in taken}


def _installed(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"This needs {package}: run pip install {package}.") from error
