"""The matrix of bins by covariate weights, built plainly from the covariates themselves."""

import numpy as np
from scipy.linalg import solve_triangular

from neurofast import Events, Stimulus
from neurofast.connectivity._covariates.posterior import Posterior
from neurofast.connectivity._covariates.timeline import Timeline


def bin_centres(timeline):
    spans = zip(timeline.epochs[:, 0], np.diff(timeline.edges), strict=True)
    return np.concatenate([start + (np.arange(n) + 0.5) * timeline.bin_size for start, n in spans])


def event_columns(term, events, timeline):
    centres, step = bin_centres(timeline), timeline.bin_size
    lags = (np.concatenate([term.knots[:1] - 1, term.knots, term.knots[-1:] + 1]) + 0.5) * step
    out = np.zeros((centres.size, term.n_labels, term.knots.size))
    for k, time in enumerate(events.times):
        label = 0 if term.labels is None else term.labels.tolist().index(events.labels[k])
        size = 1 if term.amplitude is None else events.amplitudes[k] / term.amplitude
        near = slice(*np.searchsorted(centres, time + lags[[0, -1]]))
        for knot, top in enumerate(np.eye(lags.size)[1:-1]):
            out[near, label, knot] += size * np.interp(centres[near] - time, lags, top)
    return out.reshape(centres.size, -1)


def stimulus_columns(term, stimulus, timeline):
    """For a stimulus whose own interval is the term's step."""
    sample = np.searchsorted(stimulus.times, bin_centres(timeline)) - 1
    earlier = sample[:, None] - term.first_lag - np.arange(term.n_lags)
    known = (earlier >= 0) & (earlier < stimulus.times.size)
    values = ((stimulus.values - term.mean) / term.scale)[earlier * known] * known[..., None]
    return values.transpose(0, 2, 1).reshape(sample.size, -1)


def tuning_columns(term, tuning, timeline):
    values = tuning.values[np.searchsorted(tuning.times, bin_centres(timeline)) - 1]
    values, sample = np.unique(values, axis=0, return_inverse=True)
    shares = np.ones((len(values), 1))
    for column, low, span, circular in zip(
        values.T, term.low, term.span, term.circular, strict=True
    ):
        nodes = np.linspace(low, low + span, term.side, endpoint=not circular)
        period = span if circular else None
        hats = np.array([np.interp(column, nodes, top, period=period) for top in np.eye(term.side)])
        shares = (shares[:, :, None] * hats.T[:, None]).reshape(len(values), -1)
    return (shares @ term.basis)[sample.ravel()]


def columns(terms, covariates, timeline):
    def build(covariate):
        if isinstance(covariate, Events):
            return event_columns
        return stimulus_columns if isinstance(covariate, Stimulus) else tuning_columns

    return np.hstack([build(covariates[k])(t, covariates[k], timeline) for k, t in terms.items()])


def ridge_problem(net, spikes, covariates):
    """The covariates' columns in the prior's coordinates; their [unit, coordinate] precisions;
    and the fit's [unit, coordinate] solution."""
    posterior = Posterior(net._covariates_, net.bin_size_)
    root = posterior._blocks.root.toarray()
    matrix = columns(posterior.terms, covariates, Timeline(spikes.epochs, net.bin_size_)) @ root
    solution = solve_triangular(root, posterior.weights.T, lower=True).T
    return matrix, net._covariates_["precision"], solution
