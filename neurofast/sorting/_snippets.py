"""Sorting waveforms that were cut out already, by any of the methods."""

import numpy as np

from neurofast.sorting._model.chain import run_chain
from neurofast.sorting._model.joint import Settings, fit_model, sample_labels
from neurofast.sorting._results.quality import judge_waveforms
from neurofast.sorting._results.record import Sorting
from neurofast.sorting._spikes.inputs import CheckedSpikes
from neurofast.sorting._spikes.overlaps import nearest_gaps
from neurofast.sorting._thesis import ThesisSampler, wavelet_labels


def sort_snippets(
    spikes: CheckedSpikes, settings: Settings, rng: np.random.Generator
) -> tuple[Sorting, float | None]:
    """The sorting, and the sampling rate: given, estimated or None."""
    rate, outlier, swap_rate, chain = (
        spikes.sampling_rate,
        np.zeros(len(spikes), bool),
        np.zeros(0),
        None,
    )
    if settings.method == "joint":
        model, templates, rate = fit_model(spikes, settings.n_features, settings.drift, rng)
        probability, outlier, chain, swap_rate = sample_labels(model, settings, rng)
    else:
        n_units, labels = spikes.n_units, spikes.initial_labels
        assert n_units is not None
        if labels is None:
            labels = wavelet_labels(spikes.waveforms, n_units, settings.n_features, rng)
        probability = np.eye(n_units)[labels]
        if settings.method == "paper":
            assert spikes.times is not None
            sampler = ThesisSampler(
                spikes.waveforms, spikes.times, labels, n_units, spikes.fixed_units, rng
            )
            limits = sampler.min_sweeps, settings.max_iter, settings.tol, settings.progress
            chain = run_chain(sampler.sweep, probability.shape, *limits)
            probability = chain.probability
        shares = probability / np.maximum(probability.sum(axis=0), 1e-300)
        templates = np.tensordot(shares.T, spikes.waveforms, 1)
    best = probability.argmax(axis=1)
    projection = spikes.projection(templates, best)
    overlap = np.zeros(len(spikes), bool)
    if spikes.times is not None:
        overlap = nearest_gaps(spikes.times) < spikes.window(rate)
    sorting = Sorting(
        spikes.times,
        probability,
        outlier,
        overlap,
        projection,
        templates * spikes.scale,
        *judge_waveforms(spikes.waveforms, templates, best, projection[:, 2].astype(float)),
        chain,
        swap_rate,
    )
    return sorting, rate
