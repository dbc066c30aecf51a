"""`detect_spikes`: from a raw trace to aligned waveforms."""

from typing import Any, NamedTuple

from neurofast._core.checks import FloatArray
from neurofast._core.threads import progress_bar
from neurofast.sorting._detect.detector import BAND, THRESHOLD, Detector, check_detection
from neurofast.sorting._detect.geometry import MAX_GROUP, layout_of, neighbours
from neurofast.sorting._detect.trace import FilteredTrace


class DetectedSpikes(NamedTuple):
    """Filtered waveforms [spike, sample] or [spike, channel, sample], and their peaks' times."""

    waveforms: FloatArray
    times: FloatArray


def detect_spikes(
    trace: Any,
    sampling_rate: float | None = None,
    *,
    threshold: float = THRESHOLD,
    polarity: str = "both",
    band: tuple[float, float] | None = BAND,
    positions: Any = None,
    progress: bool | None = None,
) -> DetectedSpikes:
    """Filter a trace, find its spikes and align them between samples.

    A peak hides smaller ones only on the channels that see the same spikes. Blanked and saturated
    stretches give no spikes, and do not count as noise.

    Parameters
    ----------
    trace : array_like of shape (n_samples,) or (n_samples, n_channels), or signal
        An array, a memory map, or any object with `shape` that can be sliced along samples, of at
        most 64 channels; it is read in chunks. A Neo, pynapple or SpikeInterface signal, or a
        `Signal`, brings its own rate and clock.
    sampling_rate : float, optional
        In hertz; needed for an array.
    threshold : float, default=4.5
        The least peak, in robust standard deviations of its channel's noise.
    polarity : {"both", "negative", "positive"}, default="both"
        The sign of the peaks.
    band : (float, float) or None, default=(300, 5000)
        The pass band in hertz, or None for a trace that is filtered already.
    positions : array_like of shape (n_channels, 1 to 3) or probeinterface probe, optional
        The contacts in micrometres. By default the trace's own; without any, the channels that
        share spikes are found from the data.
    progress : bool or None, default=None
        Whether to show a progress bar; None shows it on a terminal.

    Returns
    -------
    waveforms : ndarray of shape (n_spikes, n_samples) or (n_spikes, n_channels, n_samples)
        Filtered, from 0.8 ms before the peak to 1.4 ms after.
    times : ndarray of shape (n_spikes,)
        Of the peaks, in seconds from an array's first sample or on a signal's clock.
    """
    source = FilteredTrace(trace, sampling_rate, band)
    threshold = check_detection(threshold, polarity)
    if source.n_channels > MAX_GROUP:
        raise ValueError(
            f"trace has {source.n_channels} channels, and the limit is {MAX_GROUP}; transpose it, "
            "select one group of channels, or use SpikeSorter.fit_trace with groups."
        )
    layout = layout_of(trace, source, positions, None)
    near = neighbours(source, layout.positions) & (layout.numbers[:, None] == layout.numbers)
    detector = Detector(source.rate, threshold, polarity, near)
    with progress_bar(1 + 1e-9, "Detecting", progress) as bar:
        found = detector.detect(source, bar.update)
    waveforms = found.waveforms[:, 0] if source.is_flat else found.waveforms
    return DetectedSpikes(waveforms, source.t_start + found.samples / source.rate)
