"""The thesis's two stages: wavelets with k-means (2.5), then Metropolis-Hastings (2.6)."""

import numpy as np
from sklearn.cluster import KMeans

from neurofast._core.checks import FloatArray
from neurofast.sorting._equations import wavelet_features
from neurofast.sorting._spikes.events import Labels, peak_sizes
from neurofast.sorting._thesis_kernel import Likelihood

_PRIOR = np.array([[0.1, 0.9], [1.0, 200.0]])  # the ranges of δ and λ
_STEP = 0.1  # of each range


def wavelet_labels(
    waveforms: FloatArray, n_units: int, n_features: int | None, rng: np.random.Generator
) -> Labels:
    features = wavelet_features(waveforms, n_features or 10)
    features /= np.abs(features).max() or 1
    distinct, groups = np.unique(features, axis=0, return_inverse=True)
    if len(distinct) <= n_units:
        return groups.ravel().astype(np.int32)
    clustering = KMeans(n_units, n_init=10, random_state=int(rng.integers(2**31)))
    return clustering.fit_predict(features).astype(np.int32)


class ThesisSampler:
    """Labels, δ and λ under (2.20), with uniform priors and random-walk proposals (6.19)."""

    min_sweeps = 600

    def __init__(
        self,
        waveforms: FloatArray,
        times: FloatArray,
        labels: Labels,
        n_units: int,
        fixed_units: Labels,
        rng: np.random.Generator,
    ) -> None:
        peaks = peak_sizes(waveforms)
        if not peaks.all():
            raise ValueError("method='paper' divides by each peak; remove the all-zero waveforms.")
        self.likelihood = Likelihood(times - times[0], peaks / np.median(peaks))
        self.labels, self.rng = labels.copy(), rng
        self.free_units = np.setdiff1d(np.arange(n_units), fixed_units).astype(np.int32)
        self.parameters = np.repeat(_PRIOR.mean(axis=1, keepdims=True), n_units, axis=1)

    def sweep(self, probability: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        labels, rng = self.labels, self.rng
        delta, rate = self.parameters
        self.likelihood.sweep(labels, delta, rate, self.free_units, rng)
        current = self.likelihood.by_unit(labels, delta, rate)
        for row, (low, high) in enumerate(_PRIOR):
            trial = self.parameters.copy()
            trial[row] += rng.normal(0, _STEP * (high - low), len(current))
            inside = (low < trial[row]) & (trial[row] < high)
            trial = np.where(inside, trial, self.parameters)
            proposed = self.likelihood.by_unit(labels, trial[0], trial[1])
            accepted = proposed - current > -rng.standard_exponential(len(current))
            self.parameters = np.where(accepted, trial, self.parameters)
            current = np.where(accepted, proposed, current)
        probability[np.arange(len(labels)), labels] += 1
        return float(current.sum()), self.parameters[0], self.parameters[1]
