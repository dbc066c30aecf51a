"""The default method: an average over segmentations, and over each segment's behaviour.

A pilot pass on coarse bins gives the regularity κ and a segmentation, from which the states are
found. The final pass gives the rate, with any states that recur added to its prior.
"""

from collections.abc import Callable

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._bank import KINDS, LEVEL_VARIANCE, N_LANES, WEIGHT, Models
from neurofast.rate._curves import with_smooth_curves
from neurofast.rate._grid import Grid, Train
from neurofast.rate._partition import Partition
from neurofast.rate._posterior import SLOTS, fitted_freedom, mean_rate, rate_band, segmentations
from neurofast.rate._renewal import Weighting, rescaled_shape, weighted_counts
from neurofast.rate._result import Fit
from neurofast.rate._states import States, StateSearch, description, state_bank

N_STEPS = 3
_LONG = 2000  # bins, beyond which the states are sought in the pilot's
_SLOTS_IF_LONG = 6
_PILOT_COARSENESS = 2
_PRIOR_STAY = 400  # natural bins between changes, before the data speak
_PRIOR_SEGMENTS = 2  # the weight of that belief, and of the bank against known states
_PRIOR_BANK = 20  # the weight, in segments, of the bank's own probabilities


def fit_partition(
    neurons: list[list[Train]],
    epochs: FloatArray,
    bin_size: float,
    weightings: list[Weighting],
    *,
    natural_bin: float,
    max_states: int,
    tail: float,
    max_iter: int,
    tol: float,
    advance: Callable[[], object],
    excess: Callable[[FloatArray, float], FloatArray | float] = lambda clock, shape: 0.0,
) -> Fit:
    """The prior is scaled by `natural_bin`, so that it does not depend on `bin_size`. `excess` is
    a further variance of the log rate, for the band."""
    is_long = np.sum(epochs[:, 1] - epochs[:, 0]) > _LONG * max(bin_size, natural_bin)
    slots = _SLOTS_IF_LONG if is_long else SLOTS
    coarse_size = max(bin_size, _PILOT_COARSENESS * min(bin_size, natural_bin * (1 + is_long)))
    grid, coarse = Grid.over(epochs, bin_size), Grid.over(epochs, coarse_size)
    duration, n_trials = grid.edges[-1], len(neurons[0])
    models = Models.spanning(max(natural_bin, bin_size / 2), duration)
    stay = min(duration, _PRIOR_STAY * natural_bin)
    n_spikes = np.array([sum(train.clock.size for train in trials) for trials in neurons])
    overall = (n_spikes + 0.5) / (duration * n_trials)

    def weigh(grid: Grid, shapes: FloatArray, rate: FloatArray) -> tuple[FloatArray, FloatArray]:
        counts = [weighted_counts(grid, *each) for each in zip(neurons, shapes, rate, strict=True)]
        return np.array(counts), np.outer(shapes * n_trials, grid.widths)

    shapes = np.array([each.shape for each in weightings], np.float64)
    counts, exposure = weigh(coarse, shapes, overall[:, None])
    pilot = _partition(coarse, counts, exposure, models.bank(coarse_size, overall), 1 / stay, slots)
    mixture, usage = pilot.smooth()
    rate = mean_rate(mixture)
    fitted = fitted_freedom(mixture, exposure)
    for k, (trials, own) in enumerate(zip(neurons, weightings, strict=True)):
        if not own.fixed:
            shapes[k] = max(rescaled_shape(coarse, trials, rate[k], fitted[k], own.gap), own.least)
    change_rate = pilot.change_probability[1:].sum() + _PRIOR_SEGMENTS
    change_rate /= duration + _PRIOR_SEGMENTS * stay
    starts = pilot.starts
    del pilot, mixture
    advance()

    def search_on(grid: Grid, size: float, rate: FloatArray) -> StateSearch:
        bank = models.bank(size, typical)
        cost = min(each.state_cost for each in weightings)
        prior_stay, own_tol = max(stay / size / 2, 1), tol * size / bin_size
        return StateSearch(*weigh(grid, shapes, rate), bank, prior_stay, max_iter, own_tol, cost)

    fine_rate = np.array([np.interp(grid.centres, coarse.centres, row) for row in rate])
    typical = np.maximum((fine_rate**2).sum(axis=1) / fine_rate.sum(axis=1), overall)
    search = search_on(grid, bin_size, fine_rate)
    counts, exposure, bank = search.counts, search.exposure, search.bank
    if is_long and coarse_size > bin_size:
        rough, energies = search_on(coarse, coarse_size, rate).best(starts, rate, max_states)
        states = search.resume(rough)
        energies = energies - rough.free_energy + states.free_energy
    else:
        starts = np.searchsorted(grid.edges[1:-1], coarse.edges[starts] + bin_size / 2)
        states, energies = search.best(np.unique(starts), fine_rate, max_states)
    advance()

    # A model that served just one segment is no evidence about the others.
    learnt = bank.copy()
    learnt[:, WEIGHT] = _PRIOR_BANK * bank[:, WEIGHT] + np.maximum(usage - 1, 0)
    learnt[:, WEIGHT] /= learnt[:, WEIGHT].sum(axis=1, keepdims=True)
    final = _partition(grid, counts, exposure, learnt, change_rate, slots)
    recurring, evidence = states.visits > 1.5, final.log_evidence
    if recurring.any():
        informed, entries = _with_states(learnt, states, recurring)
        rival = _partition(
            grid, counts, exposure, informed, max(change_rate, entries / duration), slots
        )
        cost = description(bank, states.lanes, states.levels, states.information)[recurring].sum()
        if rival.log_evidence - cost > evidence:
            final, evidence = rival, rival.log_evidence - cost
        del rival
    mixture = final.smooth()[0]
    rate = mean_rate(mixture)
    if len(neurons) == len(epochs) == 1:
        rate[0] = with_smooth_curves(rate[0], evidence, grid.edges, counts[0], exposure[0])
    advance()

    clock, band = grid.edges[:-1] + grid.widths / 2, np.empty((len(rate), 2, grid.starts.size))
    fitted = fitted_freedom(mixture, exposure)
    for k, (trials, own) in enumerate(zip(neurons, weightings, strict=True)):
        lower, upper = rate_band(mixture[k], tail, excess(clock, shapes[k]))
        band[k] = np.minimum(lower, rate[k]), np.maximum(upper, rate[k])
        if own.gap or not own.fixed:
            onsets = [train.bursts(own.gap)[0] for train in trials]
            shapes[k] = rescaled_shape(grid, onsets, rate[k], fitted[k])
    total = counts.sum(axis=1)
    constant = np.sum(total * (np.log(np.maximum(total, 1e-300) / exposure.sum(axis=1)) - 1))
    return Fit(
        grid=grid,
        bin_size=bin_size,
        rate=rate,
        band=band,
        probability=states.probability,
        stays=states.stays,
        kind=np.array(KINDS)[models.kind[states.lanes]],
        timescale=models.timescale[states.lanes],
        shape=shapes,
        free_energies=energies + constant,
        trace=states.trace + constant,
        converged=states.converged,
    )


def _partition(
    grid: Grid,
    counts: FloatArray,
    exposure: FloatArray,
    bank: FloatArray,
    change_rate: float,
    slots: int,
) -> Partition:
    # Between epochs more time passes than the bins hold, and a change is that much likelier.
    elapsed = np.diff(grid.starts - grid.edges[:-1], prepend=grid.starts[0]).clip(0) + grid.widths
    return segmentations(counts, exposure, bank, change_rate * elapsed, slots)


def _with_states(
    bank: FloatArray, states: States, recurring: np.ndarray
) -> tuple[FloatArray, float]:
    """The bank with the recurring states in place of its least likely models, and the number of
    draws from it that would give as many switches as the states made."""
    size = np.count_nonzero(recurring)
    known = state_bank(bank, states.lanes[:, recurring], states.levels[:, recurring])[..., :size]
    known[:, LEVEL_VARIANCE] = 1 / states.information[:, recurring]
    known[:, WEIGHT] = (states.visits[recurring] - 1) / _PRIOR_SEGMENTS
    likeliest = np.argsort(-bank[:, WEIGHT, None], axis=2, kind="stable")[..., : N_LANES - size]
    informed = np.concatenate([known, np.take_along_axis(bank, likeliest, axis=2)], axis=2)
    # Once the states explain nearly everything, half the lanes do, and the kernel skips the rest.
    rare = informed[:, WEIGHT, N_LANES // 2 :]
    if size <= N_LANES // 4 and rare.sum() < 1e-3 * informed[:, WEIGHT].sum():
        rare[:] = 0
    informed[:, WEIGHT] /= informed[:, WEIGHT].sum(axis=1, keepdims=True)
    repeat = np.sum(informed[0, WEIGHT, :size] ** 2)
    return np.ascontiguousarray(informed), (states.visits.sum() - 1) / (1 - repeat)
