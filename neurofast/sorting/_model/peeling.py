"""Taking overlapping spikes apart, by subtracting each one's neighbours from its features."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model._joint_kernel import BIN_EDGES
from neurofast.sorting._model.mixture import DECISIVE, Model
from neurofast.sorting._spikes.events import Labels
from neurofast.sorting._spikes.overlaps import close_pairs, nearest_gaps, shifted

_STEPS = 8  # delays tabulated for each sample
_PLAUSIBLE_RATES = np.geomspace(5e3, 1e5, 150)  # Hz
_MAX_TEST_SPIKES = 200
_BATCH_NUMBERS = 2**20


class Peeler:
    """What each unit adds to the features of a spike some samples away."""

    def __init__(self, model: Model, templates: FloatArray, basis: FloatArray) -> None:
        self.model, self.events = model, model.events
        self.n_samples = templates.shape[-1]
        delays = np.arange(-self.n_samples * _STEPS, self.n_samples * _STEPS + 1) / _STEPS
        by_unit = [
            shifted(np.broadcast_to(each, (len(delays), *each.shape)), delays) for each in templates
        ]
        self.bank = np.stack([each.reshape(len(delays), -1) @ basis for each in by_unit], axis=1)

    def _intrusion(self, delay: FloatArray) -> FloatArray:
        """[spike, unit, feature], for a neighbour that comes `delay` samples later."""
        limited = np.clip(delay, -self.n_samples, self.n_samples)
        return self.bank[np.rint((limited + self.n_samples) * _STEPS).astype(np.int64)]

    def supported_rate(self, sampling_rate: float | None) -> float | None:
        """The sampling rate, or its estimate, if neighbours do show in each other's windows."""
        times, model = self.events.times, self.model
        gaps = nearest_gaps(times)
        close = np.flatnonzero(gaps < self.n_samples / (sampling_rate or 15e3))
        close = close[:: 1 + len(close) // _MAX_TEST_SPIKES]
        if not close.size:
            return None
        later = times[np.minimum(close + 1, len(times) - 1)] - times[close] == gaps[close]
        delay = np.where(later, gaps[close], -gaps[close])
        whitener = np.linalg.inv(np.linalg.cholesky(model.noise)).T
        residuals = (self.events.features[close, None] - model.templates_at(close)) @ whitener
        shares = (model.counts + 1) / (model.counts + 1).sum()

        def evidence(rate: float) -> float:
            intrusion = self._intrusion(delay * rate) @ whitener
            square = (residuals**2).sum(2)[:, :, None] + (intrusion**2).sum(2)[:, None]
            square -= 2 * residuals @ intrusion.mT
            density = -self.events.power * np.log1p(np.maximum(square, 0) / self.events.tail)
            return float(logsumexp(density, axis=(1, 2), b=np.outer(shares, shares)).sum())

        absent = evidence(1e30)
        if sampling_rate is not None:
            return sampling_rate if evidence(sampling_rate) > absent else None
        rough = max(_PLAUSIBLE_RATES, key=evidence)
        best = float(max(rough * np.linspace(0.98, 1.02, 17), key=evidence))
        return best if evidence(best) > absent + DECISIVE else None

    def peel(self, rate: float, rng: np.random.Generator) -> None:
        """Relabel close spikes two at a time, and give the model the cleaned features."""
        model, times = self.model, self.events.times
        window = self.n_samples / rate
        labels = model.nearest_units(rng)
        early = np.flatnonzero(np.diff(times) < window)
        batch = max(_BATCH_NUMBERS // (model.n_units**2 * self.events.n_features), 1)
        for parity in (0, 1, 0, 1):
            sizes = self._sizes(labels)
            cleaned = self._cleaned(labels, sizes, rate)
            trains = [np.append(-np.inf, times[labels == unit]) for unit in range(model.n_units)]
            chosen = early[early % 2 == parity]
            for first in np.split(chosen, range(batch, len(chosen), batch)):
                self._relabel_pairs(first, labels, sizes, cleaned, trains, rate)
        close = nearest_gaps(times) < window
        model.labels[close] = labels[close]
        cleaned = self._cleaned(labels, self._sizes(labels), rate)
        model.move_to(replace(self.events, features=cleaned, visible=np.ones(len(times), bool)))

    def _gains(self, templates: FloatArray) -> FloatArray:
        """The sizes [spike, unit] of drifting templates, relative to their averages."""
        centres = self.model.centres
        return (templates * centres).sum(axis=2) / ((centres**2).sum(axis=1) + 1e-300)

    def _sizes(self, labels: Labels) -> FloatArray:
        model = self.model
        sizes = model.table[labels, model.posterior.inspect(labels)[0], 0]
        return sizes * model.along_drift(self._gains(model.templates.swapaxes(0, 1)).T, labels)

    def _added(
        self, own: IntArray, other: IntArray, labels: Labels, sizes: FloatArray, rate: float
    ) -> FloatArray:
        intrusion = self._intrusion((self.events.times[other] - self.events.times[own]) * rate)
        return sizes[other, None] * intrusion[np.arange(len(other)), labels[other]]

    def _cleaned(self, labels: Labels, sizes: FloatArray, rate: float) -> FloatArray:
        cleaned = self.events.features.copy()
        for own, other in close_pairs(self.events.times, self.n_samples / rate):
            cleaned[own] -= self._added(own, other, labels, sizes, rate)
        return cleaned

    def _relabel_pairs(
        self,
        first: IntArray,
        labels: Labels,
        sizes: FloatArray,
        cleaned: FloatArray,
        trains: list[FloatArray],
        rate: float,
    ) -> None:
        """Give spikes `first` and `first + 1` the two units that together explain both best."""
        model, times, second = self.model, self.events.times, first + 1
        units = np.arange(model.n_units)
        last = np.stack([train[np.searchsorted(train, times[first]) - 1] for train in trains], 1)
        # Each array is [pair, own unit, other spike's unit].
        first_interval = (times[first, None] - last)[:, :, None]
        second_interval = np.where(
            units[:, None] == units,
            (times[second] - times[first])[:, None, None],
            (times[second, None] - last)[:, :, None],
        )
        entries = [
            model.table[units[:, None], np.searchsorted(BIN_EDGES[1:-1], interval, "right")]
            for interval in (first_interval, second_interval)
        ]
        templates = model.templates_at(first)
        gains = self._gains(templates)[:, None, :, None]
        factors = np.linalg.cholesky(model.covariance)
        whiteners = np.linalg.inv(factors).mT
        log_volume = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)[:, None]

        def log_density(own: IntArray, other: IntArray, mine: int) -> FloatArray:
            both = cleaned[own] + self._added(own, other, labels, sizes, rate)
            intrusion = self._intrusion((times[other] - times[own]) * rate)[:, None] * gains
            residuals = (
                both[:, None, None]
                - entries[mine][..., :1] * templates[:, :, None]
                - entries[1 - mine][..., :1].swapaxes(1, 2) * intrusion
            )
            square = ((residuals @ whiteners) ** 2).sum(axis=3)
            shape = -self.events.power * np.log1p(square / self.events.tail) - log_volume
            barred = np.isinf(model.terms[own, :-1, :1])
            return np.where(barred, -np.inf, shape + np.log(entries[mine][..., 1]))

        total = log_density(first, second, 0) + log_density(second, first, 1).mT
        best = total.reshape(len(first), len(units) ** 2).argmax(axis=1)
        labels[first], labels[second] = np.divmod(best, len(units))
