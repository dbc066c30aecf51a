"""Adapting cells, sparse pulses and a wandering period, against simple peers and the release."""

import math
import warnings

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander

from bench.prc import cells
from bench.prc.cells import DT, PHASE
from neurofast.prc import PhaseResponse, SpikeResponseModel

KINDS = ("first", "second", "lasting")
PLAIN, *ADAPTING = cells.CELLS


def error(curve, truth, scale=None):
    return np.linalg.norm(curve - truth) / np.linalg.norm(truth if scale is None else scale)


def fitted(stimulus, spikes, dt=DT, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return PhaseResponse(n_jobs=1, **options).fit(stimulus, spikes, dt)


def first_curves(recordings, phase=PHASE, dt=DT):
    """Also run by the release."""
    return [fitted(*each, dt, n_bootstrap=0).predict(phase) for each in recordings]


def least_squares(stimulus, spikes):
    """The curve [degree, phase] as a polynomial of each degree to 5, with three past intervals."""
    lengths, bins = np.diff(spikes), (np.arange(100) + 0.5) / 100
    edges = spikes[:-1, None] + lengths[:, None] * np.linspace(0, 1, 101)
    total = np.append(0, np.cumsum(stimulus - stimulus.mean())) * DT
    charges = np.diff(np.interp(edges, np.arange(len(total)) * DT, total))
    own, y = charges[3:] @ legvander(2 * bins - 1, 5), 1 - lengths / lengths.mean()
    past, at = [y[2:-1], y[1:-2], y[:-3], np.ones(len(y) - 3)], legvander(2 * PHASE - 1, 5)
    return [
        at[:, :k] @ np.linalg.lstsq(np.column_stack([own[:, :k], *past]), y[3:])[0][:k]
        for k in range(1, 7)
    ]


def direct_method(stimulus, spikes):
    """A cubic through each pulse's advance over the mean of the intervals without one."""
    onsets = np.flatnonzero(np.diff(stimulus) > 0) + 1
    times, lengths = (onsets + 2.5) * DT, np.diff(spikes)
    times = times[(spikes[0] < times) & (times < spikes[-1])]
    own = np.searchsorted(spikes, times) - 1
    period, charge = np.delete(lengths, own).mean(), 5 * DT * stimulus.max()
    points = (times - spikes[own]) / period, (1 - lengths[own] / period) / charge
    return np.polyval(np.polyfit(*points, 3), PHASE)


def mean_error(curves, truth):
    return round(np.mean([error(curve, truth) for curve in curves]), 3)


@pytest.mark.parametrize(
    "n_sets", [12, pytest.param(40, marks=pytest.mark.long)], ids=["few", "many"]
)
def test_adapting_cells(table, release, n_sets):
    rows = []
    for name in ADAPTING:
        truth = cells.truth(name)[1]
        recordings = [cells.noise_recording(name, seed) for seed in range(100, 100 + n_sets)]
        fits = [fitted(*each) for each in recordings]
        peer = np.stack([least_squares(*each) for each in recordings], axis=1)
        row = {
            "Cell": name,
            "First order": mean_error([fit.predict(PHASE) for fit in fits], truth["first"]),
            "Release": mean_error(release(first_curves, recordings), truth["first"]),
            "Least squares": min(mean_error(curves, truth["first"]) for curves in peer),
            "Lasting shift": mean_error(
                [fit.predict(PHASE, kind="lasting") for fit in fits], truth["lasting"]
            ),
        }
        for kind in KINDS:
            lower, upper = np.stack([fit.confidence_band(PHASE, kind=kind) for fit in fits], 1)
            row[f"Covered, {kind}"] = round(
                np.mean((lower <= truth[kind]) & (truth[kind] <= upper)), 2
            )
        rows.append(row)
    table(
        f"Adapting cells under coloured noise, {n_sets} data sets each",
        rows,
        "Mean relative error at 19 phases from 1,500 spikes, under noise with a correlation time "
        "of 20 ms. The true curves are the noiseless cell's response to small kicks, which the "
        "adjoint gives too. Least squares has three past intervals and the best polynomial. "
        "Targets: at most 0.10 for the first order and 0.15 for the lasting shift, and 95% bands "
        "that cover at least 90%.",
    )
    assert max(row["First order"] for row in rows) <= 0.10
    assert max(row["Lasting shift"] for row in rows) <= 0.15
    assert min(np.mean([row[f"Covered, {kind}"] for row in rows]) for kind in KINDS) >= 0.9


def test_cells_without_adaptation(table, release):
    paper, truth, grid = (
        SpikeResponseModel(),
        cells.truth(PLAIN)[1]["first"],
        np.arange(0.5, 500) / 500,
    )
    cases = {
        f"{PLAIN}, {noise} noise": (
            [cells.noise_recording(PLAIN, seed, tau=tau) for seed in range(8)], PHASE, DT, truth
        )
        for noise, tau in (("white", 0), ("coloured", 0.02))
    }  # fmt: skip
    for n in 100, 1000:
        recordings = [paper.simulate(n, random_state=seed) for seed in range(20)]
        cases[f"The paper's cell, {n:,} spikes"] = recordings, grid, 5e-5, paper.prc(grid)
    rows = [
        {
            "Case": name,
            "Error": mean_error(first_curves(*given), true),
            "Release": mean_error(release(first_curves, *given), true),
        }
        for name, (*given, true) in cases.items()
    ]
    table(
        "Cells without adaptation",
        rows,
        "Mean relative error of the default fit, over 8 data sets of 1,500 spikes or 20 of the "
        "paper's cell. Target: no loss against the release, to within 0.003.",
    )
    assert all(row["Error"] <= row["Release"] + 0.003 for row in rows)


def test_sparse_pulses(table, release):
    rows = []
    for name in cells.CELLS:
        truth = cells.truth(name)[1]["first"]
        recordings = [cells.pulse_recording(name, seed) for seed in range(8)]
        rows.append(
            {
                "Cell": name,
                "Error": mean_error(first_curves(recordings), truth),
                "Release": mean_error(release(first_curves, recordings), truth),
                "Direct method": mean_error([direct_method(*r) for r in recordings], truth),
            }
        )
    table(
        "200 sparse pulses",
        rows,
        "Mean relative error over 8 data sets, with a pulse in about every fifth interval. The "
        "direct method fits a cubic to each pulse's advance. Target: at least as good as that.",
    )
    assert all(row["Error"] <= row["Direct method"] for row in rows)


def wandering_recording(seed, dt=2e-4, size=250_000):
    """A phase oscillator, with the curve 1 − cos, whose rate swings by 12% every 30 cycles."""
    stimulus, phase, spikes = np.random.default_rng(seed).normal(0, 0.11 / dt**0.5, size), 0.0, []
    rates = 20 * (1 + 0.12 * np.sin(2 * np.pi * np.arange(size) * dt / 1.5))
    for j, (current, rate) in enumerate(zip(stimulus.tolist(), rates.tolist(), strict=True)):
        step = dt * (rate + (1 - math.cos(2 * math.pi * phase)) * current)
        if (phase := phase + step) >= 1:
            phase -= 1
            spikes.append((j + 1 - phase / step) * dt)
    return stimulus, np.array(spikes)


def test_a_wandering_period(table, release):
    recordings, truth = list(map(wandering_recording, range(6))), 1 - np.cos(2 * np.pi * PHASE)
    fits = [fitted(*each, 2e-4, n_bootstrap=0) for each in recordings]
    row = {
        "First order": mean_error([fit.predict(PHASE) for fit in fits], truth),
        "Release": mean_error(release(first_curves, recordings, PHASE, 2e-4), truth),
        "Lasting shift": mean_error([fit.predict(PHASE, kind="lasting") for fit in fits], truth),
    }
    table(
        "A period that wanders by 12% every 30 cycles",
        [row],
        "Mean relative error over 6 data sets of 1,000 spikes of a phase oscillator under white "
        "noise. It has no history, so both curves are the same. Target: at most 0.06.",
    )
    assert max(row["First order"], row["Lasting shift"]) <= 0.06
