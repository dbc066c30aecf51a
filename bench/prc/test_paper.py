"""Figures 1 and 2 of Arakaki et al., on their spike response model."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from neurofast._core.figure import new_figure
from neurofast.prc import PhaseResponse, SpikeResponseModel

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:The curve predicts nothing")]

CELL, DT = SpikeResponseModel(), 5e-5
PHASE = (np.arange(500) + 0.5) / 500
OUT = Path(__file__).parents[1] / "out"
SWEEP = 20_000
METHODS = {
    "STA alone": {"method": "joint", "alpha": 1, "r": 0},
    "PRC alone, α = 0": {"method": "wsta", "alpha": 0},
    "PRC alone, α = 1": {"method": "wsta", "alpha": 1},
    "Joint, α = 1": {"method": "joint", "alpha": 1},
    "Joint, α by CV": {"method": "joint"},
    "Regression (default)": {},
}


def recording(n_spikes, seed, folder):
    """Stimuli and spike times; a long recording is several sweeps, mapped from disk."""
    if n_spikes <= SWEEP:
        return CELL.simulate(n_spikes, random_state=seed)
    stimuli, times = [], []
    for sweep in range(n_spikes // SWEEP):
        stimulus, spikes = CELL.simulate(SWEEP, random_state=[seed, sweep])
        np.save(folder / f"{sweep}.npy", stimulus.astype(np.float32))
        stimuli.append(np.load(folder / f"{sweep}.npy", mmap_mode="r"))
        times.append(spikes)
    return stimuli, times


def rmse(fit):
    return np.sqrt(np.mean((fit.predict(PHASE) - CELL.prc(PHASE)) ** 2)) * CELL.period


def draw_curves(axes, fits):
    tau = (1 - PHASE) * CELL.period * 1e3
    axes.plot(tau, CELL.prc(PHASE) * CELL.period, "k:", label="Equation (5)")
    for name, fit in fits.items():
        axes.plot(tau, fit.predict(PHASE) * CELL.period, label=name)
    axes.set(xlabel="τ (ms)", ylabel="Z")
    axes.legend(frameon=False)


def test_figure_1(table):
    alphas, errors, held_out = [0, 0.5, 1, 1.5, 2, 3], [], []
    for seed in range(50):
        data = CELL.simulate(1000, random_state=seed)
        fits = [PhaseResponse(method="wsta", alpha=a, n_bootstrap=0).fit(*data, DT) for a in alphas]
        errors.append([rmse(fit) for fit in fits])
        held_out.append([fit.cv_error_.min() * CELL.period**2 for fit in fits])
    errors, held_out = np.mean(errors, axis=0), np.mean(held_out, axis=0)
    table(
        "The paper's figure 1: the exponent α of the penalty",
        [
            {"α": alpha, "Held-out error": round(held, 1), "RMSE": round(error, 2)}
            for alpha, held, error in zip(alphas, held_out, errors, strict=True)
        ],
        "Lasso of the WSTA with λ by 10-fold cross-validation; 1,000 spikes, means of 50 sets, "
        "in the paper's units. The held-out error is mostly the noise of a fold's own average. "
        "Target: α = 1 beats α = 0.",
    )
    figure = new_figure(12, 3.7)
    surface, profile, curves = figure.subplots(1, 3)
    excess = np.array([fit.cv_error_[0, 0] for fit in fits]) * CELL.period**2
    mesh = surface.pcolormesh(
        np.log10(fits[0].lams_), alphas, excess - excess.min() + 1, norm="log"
    )
    figure.colorbar(mesh, label="1 + held-out error above the least")
    surface.set(xlabel="log₁₀ λ", ylabel="α")
    profile.plot(alphas, held_out, "o-")
    profile.set(xlabel="α", ylabel="Mean held-out error")
    draw_curves(curves, {"α = 0": fits[0], "α = 1": fits[2]})
    figure.savefig(OUT / "prc.figure_1.png")
    assert errors[2] < errors[0]
    assert held_out[2] < held_out[0]


def test_figure_2(table, tmp_path):
    sizes, errors, held_out = {100: 50, 1000: 50, 10**4: 50, 10**5: 3, 10**6: 1}, {}, {}
    figure = new_figure(12, 3.7)
    curves, generalisation, accuracy = figure.subplots(1, 3)
    for n_spikes, n_sets in sizes.items():
        results = []
        for seed in range(n_sets):
            data = recording(n_spikes, seed, tmp_path)
            fits = {
                name: PhaseResponse(n_bootstrap=0, **options).fit(*data, DT)
                for name, options in METHODS.items()
            }
            results.append([(rmse(fit), fit.cv_error_.min()) for fit in fits.values()])
            if (n_spikes, seed) == (1000, 0):
                draw_curves(curves, {name: fits[name] for name in list(fits)[3::2]})
        errors[n_spikes], held_out[n_spikes] = np.mean(results, axis=0).T
    table(
        "The paper's figure 2: RMSE against the analytic curve",
        [
            {"Spikes": n, "Data sets": sizes[n], **dict(zip(METHODS, row.round(3), strict=True))}
            for n, row in errors.items()
        ],
        "Means in the paper's units, where the curve peaks at 42.3. The paper reports 2.38 for one "
        "data set of 1,000 spikes. Targets at 1,000 spikes: the joint fit at most 2.9 and no worse "
        "than the PRC alone, the default at most 0.4; and the default below 2.38 at 100 spikes.",
    )
    lines = np.array(list(held_out.values()))[:, :-1] * CELL.period**2
    generalisation.loglog(list(sizes), lines, "o-")
    generalisation.set(xlabel="Spikes", ylabel="Held-out error")
    accuracy.loglog(list(sizes), list(errors.values()), "o-", label=list(METHODS))
    accuracy.set(xlabel="Spikes", ylabel="RMSE")
    figure.legend(*accuracy.get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(OUT / "prc.figure_2.png")
    _, unweighted, alone, joint, joint_cv, default = errors[1000]
    assert max(joint, joint_cv) <= min(alone, 2.9)
    assert alone < unweighted
    assert default <= 0.4
    assert errors[100][-1] < 2.38


def test_streaming(table, tmp_path):
    rows = []
    for n_spikes in 10**5, 10**6:
        stimuli, times = recording(n_spikes, 0, tmp_path)
        tracemalloc.start()
        start = time.process_time()
        PhaseResponse().fit(stimuli, times, DT)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            {
                "Spikes": n_spikes,
                "Stimulus on disk (MB)": round(sum(s.nbytes for s in stimuli) / 1e6),
                "Peak allocated (MB)": round(peak / 1e6),
                "CPU seconds": round(seconds, 1),
            }
        )
    table(
        "Memory of a long recording",
        rows,
        "The default fit on memory-mapped float32 sweeps, timed with allocation tracing on. Memory "
        "grows by a few numbers for each spike, and not with the stimulus.",
    )
    assert rows[-1]["Peak allocated (MB)"] < 150


def test_band_coverage(table):
    rows, truth = [], CELL.prc(PHASE)
    for method, n_spikes in ("regression", 100), ("regression", 1000), ("joint", 1000):
        inside = []
        for seed in range(20):
            data = CELL.simulate(n_spikes, random_state=seed)
            lower, upper = PhaseResponse(method=method).fit(*data, DT).confidence_band(PHASE)
            inside.append((lower <= truth) & (truth <= upper))
        rows.append({"Method": method, "Spikes": n_spikes, "Covered": round(np.mean(inside), 2)})
    table(
        "Coverage of the 95% band",
        rows,
        "The share of phases at which the band holds the analytic curve; 20 data sets. The band "
        "shows sampling error, so it covers less once the method's bias is as large.",
    )
    assert min(row["Covered"] for row in rows) > 0.75
