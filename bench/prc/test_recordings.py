"""Public data sets."""

import numpy as np
import pytest

from neurofast.prc import PhaseResponse


def test_hh_csprc(table, data):
    with np.load(data("prc/hh_csprc/data.npz")) as arrays:
        stimulus, times, dt = arrays["stimulus"], arrays["spike_times"], arrays["dt"]
    early, late = np.array_split(times, 2)
    rows = [
        {
            "Method": method,
            "R², 10 folds": round(PhaseResponse(method=method).fit(stimulus, times, dt).r2_, 3),
            "R², second half from first": round(
                PhaseResponse(method=method).fit(stimulus, early, dt).score(stimulus, late, dt), 3
            ),
        }
        for method in ("regression", "wsta", "joint")
    ]
    table(
        "Held-out intervals of hh_csprc",
        rows,
        "A simulated Hodgkin-Huxley cell of 572 spikes (Hong, Robberechts and De Schutter, 2012). "
        "Each interval is predicted from its first spike and the stimulus. Target: at least 0.85 "
        "for the default.",
    )
    assert min(rows[0]["R², 10 folds"], rows[0]["R², second half from first"]) >= 0.85


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_gpe_sine(table, data):
    with np.load(data("prc/gpe_sine/data.npz")) as arrays:
        gpe = dict(arrays)
    dt, phase, fits = 5e-4, gpe["prc_phase"], []
    t = (np.arange(round(gpe["duration"] / dt)) + 0.5) * dt
    for cell in np.unique(gpe["cell"]):
        trials = np.flatnonzero(gpe["cell"] == cell)
        stimuli = gpe["amplitude_pA"] * np.sin(2 * np.pi * gpe["freq_hz"][trials, None] * t)
        times = [gpe["spike_times"][gpe["trial"] == trial] for trial in trials]
        fits.append(PhaseResponse(n_bootstrap=0).fit(stimuli, times, dt))
    ours, theirs = np.array([fit.predict(phase) for fit in fits]), gpe["prc"]

    def correlations(a, b):
        return [np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)]

    measures = {
        "Correlation with the authors' curve": correlations(ours, theirs),
        "The same without the 2 bins at each end": correlations(ours[:, 2:-2], theirs[:, 2:-2]),
        "Correlation with the other cells' curves": np.corrcoef(ours, theirs)[:16, 16:][
            ~np.eye(16, dtype=bool)
        ],
        "Mean level over the authors'": ours.mean(axis=1) / theirs.mean(axis=1),
        "Held-out R²": [fit.r2_ for fit in fits],
    }
    summaries = {"Median": np.median, "Least": np.min, "Greatest": np.max}
    rows = [
        {"Measure": name, **{key: round(f(values), 2) for key, f in summaries.items()}}
        for name, values in measures.items()
    ]
    table(
        "16 pallidal cells under sine currents",
        rows,
        "Recordings and reference curves of Erick Olivares, Charles Wilson and Joshua Goldberg. "
        "The floor on λ and the zero at the spike were developed on these cells, so this is no "
        "blind test. Target: a median correlation of at least 0.75.",
    )
    assert np.median(measures["Correlation with the authors' curve"]) >= 0.75
