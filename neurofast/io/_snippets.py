"""`read_snippets`: the waveforms of detected spikes, and their times."""

from dataclasses import dataclass

import numpy as np

from neurofast._core.checks import FloatArray, finite_array
from neurofast._core.files import PathLike
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.errors import reading
from neurofast.io._common.paths import existing_path, signature
from neurofast.io._common.plausibility import check_seconds
from neurofast.io._common.request import Request
from neurofast.io._common.units import time_range
from neurofast.io._registry import read


@dataclass(frozen=True, eq=False)
class Snippets:
    """The waveforms of detected spikes, in order of time; `read_snippets` makes them.

    Parameters
    ----------
    waveforms : ndarray of shape (n_spikes, n_channels, n_samples)
        With the source's gain applied.
    times : ndarray of shape (n_spikes,) or None
        In seconds; None where the file has none.
    sampling_rate : float or None
        Of the waveforms, in Hz; None where the file does not say.
    """

    waveforms: FloatArray
    times: FloatArray | None
    sampling_rate: float | None


def read_snippets(
    path: PathLike,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    stream: str | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
) -> Snippets:
    """Read the spikes of one electrode or tetrode, whatever units the file assigns them to.

    It reads acquisition systems' files such as .ntt, .nse, .nev and .plx, and NPY, NPZ and
    MATLAB files with `waveforms` and, optionally, `times` and `fs`.

    Parameters
    ----------
    path : str or path-like
        The file or the folder.
    t_start, t_stop : float, optional
        Keep this range, in seconds.
    stream : str, optional
        The electrode or the variable, where the file holds several.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "samples"}, optional
        The unit of the times, where the file does not name one.
    sampling_rate : float, optional
        Of the waveforms, and of times in samples, in Hz. It overrides the file's rate.

    Returns
    -------
    Snippets
        The waveforms, their times and the sampling rate.
    """
    asked = Clock.from_options(time_unit, sampling_rate)
    start, stop = time_range(t_start, t_stop)
    source = existing_path(path)
    with reading(source):
        waveforms, times, clock = read(source, Request(stream=stream), "snippets")
        waveforms = finite_array(waveforms, "waveforms", ndim=(2, 3))
        if times is not None:
            # Here the rate is the waveforms', so alone it does not mean that times are samples.
            stated = asked if asked.unit or clock.unit == "samples" else UNSTATED
            times = finite_array(times, "times") / clock.ticks_per_second(stated, [])
            order = np.argsort(times, kind="stable")
            if clock.unit is None and asked.unit is None:
                check_seconds([times[order]], expected=signature(source) == "npz")
            limits = -np.inf if start is None else start, np.inf if stop is None else stop
            ends = np.searchsorted(times[order], limits)
            if times.size and ends[0] == ends[1]:
                raise ValueError(
                    f"t_start={start} and t_stop={stop} leave none of the spikes, "
                    f"which run from {times.min()} to {times.max()} s."
                )
            waveforms, times = waveforms[order[slice(*ends)]], times[order[slice(*ends)]]
        elif start is not None or stop is not None:
            raise ValueError("The spikes have no times; leave out t_start and t_stop.")
        if not waveforms.size:
            raise ValueError("There are no waveforms: the recording is empty.")
        waveforms = waveforms[:, None] if waveforms.ndim == 2 else waveforms
        return Snippets(waveforms, times, asked.sampling_rate or clock.sampling_rate)
