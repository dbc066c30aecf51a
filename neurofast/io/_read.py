"""`read_spikes`: sorted spikes from a file or a folder."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neurofast._files import PathLike
from neurofast._trains import listed
from neurofast.io._array_spikes import find_spikes
from neurofast.io._clock import Clock
from neurofast.io._errors import reading
from neurofast.io._formats import ARRAY_FORMATS, existing_path, file_format, read_arrays
from neurofast.io._klusters import klusters_files, read_klusters
from neurofast.io._neo_files import neo_reader, read_neo_units
from neurofast.io._nwb import read_nwb_units
from neurofast.io._phy import phy_folder, read_phy
from neurofast.io._request import Request
from neurofast.io._text_spikes import read_folder, read_table
from neurofast.io._units import Units, time_range, to_spike_trains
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
        return to_spike_trains(_find(source, request), t_start, t_stop, units, quality, asked)


def _find(path: Path, request: Request) -> Units:
    if folder := phy_folder(path):
        return read_phy(folder)
    if files := klusters_files(path):
        return read_klusters(files)
    kind = file_format(path)
    if kind in ARRAY_FORMATS:
        tree = read_arrays(path, kind)
        if "neurofast" in tree:
            raise ValueError("This is a saved fit; open it with neurofast.load.")
        found = find_spikes(tree, request, first_id=int(kind == "mat"))
        found.seconds_expected = kind == "npz" and "times" in tree
        return found
    if reader := neo_reader(path):
        return read_neo_units(path, reader)
    if kind == "hdf5":
        return read_nwb_units(path)
    return read_folder(path, request) if path.is_dir() else read_table(path, request)
