"""Draw the guide's figures from the public recordings in NEUROFAST_DATA, with default settings.

The pages that show them give the credit. Arguments name the figures to draw; by default, all.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from tutorials import save_png

import neurofast as nf

DOCS = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NEUROFAST_DATA", DOCS / "../../shared/data"))


def load(name):
    with np.load(DATA / name / "data.npz") as arrays:
        return dict(arrays)


def recording(name):
    arrays = load(f"connectivity/{name}")
    return nf.SpikeTrains.from_events(arrays["times"], arrays["ids"], 0, arrays["duration"].item())


def retina_network():
    return nf.ConnectivityGLM().fit(recording("retina_lgn")).plot()


def correlograms():
    spikes = recording("shen_41")
    net = nf.ConnectivityGLM().fit(spikes)
    edges = net.edges()
    return net.plot_pairs(spikes, edges[np.linspace(0, edges.size - 1, 10).astype(int)])


def place_fields():
    arrays = load("connectivity/nelpy_linear")
    running = recording("nelpy_linear").restrict(arrays["position_times"][0], 920)
    position = {"position": nf.Tuning(arrays["position"], arrays["position_times"])}
    busiest = running.select(running.ids[np.sort(np.argsort(-running.counts)[:8])])
    return nf.ConnectivityGLM().fit(busiest, covariates=position).plot_covariate("position")


def _odour_trials(unit):
    arrays = load("rate/cockroach_star")
    own = np.flatnonzero(arrays["unit"] == unit)
    trials = [arrays["times"][arrays["trial"] == k] for k in own]
    return trials, arrays["duration"][own[0]], arrays["events"][own[0], 0]


def odour_psth():
    trains = {}
    for neuron in (1, 2, 3):
        trials, duration, onset = _odour_trials(f"e060817citron/neuron {neuron}")
        trains[neuron] = np.concatenate([times + k * duration for k, times in enumerate(trials)])
    puffs = nf.Events(onset + duration * np.arange(len(trials)), window=(-1, 3))
    return nf.PSTH().fit(nf.SpikeTrains(trains, 0, duration * len(trials)), puffs).plot()


def odour_trial():
    trials, duration, _ = _odour_trials("e070528citronellal/neuron 1")
    return nf.SwitchingRate().fit(trials[0], 0, duration).plot()


def pallidal_curves():
    gpe, dt = load("prc/gpe_sine"), 5e-4
    t, phase = (np.arange(round(gpe["duration"] / dt)) + 0.5) * dt, np.linspace(0, 1, 200)
    figure, panels = pyplot.subplots(1, 4, figsize=(11, 2.9), layout="constrained")
    for cell, axes in enumerate(panels, 1):
        trials = np.flatnonzero(gpe["cell"] == cell)
        stimuli = gpe["amplitude_pA"] * np.sin(2 * np.pi * gpe["freq_hz"][trials, None] * t)
        times = [gpe["spike_times"][gpe["trial"] == trial] for trial in trials]
        fit = nf.PhaseResponse().fit(stimuli, times, dt)
        axes.fill_between(phase, *fit.confidence_band(phase), alpha=0.3, linewidth=0)
        axes.plot(phase, fit.predict(phase), label="neurofast")
        axes.plot(gpe["prc_phase"], gpe["prc"][cell - 1], "k.", markersize=3, label="the authors")
        axes.set(title=f"cell {cell}, held-out R² {fit.r2_:.2f}", xlabel="phase", xlim=(0, 1))
    panels[0].set_ylabel("cycles / (pA s)")
    panels[0].legend(frameon=False)
    return figure


def hippocampal_tetrode():
    hc1 = load("sorting/hc1_d533101")
    waveforms, rate = hc1["waveforms_tetrode"], hc1["fs"].item()
    return nf.SpikeSorter().fit(waveforms, hc1["times"], sampling_rate=rate).plot()


FIGURES = [
    retina_network,
    correlograms,
    place_fields,
    odour_psth,
    odour_trial,
    pallidal_curves,
    hippocampal_tetrode,
]

if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(f"The recordings are not in {DATA}; set NEUROFAST_DATA.")
    for draw in FIGURES:
        if draw.__name__ in sys.argv or len(sys.argv) == 1:
            save_png(draw(), DOCS / "figures" / f"{draw.__name__.replace('_', '-')}.png")
