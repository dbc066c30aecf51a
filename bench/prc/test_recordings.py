"""Public data sets."""

import warnings

import numpy as np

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


def gpe_fits(path):
    """Each cell's curve and held-out R². Also run by the release."""
    with np.load(path) as arrays:
        gpe = dict(arrays)
    dt, curves, scores = 5e-4, [], []
    t = (np.arange(round(gpe["duration"] / dt)) + 0.5) * dt
    for cell in np.unique(gpe["cell"]):
        trials = np.flatnonzero(gpe["cell"] == cell)
        stimuli = gpe["amplitude_pA"] * np.sin(2 * np.pi * gpe["freq_hz"][trials, None] * t)
        times = [gpe["spike_times"][gpe["trial"] == trial] for trial in trials]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = PhaseResponse(n_bootstrap=0).fit(stimuli, times, dt)
        curves.append(fit.predict(gpe["prc_phase"]))
        scores.append(fit.r2_)
    return np.array(curves), scores


def test_gpe_sine(table, data, release):
    path = data("prc/gpe_sine/data.npz").resolve()
    with np.load(path) as arrays:
        theirs = arrays["prc"]

    def correlations(a, b):
        return [np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)]

    def measures(ours, scores):
        return {
            "Correlation with the authors' curve": correlations(ours, theirs),
            "The same without the 2 bins at each end": correlations(ours[:, 2:-2], theirs[:, 2:-2]),
            "Correlation with the other cells' curves": np.corrcoef(ours, theirs)[:16, 16:][
                ~np.eye(16, dtype=bool)
            ],
            "Relative error": np.linalg.norm(ours - theirs, axis=1)
            / np.linalg.norm(theirs, axis=1),
            "Mean level over the authors'": ours.mean(axis=1) / theirs.mean(axis=1),
            "Held-out R²": scores,
        }

    now, before = measures(*gpe_fits(path)), measures(*release(gpe_fits, path))
    summaries = {"Median": np.median, "Least": np.min, "Greatest": np.max}
    rows = [
        {
            "Measure": name,
            **{key: round(f(values), 3) for key, f in summaries.items()},
            "Release's median": round(np.median(before[name]), 3),
        }
        for name, values in now.items()
    ]
    table(
        "16 pallidal cells under sine currents",
        rows,
        "Recordings and reference curves of Erick Olivares, Charles Wilson and Joshua Goldberg. "
        "The floor on λ and the zero at the spike were developed on these cells, so this is no "
        "blind test. Targets: a median correlation of at least 0.75, and no loss against the "
        "release in that or in the error, to within 0.01.",
    )
    assert rows[0]["Median"] >= max(0.75, rows[0]["Release's median"] - 0.01)
    assert rows[3]["Median"] <= rows[3]["Release's median"] + 0.01
