"""`read_spikes`: sorted spikes from a file or a folder."""

from collections.abc import Iterable
from typing import Any

from neurofast._core.files import PathLike
from neurofast._core.trains import listed
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading
from neurofast.io._common.paths import existing_path
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, time_range, to_spike_trains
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

    It reads text tables and workbooks, NumPy, MATLAB, HDF5 and NWB files, the results of sorters
    (Phy, Kilosort, Klusters, MClust, SpikeInterface, ALF) and simulators (NEST, SONATA), and
    acquisition systems' spike files. `neurofast inspect` shows what is understood of a file.

    Parameters
    ----------
    path : str or path-like
        The file or the folder.
    t_start, t_stop : float, optional
        Keep this range, in seconds. Where the file states no window, they also declare it, so
        `t_start=0` extends the window back to 0.
    units : int, str or list of them, optional
        The ids of the units to keep, in this order.
    quality : str or list of str, optional
        The labels of the units to keep, such as "good", or "all". By default "noise" is left out,
        and so are Klusters' cluster 1 and wave_clus's class 0.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "samples"}, optional
        The unit of the times, where the file does not name one. It overrides a unit that only the
        format prescribes, as NWB does seconds.
    sampling_rate : float, optional
        In Hz, for times in samples or counts in bins. It overrides the file's rate.
    times_from : str or int, optional
        Where the times are: a column by name or by number from 1, a variable ("cells.spikes"
        within structs or groups), a matrix and its column ("st3:1"), a sheet or an NWB table.
    ids_from : str, int or list of them, optional
        Likewise for the ids. Several are joined into one id, and [] means a single unit.
    layout : {"events", "columns", "rows", "trials", "bins"}, optional
        A row for each spike; a column or a row for each unit; a train for each trial of each unit;
        or counts in bins, where each spike gets the time of its bin.
    encoding : str, optional
        A text file's code page, such as "shift_jis", where it is not Unicode.
    decimal : {".", ","}, optional
        A text file's decimal mark, where it is ambiguous.

    Returns
    -------
    SpikeTrains
        In seconds, with the file's ids, observed time, electrodes and `info`.

    Warns
    -----
    UserWarning
        Where something was guessed, is implausible, or went unused although it may matter.
    """
    return read_units(
        path,
        t_start=t_start,
        t_stop=t_stop,
        units=units,
        quality=quality,
        time_unit=time_unit,
        sampling_rate=sampling_rate,
        times_from=times_from,
        ids_from=ids_from,
        layout=layout,
        encoding=encoding,
        decimal=decimal,
    )[0]


def read_units(path: PathLike, **options: Any) -> tuple[SpikeTrains, Units]:
    """With every option of `read_spikes`: its result, and the account of what the file held."""
    asked = Clock.from_options(options.pop("time_unit"), options.pop("sampling_rate"))
    t_start, t_stop = time_range(options.pop("t_start"), options.pop("t_stop"))
    units, quality, keys = (options.pop(name) for name in ("units", "quality", "ids_from"))
    request = Request(ids_from=None if keys is None else listed(keys), **options)
    source = existing_path(path)
    with reading(source):
        found = read(source, request, "spikes")
        return to_spike_trains(found, t_start, t_stop, units, quality, asked), found
