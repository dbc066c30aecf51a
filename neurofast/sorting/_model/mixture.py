"""The joint model of shape, attenuation and intervals, fitted by stochastic EM."""

import numpy as np
from scipy.sparse import csc_array

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model._joint_kernel import N_BINS, Posterior
from neurofast.sorting._model._shape_kernel import shape_moments, shape_terms
from neurofast.sorting._model.intervals import (
    attenuation_table,
    fit_attenuation,
    interval_density,
    sum_by_bin,
)
from neurofast.sorting._model.shapes import VARIANCE_FLOOR, fit_covariances, fit_templates
from neurofast.sorting._spikes.events import Events, Labels, student_peak

DECISIVE = 10.0  # nats of evidence
_TEMPLATE_SPREAD = 10.0  # the prior's width for a template, in deviations of the noise
_MAX_OUTLIER_PRIOR = 0.01  # or the outlier class would take the tails of real units


class Model:
    """Labels and the parameters that go with them. The label `n_units` is the outlier class.

    `pinned` holds, for each spike, the unit that it may not leave, or -1. Those units are closed
    to all other spikes.
    """

    def __init__(
        self, events: Events, labels: np.ndarray, n_units: int, pinned: Labels | None = None
    ) -> None:
        self.events, self.n_units, self.pinned = events, n_units, pinned
        self.labels = labels.astype(np.int32)
        self.score = -np.inf
        self.delta, self.rate = np.zeros(n_units), np.ones(n_units)
        self.table = np.ones((n_units + 1, N_BINS, 2))
        self.bins = np.zeros(len(events), np.int64)
        self.weights = events.visible.astype(float)
        identity = np.eye(events.n_features)
        self.noise = identity * (events.features.var(axis=0).mean() + VARIANCE_FLOOR)
        self.covariance = np.repeat(self.noise[None], n_units, axis=0)
        self._fit_shapes(drift=False)
        self._publish()
        self.update()

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.labels, minlength=self.n_units + 1)[:-1]

    @property
    def visible_counts(self) -> FloatArray:
        return np.bincount(self.labels, self.events.visible, self.n_units + 1)[:-1].astype(float)

    @property
    def amplitudes(self) -> FloatArray:
        """Each spike's attenuation under the present labels."""
        return self.table[self.labels, self.bins, 0]

    @property
    def centres(self) -> FloatArray:
        """Each unit's template, averaged over its spikes' times."""
        return np.einsum("uk,ukf->uf", self._knot_shares, self.templates)

    def differences(self) -> FloatArray:
        """[unit, unit, feature]: one template less the other, at the times when both units fire."""
        both = np.sqrt(self._knot_shares[:, None] * self._knot_shares)
        both /= both.sum(axis=2, keepdims=True)
        return np.einsum("abk,abkf->abf", both, self.templates[:, None] - self.templates)

    def templates_at(self, spikes: IntArray) -> FloatArray:
        """Every unit's template at the times of these spikes, as [spike, unit, feature]."""
        position = self.events.position[spikes]
        knot = np.minimum(position.astype(int), self.events.n_knots - 2)
        by_knot, share = self.templates.swapaxes(0, 1), (position - knot)[:, None, None]
        return (1 - share) * by_knot[knot] + share * by_knot[knot + 1]

    def along_drift(self, values: FloatArray, units: Labels) -> FloatArray:
        """`values` [unit, knot] at each spike's time, for the unit that `units` gives it."""
        place = self.events.position + units * self.events.n_knots
        return np.interp(place, np.arange(values.size), values.ravel())

    def nearest_units(self, rng: np.random.Generator) -> Labels:
        """The labels, with each outlier in the unit that suits it best."""
        probability = np.zeros((len(self.labels), self.n_units + 1))
        self.posterior.sweep(self.labels.copy(), rng, 1, probability)
        nearest = probability[:, :-1].argmax(axis=1).astype(np.int32)
        return np.where(self.labels == self.n_units, nearest, self.labels)

    def move_to(self, events: Events) -> None:
        """Keep the parameters for other events; keep the labels too if they are as many."""
        self.events = events
        self._publish()
        if len(events) != len(self.labels):
            rest, size, full_size = np.moveaxis(self.terms, 2, 0)
            self.labels = (rest + (size - full_size) ** 2).argmin(axis=1).astype(np.int32)
        self.inspect()

    def mean_waveforms(self, waveforms: FloatArray) -> FloatArray:
        """Each unit's waveform before attenuation, with outlying spikes weighted down."""
        amplitudes = self.amplitudes
        weights = (self.weights + 1e-12) * amplitudes  # hidden spikes count if there are no others
        n = len(weights)
        by_unit = csc_array((weights, self.labels, np.arange(n + 1)), (self.n_units + 1, n))
        means = by_unit @ waveforms.reshape(n, -1) / (by_unit @ amplitudes + 1e-300)[:, None]
        return means[:-1].reshape(-1, *waveforms.shape[1:])

    def inspect(self) -> float:
        """Refresh the intervals and the Student-t weights; return the log density."""
        events = self.events
        self.bins, misfits, log_density = self.posterior.inspect(self.labels)
        self.weights = events.visible * self._weight_scale[self.labels] / misfits
        # The outliers are a Poisson process, which has a survival term.
        return log_density - events.timed * self.table[-1, 0, 1] * events.duration

    def update(self, rng: np.random.Generator | None = None) -> None:
        """Fit the parameters to the labels. With `rng`, δ and λ are drawn rather than fitted."""
        self.inspect()
        events, n_units = self.events, self.n_units
        counts = np.bincount(self.labels, minlength=n_units + 1)
        counts[-1] = min(counts[-1], _MAX_OUTLIER_PRIOR * len(events))
        self.table = np.ones((n_units + 1, N_BINS, 2))
        if events.timed:
            penalty = self._fit_intervals(rng)
            self.table[-1, :, 1] = (counts[-1] + 0.5) / events.duration
        else:
            penalty = (n_units - 1) * np.log(len(events)) / 2
            self.table[:, :, 1] = (counts[:, None] + 0.5) / (len(events) + (n_units + 1) / 2)
        self.penalty = penalty + self._fit_shapes(drift=bool(events.position[-1] > 0))
        self._publish()

    def run(self, rng: np.random.Generator, n_steps: int, first_beta: float = 1) -> "Model":
        """Alternate sweeps and updates, cooling over the first half; then estimate the evidence."""
        for step in range(n_steps):
            beta = first_beta ** max(1 - 2 * step / n_steps, 0)
            for _ in range(2 if self.events.timed else 1):
                self.posterior.sweep(self.labels, rng, beta)
            self.update()
        # log p(x) = log p(x, z) - log p(z | x), with the sweep's own chance for the last term.
        scores = [-self.posterior.sweep(self.labels, rng) + self.inspect() for _ in range(3)]
        self.score = float(np.mean(scores)) - self.penalty
        return self

    def _fit_intervals(self, rng: np.random.Generator | None) -> float:
        n_units = self.n_units
        cell = self.labels.astype(np.int64) * N_BINS + self.bins
        density, optimism = interval_density(sum_by_bin(cell, None, n_units), self.events.duration)
        # Sizes are plain projections: whitened ones would dwell on the quietest parts of the
        # waveform, where a real burst changes the shape rather than the size.
        centres = self.centres
        axes = centres / (np.linalg.norm(centres, axis=1, keepdims=True) + 1e-300)
        units = np.minimum(self.labels, n_units - 1)
        size = np.einsum("if,if->i", self.events.features, axes.take(units, axis=0))
        full_size = self.along_drift(np.einsum("ukf,uf->uk", self.templates, axes), units)
        precision = (
            self.weights
            / np.einsum("uf,ufg,ug->u", axes, self.covariance, axes).clip(VARIANCE_FLOOR)[units]
        )
        self.delta, self.rate, penalty = fit_attenuation(
            sum_by_bin(cell, precision * full_size**2, n_units),
            sum_by_bin(cell, precision * full_size * size, n_units),
            np.bincount(self.labels, precision * size**2, n_units + 1)[:-1].astype(float),
            self.visible_counts,
            rng,
        )
        self.table[:-1, :, 0] = attenuation_table(self.delta, self.rate)
        self.table[:-1, :, 1] = density
        return float(optimism.sum() + penalty.sum())

    def _fit_shapes(self, drift: bool) -> float:
        events = self.events
        moments = shape_moments(
            events.features,
            events.position,
            self.labels,
            self.weights,
            self.amplitudes,
            self.n_units + 1,
            events.n_knots,
        )
        gram, cross, square = (moment[:-1] for moment in moments)
        self.templates, drift_penalty = fit_templates(gram, cross, self.covariance, drift)
        load = gram.sum(axis=2) + 1e-12
        self._knot_shares = load / load.sum(axis=1, keepdims=True)
        explained = self.templates.mT @ (cross - gram @ self.templates / 2)
        n = self.visible_counts
        # Beside a huge artefact, rounding alone could make the difference negative.
        rounding = 1e-12 * np.einsum("uff->u", square)[:, None, None] * np.eye(events.n_features)
        self.covariance, self.noise, noise_penalty = fit_covariances(
            square - explained - explained.mT + rounding, np.maximum(n - 1, 0), self.noise
        )
        mean_penalty = events.n_features / 2 * np.log1p(_TEMPLATE_SPREAD**2 * n)
        return float((drift_penalty + noise_penalty + mean_penalty).sum())

    def _publish(self) -> None:
        """Turn the parameters into the kernel's terms."""
        events, d = self.events, self.events.n_features
        factors = np.linalg.cholesky(self.covariance)
        log_determinant = 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        # The constant goes inside the power: peak * base**-power = (floor * base)**-power.
        floors = np.exp(-student_peak(events.tail, d, log_determinant) / events.power)
        whiteners = np.linalg.inv(factors) * np.sqrt(floors / events.tail)[:, None, None]
        floors = np.append(floors, 0)
        self._weight_scale = floors * 2 * events.power / events.tail
        terms = shape_terms(
            events.features,
            events.position,
            np.concatenate([self.templates, np.zeros((1, events.n_knots, d))]),
            np.concatenate([whiteners, np.zeros((1, d, d))]),
            floors,
        )
        terms[:, -1, 0] = np.exp(-events.outlier_density / events.power)
        terms[~events.visible] = 1, 0, 0
        if self.pinned is not None:
            classes = np.arange(self.n_units + 1)
            held = self.pinned[:, None]
            barred = np.where(held >= 0, held != classes, np.isin(classes, self.pinned))
            terms[barred, 0] = np.inf
        self.terms = terms
        self.posterior = Posterior(events.times, terms, self.table, events.power)
