"""The default method from start to end: find units, peel overlaps, sample the labels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.sorting._model.alignment import misalignments, realigned
from neurofast.sorting._model.chain import Chain, run_chain
from neurofast.sorting._model.mixture import DECISIVE, Model
from neurofast.sorting._model.peeling import Peeler
from neurofast.sorting._model.search import Search
from neurofast.sorting._spikes.events import Events, Mask, make_events, principal_basis
from neurofast.sorting._spikes.inputs import CheckedSpikes
from neurofast.sorting._spikes.overlaps import nearest_gaps

_MAX_HIDDEN = 0.4
_SEARCH_SPIKES, _SEARCH_BLOCKS = 8000, 16
_LOWEST_BETA = 0.5
_THREADED_SPIKES = 5000  # fewer are swept faster than a thread starts


class Settings(NamedTuple):
    """The estimator's options, checked."""

    n_units: int | None
    method: str
    n_features: int | None
    drift: bool
    n_replicas: int
    max_iter: int
    tol: float
    n_jobs: int | None
    progress: bool | None


def fit_model(
    spikes: CheckedSpikes, n_features: int | None, drift: bool, rng: np.random.Generator
) -> tuple[Model, FloatArray, float | None]:
    """The model, its units' waveforms, and the sampling rate (given, estimated or None)."""
    waveforms, basis = spikes.waveforms, principal_basis(spikes.waveforms, n_features)

    def events_of(waveforms: FloatArray) -> Events:
        events = make_events(waveforms, basis, spikes.times, drift)
        return _hide_overlaps(events, spikes.window(spikes.sampling_rate))

    events = events_of(waveforms)
    if spikes.initial_labels is not None and spikes.n_units is not None:
        model = _improved(Model(events, spikes.initial_labels, spikes.n_units, spikes.pinned), rng)
    else:
        some = search_spikes(len(events))
        model = Search(events.take(some), rng).split_all()
        shapes = model.mean_waveforms(waveforms[some])
        if moves := misalignments(shapes, model.visible_counts):
            model.move_to(events)
            waveforms = realigned(waveforms, model.labels, shapes, moves)
            events = events_of(waveforms)
            model = Model(events.take(some), model.labels[some], model.n_units).run(rng, 3)
        model = Search(model.events, rng).settle(model, spikes.n_units)
        model.move_to(events)
        model.run(rng, 2)
    templates = model.mean_waveforms(waveforms)
    if not events.timed:
        return model, templates, spikes.sampling_rate
    peeler = Peeler(model, templates, basis)
    rate = peeler.supported_rate(spikes.sampling_rate)
    if rate is None:
        model.move_to(replace(events, visible=np.ones(len(events), bool)))
        return model, templates, spikes.sampling_rate
    peeler.peel(rate, rng)
    # In a short recording the overlapped spikes add enough to the parameters to go round again.
    for _ in range(2 if len(events) <= _SEARCH_SPIKES else 0):
        model.run(rng, 2)
        peeler.peel(rate, rng)
    return model, templates, rate


def _improved(given: Model, rng: np.random.Generator) -> Model:
    """The given labels refined or, if they were a trap, a fresh search numbered like them."""
    given.run(rng, 20)
    pinned = np.full(len(given.labels), -1) if given.pinned is None else given.pinned
    free, units = pinned < 0, np.setdiff1d(np.arange(given.n_units), pinned)
    if not 2 <= len(units) <= np.count_nonzero(free):
        return given
    events = given.events.take(free)
    search = Search(events.take(search_spikes(len(events))), rng)
    fresh = search.settle(search.split_all(), len(units))
    fresh.move_to(events)
    found, labels = fresh.nearest_units(rng), given.labels.copy()
    shared = np.zeros((len(units), given.n_units + 1))
    np.add.at(shared, (found, labels[free]), 1)
    labels[free] = units[linear_sum_assignment(shared[:, units], maximize=True)[1]][found]
    rival = Model(given.events, labels, given.n_units, given.pinned).run(rng, 8)
    return rival if rival.score > given.score + DECISIVE else given


def _hide_overlaps(events: Events, window: float) -> Events:
    """Mark spikes whose shape is not their own, so that they neither form nor bend units."""
    if not events.timed:
        return events
    gaps = nearest_gaps(events.times)
    return replace(events, visible=gaps >= min(window, np.sort(gaps)[int(_MAX_HIDDEN * len(gaps))]))


def search_spikes(n: int) -> IntArray:
    """Runs of consecutive spikes from all over a long recording, so that intervals survive."""
    if n <= _SEARCH_SPIKES:
        return np.arange(n)
    length = _SEARCH_SPIKES // _SEARCH_BLOCKS
    starts = np.linspace(0, n - length, _SEARCH_BLOCKS).astype(np.int64)
    return (starts[:, None] + np.arange(length)).ravel()


def sample_labels(
    model: Model, settings: Settings, rng: np.random.Generator, is_settled: bool = False
) -> tuple[FloatArray, Mask, Chain, FloatArray]:
    """The units' probabilities if a spike is no outlier, the outliers, the chain, swap rates.

    The chain may be short if the model `is_settled`, as it is after template matching.
    """
    replicas = Replicas(model, settings.n_replicas, rng, settings.n_jobs)
    if is_settled:
        replicas.min_sweeps, replicas.update_every, replicas.n_sweeps = 12, 4, 1
    limits = replicas.min_sweeps, settings.max_iter, settings.tol, settings.progress
    chain = run_chain(replicas.sweep, (len(model.labels), model.n_units + 1), *limits)
    in_units = chain.probability[:, :-1] + 1e-300
    probability = in_units / in_units.sum(axis=1, keepdims=True)
    return probability, chain.probability[:, -1] > 0.5, chain, replicas.swap_rate


class Replicas:
    """Copies of the labels at several temperatures, which share the coldest one's parameters."""

    def __init__(
        self, model: Model, n_replicas: int, rng: np.random.Generator, n_jobs: int | None
    ) -> None:
        n = len(model.labels)
        self.model, self.n_jobs = model, n_jobs if n >= _THREADED_SPIKES else 1
        # Without times the labels are independent, and one sweep is an exact draw.
        self.betas = np.linspace(1, _LOWEST_BETA, n_replicas if model.events.timed else 1)
        self.labels = [model.labels, *(model.labels.copy() for _ in self.betas[1:])]
        self.rngs = [np.random.default_rng(rng.integers(2**63)) for _ in self.betas]
        self.swaps = np.zeros((len(self.betas) - 1, 2))
        self.min_sweeps = int(np.clip(300_000 // n, 18, 150))
        self.update_every = 2 if n < _THREADED_SPIKES else 4
        self.n_sweeps = 0

    @property
    def swap_rate(self) -> FloatArray:
        """The accepted share of swaps between neighbours; 1 where they never differed."""
        made, offered = self.swaps.T
        return np.where(offered > 0, made / np.maximum(offered, 1), 1.0)

    def sweep(self, probability: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        model, labels, betas = self.model, self.labels, self.betas
        if self.n_sweeps % self.update_every == 0:
            model.update(self.rngs[0])
        self.n_sweeps += 1

        def one(rank: int) -> float:
            record = None if rank else probability
            return model.posterior.sweep(labels[rank], self.rngs[rank], betas[rank], record)

        map_threads(one, range(len(betas)), self.n_jobs)
        for cold in reversed(range(len(betas) - 1)):
            self.swaps[cold] += model.posterior.exchange(
                labels[cold], labels[cold + 1], self.rngs[0], betas[cold] - betas[cold + 1]
            )
        return model.inspect(), model.delta, model.rate
