"""`detect_spikes`: from a raw trace to aligned waveforms."""

from typing import Any, NamedTuple

from neurofast._core.checks import FloatArray
from neurofast.sorting._detect.detector import BAND, THRESHOLD, Detector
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
    progress: bool | None = None,
) -> DetectedSpikes:
    """Filter a trace, find its spikes and align them between samples.

    `trace` is [sample] or [sample, channel]: an array, a memory map, or any object with `shape`
    that can be sliced along samples. It is read in chunks. `band` is the pass band in hertz, or
    None for a trace that is filtered already. A spike is a peak of the given `polarity` ("both",
    "negative" or "positive") beyond `threshold` robust standard deviations of its channel's noise.

    Times are seconds from an array's first sample. A Neo, pynapple or SpikeInterface signal, or
    a `Signal`, brings its own rate and clock.
    """
    detector = Detector(FilteredTrace(trace, sampling_rate, band), threshold, polarity)
    found = detector.detect(progress)
    return DetectedSpikes(found.waveforms, detector.source.t_start + found.times)
