"""Linear filters of a sampled stimulus, on an even grid of steps."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from neurofast._core.checks import FloatArray
from neurofast.connectivity._covariates.blocks import Block, LinearBlock, Smoothness
from neurofast.connectivity._covariates.samples import Held, held
from neurofast.connectivity._covariates.term import Curves, Track, neighbourhoods
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._design.spans import Spans
from neurofast.covariates import Stimulus

_LAGS, _WEIGHTS, _BLOCK = (8, 64), 4096, 128
_NEIGHBOURS = 0.8  # the prior correlation of successive lags


@dataclass(frozen=True, eq=False)
class StimulusTerm:
    """Weights are [feature, lag], for the stimulus in standard deviations from its mean."""

    step: float
    first_lag: int
    n_lags: int
    mean: FloatArray
    scale: FloatArray

    @classmethod
    def of(cls, stimulus: Stimulus, timeline: Timeline) -> "StimulusTerm":
        samples, (start, stop) = held(stimulus), stimulus.window
        values, time = observed_values(samples, timeline)
        mean = time @ values / time.sum()
        scale = np.sqrt(time @ (values - mean) ** 2 / time.sum())
        if not np.ptp(values, axis=0).any():
            raise ValueError("it does not vary while spikes were recorded.")
        most = max(min(_LAGS[1], _WEIGHTS // mean.size), 2)
        finest = max((stop - start) / most, timeline.bin_size)
        # A whole multiple or a whole part of the stimulus's own interval, so that steps align.
        step = samples.interval * math.ceil(finest / samples.interval - 1e-6)
        if samples.interval > finest:
            step /= max(min(math.ceil(_LAGS[0] * step / (stop - start)), int(step / finest)), 1)
        first = math.floor(start / step + 1e-6)
        n_lags = max(math.ceil(stop / step - 1e-6) - first, 1)
        return cls(step, first, n_lags, mean, np.where(np.ptp(values, axis=0) > 0, scale, 1))

    @property
    def size(self) -> int:
        return self.mean.size * self.n_lags

    def resampled(self, stimulus: Stimulus, timeline: Timeline) -> tuple[FloatArray, FloatArray]:
        """The edges of the steps that act on `timeline`, and their [step, feature] means."""
        samples = held(stimulus)
        if samples.values.shape[1] != self.mean.size:
            raise ValueError(
                f"it has {samples.values.shape[1]} features, but was fitted with {self.mean.size}."
            )
        origin = samples.start[0]
        low = math.floor((max(timeline.epochs[0, 0], origin) - origin) / self.step)
        high = math.ceil((min(timeline.epochs[-1, 1], samples.stop[-1]) - origin) / self.step)
        steps = np.arange(
            low - self.first_lag - self.n_lags + 1, max(high, low) - self.first_lag + 1
        )
        edges, means = origin + steps * self.step, np.empty((steps.size - 1, self.mean.size))
        ends, durations = np.column_stack(samples[:2]).ravel(), samples.stop - samples.start
        for k, column in enumerate(samples.values.T):  # what was not observed counts as the mean
            area = np.append(0, np.cumsum((column - self.mean[k]) / self.scale[k] * durations))
            means[:, k] = np.diff(np.interp(edges, ends, area.repeat(2)[1:-1])) / self.step
        return edges, means

    def track(self, stimulus: Stimulus, timeline: Timeline) -> Track:
        edges, means = self.resampled(stimulus, timeline)
        bins = timeline.nearest_edge(edges[self.n_lags - 1 :] + self.first_lag * self.step)
        rows = np.arange(bins.size - 1) * self.mean.size
        spans = Spans.of("filtered", bins[:-1], bins[1:], rows, means.ravel(), self.size)
        # The table runs through time, and so from the longest lag to the shortest.
        weights = np.arange(self.size).reshape(-1, self.n_lags).T[::-1].ravel()
        to_rows = sparse.eye_array(self.size, format="csr")[weights]
        return Track(spans, to_rows, to_rows.T)

    def blocks(self, gram: FloatArray, exposure: FloatArray, n_bins: int) -> list[Block]:
        lags, found = np.arange(self.n_lags, dtype=float), []
        root = np.linalg.cholesky(_NEIGHBOURS ** np.abs(np.subtract.outer(lags, lags)))
        width = max(_BLOCK // self.n_lags, 1) * self.n_lags
        for first in range(0, self.size, width):
            at = slice(first, min(first + width, self.size))
            each = np.eye((at.stop - at.start) // self.n_lags)
            pool = np.kron(each, neighbourhoods(lags, 2.5))
            smoothness = Smoothness(
                np.kron(each, root).astype(float), pool.astype(float), 1 / self.size
            )
            found.append(LinearBlock(smoothness, gram[at, at], exposure[:, at], n_bins))
        return list(found)

    def curves(self, bin_size: float, exposure: FloatArray) -> Curves:
        lags = (self.first_lag + np.arange(self.n_lags, dtype=float)) * self.step
        matrix = sparse.diags_array(1 / self.scale.repeat(self.n_lags), format="csr")
        shape = (self.n_lags,) if self.mean.size == 1 else (self.mean.size, self.n_lags)
        return Curves((lags,), shape, matrix, np.zeros(self.size))


def observed_values(samples: Held, timeline: Timeline) -> tuple[FloatArray, FloatArray]:
    """The values that fall in the timeline's bins, and for how many bins each holds."""
    bins = timeline.nearest_edge(samples.stop) - timeline.nearest_edge(samples.start)
    return samples.values[bins > 0], bins[bins > 0].astype(float)
