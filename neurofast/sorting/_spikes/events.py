"""Spikes as the joint model sees them: a few features each, and a time."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

Labels = NDArray[np.int32]
Mask = NDArray[np.bool_]

_MAX_BASIS_SPIKES = 20_000
_KNOT_SPACING = 20.0  # s; anything faster is not drift
_MAX_KNOTS = 48
_TAIL = 7  # degrees of freedom of the Student-t noise, or one more
_OUTLIER_SPREAD = 4.0  # variance of the outlier class over that of all spikes
_LONGEST = 1e4  # features beyond this length are shortened, to keep densities in range


@dataclass(frozen=True)
class Events:
    """Spikes in order of time. Without times, `timed` is False and `times` is all zero."""

    features: FloatArray
    slopes: FloatArray  # the features of the waveform's derivative
    heights: FloatArray  # of the peak above the smallest peaks, that is, the detection threshold
    times: FloatArray
    timed: bool
    position: FloatArray  # time, in units of the spacing of the drift's knots
    n_knots: int
    visible: Mask  # False where another spike hides the shape
    outlier_density: FloatArray  # log density of the shape in the outlier class

    def __len__(self) -> int:
        return len(self.times)

    @property
    def n_features(self) -> int:
        return int(self.features.shape[1])

    @property
    def power(self) -> int:
        """The Student-t exponent: a whole number, so that a sweep needs no logarithm."""
        return (self.n_features + _TAIL + 1) // 2

    @property
    def tail(self) -> int:
        return 2 * self.power - self.n_features

    @property
    def duration(self) -> float:
        return max(float(self.times[-1] - self.times[0]), 1e-3)

    def take(self, which: Mask | IntArray) -> "Events":
        arrays = {name: value for name, value in vars(self).items() if np.ndim(value)}
        return replace(self, **{name: value[which] for name, value in arrays.items()})


def principal_basis(waveforms: FloatArray, n_features: int | None) -> FloatArray:
    """A projection [channel * sample, feature] that gives features of typical length 1.

    The waveforms are not centred, because attenuation shrinks a spike towards zero.
    """
    n, n_channels, _ = waveforms.shape
    flat = waveforms[:: 1 + n // _MAX_BASIS_SPIKES].reshape(-1, waveforms[0].size)
    lengths = np.linalg.norm(flat, axis=1)
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    flat = flat / np.maximum(lengths / 3, typical)[:, None]  # an artefact counts as a large spike
    variance, axes = np.linalg.eigh(flat.T @ flat)
    rank = max(int(np.count_nonzero(variance > 1e-6 * variance[-1])), 1)
    if n_features is None:
        n_features = min(6 if n_channels == 1 else 10, 3 + n // 50)
    return axes[:, ::-1][:, : min(n_features, rank)] / typical


def make_events(
    waveforms: FloatArray, basis: FloatArray, times: FloatArray | None, drift: bool
) -> Events:
    n, d = len(waveforms), basis.shape[1]
    flat = waveforms.reshape(n, -1)
    derivative = np.gradient(np.eye(waveforms.shape[2]), axis=1)
    slope_basis = (derivative @ basis.reshape(*waveforms.shape[1:], d)).reshape(-1, d)
    return events_from(flat @ basis, flat @ slope_basis, peak_sizes(waveforms), times, drift)


def events_from(
    features: FloatArray,
    slopes: FloatArray,
    peaks: FloatArray,
    times: FloatArray | None,
    drift: bool,
) -> Events:
    n, d = features.shape
    features = features / np.maximum(np.linalg.norm(features, axis=1, keepdims=True) / _LONGEST, 1)
    clock = np.zeros(n) if times is None else times - times[0]
    n_spans = min(int(clock[-1] / _KNOT_SPACING), _MAX_KNOTS - 1) if drift else 0
    squares = (features - np.median(features, axis=0)) ** 2
    spread = _OUTLIER_SPREAD * (np.minimum(squares, 100).mean(axis=0) + 1e-6)
    cauchy = student_peak(1, d, np.log(spread).sum()) - (d + 1) / 2 * np.log1p(squares @ spread**-1)
    return Events(
        features=features,
        slopes=slopes,
        heights=peaks - np.quantile(peaks, 0.005),
        times=clock,
        timed=times is not None,
        position=clock * (n_spans / clock[-1]) if n_spans else np.zeros(n),
        n_knots=max(n_spans + 1, 2),
        visible=np.ones(n, bool),
        outlier_density=cauchy,
    )


def peak_sizes(waveforms: FloatArray) -> FloatArray:
    """The largest absolute value of each of [spike, channel, sample]."""
    return np.maximum(waveforms.max(axis=(1, 2)), -waveforms.min(axis=(1, 2)))


def student_peak(tail: int, d: int, log_determinant: FloatArray) -> FloatArray:
    """The log density of a d-dimensional Student-t at its centre."""
    constant = lgamma((tail + d) / 2) - lgamma(tail / 2) - d / 2 * np.log(tail * np.pi)
    return constant - log_determinant / 2
