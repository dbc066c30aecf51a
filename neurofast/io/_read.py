"""`read_spikes`: sorted spikes from a file or a folder."""

from collections.abc import Iterable
from typing import Any

from neurofast._core.files import PathLike
from neurofast._core.trains import listed
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading
from neurofast.io._common.paths import existing_path
from neurofast.io._common.request import Request
from neurofast.io._common.units import time_range, to_spike_trains
from neurofast.io._registry import read
from neurofast.spikes import SpikeTrains


def read_spikes(
    path: PathLike,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    units: Iterable[Any] | int | None = None,
    quality: Iterable[str] | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    times_from: str | int | None = None,
    ids_from: Iterable[str | int] | int | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SpikeTrains:
    """Read sorted spikes; the format is found from the file.

    It reads text tables, folders with a text file for each unit, NPZ and NPY, MATLAB, NWB,
    Phy and Kilosort, Klusters, and acquisition systems' spike files such as .ntt and .nev.

    Parameters
    ----------
    t_start, t_stop : keep this range, in seconds. Where the file states no window, they also
        declare it, so `t_start=0` extends the window back to 0.
    units : ids of the units to keep, in this order.
    quality : labels of the units to keep, such as "good", or "all". By default, units labelled
        "noise" are left out, and so is Klusters' cluster 1.
    time_unit : "s", "ms", "us", "ns", "min", "h" or "samples", where the file does not say.
    sampling_rate : in Hz, for times in samples. It overrides the file's rate.
    times_from, ids_from : the column (a name, or a number from 1) or the variable that holds
        times and ids. Several for `ids_from` are joined into one id; [] means a single unit.
    layout : "events" (a row for each spike), "columns" or "rows" (one for each unit).
    encoding, decimal : a text file's code page and decimal mark, where they are ambiguous.
    """
    asked = Clock.from_options(time_unit, sampling_rate)
    t_start, t_stop = time_range(t_start, t_stop)
    keys = None if ids_from is None else listed(ids_from)
    request = Request(times_from, keys, layout, encoding, decimal)
    source = existing_path(path)
    with reading(source):
        found = read(source, request, "spikes")
        return to_spike_trains(found, t_start, t_stop, units, quality, asked)
