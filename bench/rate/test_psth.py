"""Responses to events."""

import logging
import time
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import neurofast as nf
from bench.rate.experiments import GRID, WINDOW, between, bump, steady, trials

SIGMAS = np.geomspace(3e-4, 0.06, 24)
TWO_RESPONSES = {
    "1 ms deviation": 5 + 300 * bump(0.012, 0.001) + 30 * bump(0.3, 0.08),
    "3 ms box": 10 + 200 * between(0.0121, 0.0151) + 20 * bump(0.25, 0.1),
    "3 ms deviation": 5 + 100 * bump(0.02, 0.003) + 30 * bump(0.3, 0.08),
}


def kernel_errors(times, events, rate):
    after = times - events[np.searchsorted(events + WINDOW[0], times) - 1]
    histogram = np.histogram(after, GRID.size, WINDOW)[0] / events.size / 2.5e-4
    return [np.mean((gaussian_filter1d(histogram, s / 2.5e-4) - rate) ** 2) for s in SIGMAS]


def test_brief_and_slow(table):
    rows = []
    for name, rate in TWO_RESPONSES.items():
        for n in (50, 200):
            rng, ours, kernels, covered = np.random.default_rng(n), [], [], []
            for _ in range(30):
                experiment = trials(rate, n, rng)
                ours.append(np.mean((nf.PSTH().fit(*experiment).predict(GRID) - rate) ** 2))
                kernels.append(kernel_errors(*experiment, rate))
                fit = nf.PSTH().fit(*trials(rate, n, rng, gain_cv=0.6))
                lower, upper = (np.interp(GRID, fit.times_, x) for x in fit.rate_band_[0, 0])
                covered.append(np.mean((lower <= rate) & (rate <= upper)))
            error, kernel = np.sqrt([np.mean(ours), np.mean(kernels, axis=0).min()])
            rows.append(
                {
                    "brief response": name,
                    "trials": n,
                    "RMS error (Hz)": round(error, 2),
                    "best kernel": round(kernel, 2),
                    "ratio": round(error / kernel, 2),
                    "band covers (%)": round(100 * np.mean(covered), 1),
                }
            )
    table(
        "A PSTH with one brief response and one slow one",
        rows,
        "30 experiments a row, from 0.5 s before the event to 1 s after. The Gaussian kernel, 0.3 "
        "to 60 ms wide, is chosen with hindsight. For the band, each trial's gain varies with a CV "
        "of 0.6. Targets: a ratio of at most 0.7, and 95% bands that cover at least 90%.",
    )
    assert all(row["ratio"] <= 0.7 and row["band covers (%)"] >= 90 for row in rows)


def responding(kind, response, events, rng):
    """A steady bursty cell of 10 Hz that gains or loses spikes after each event."""
    times = steady(kind, events[-1] + 4, rng)
    after = np.interp(times - events[np.searchsorted(events, times) - 1], GRID, response, 0, 0)
    times = times[rng.random(times.size) >= -after / 10]
    extra = response.clip(0)
    owners = np.repeat(events, rng.poisson(extra.sum() * 2.5e-4, events.size))
    delays = rng.choice(GRID, owners.size, p=extra / extra.sum()) if extra.any() else 0
    return np.sort(np.append(times, owners + delays))


def test_against_zeta(table):
    zetapy = pytest.importorskip("zetapy")
    logging.disable(logging.WARNING)
    responses = {
        "none": 0 * GRID,
        "3 ms": 60 * between(0.012, 0.015),
        "50 ms": 14 * between(0.04, 0.09),
        "slow bump": 8 * bump(0.3, 0.08),
        "sustained": 5 * between(0.03, 0.5),
        "late": 8 * between(0.7, 0.9),
        "suppression": -6 * between(0.05, 0.35),
        "4 Hz rhythm": 6 * np.sin(8 * np.pi * GRID) * (GRID > 0),
    }
    rows = []
    for name, response in responses.items():
        rng, n = np.random.default_rng(len(rows)), 300 if name == "none" else 60
        events = 4 + 2 * np.arange(40) + rng.uniform(0, 0.3, 40)
        trains = [
            responding(("bursts", "lognormal")[k % 2], response, events, rng) for k in range(n)
        ]
        ours = nf.PSTH((0, 1), n_jobs=1).fit(trains, events).responsive_.mean()
        np.random.seed(0)  # noqa: NPY002  (zetapy draws from the global generator)
        with warnings.catch_warnings(action="ignore"):
            zeta = np.mean([zetapy.zetatest(t, events, max_duration=1)[0] <= 0.05 for t in trains])
        rows.append(
            {
                "response": name,
                "cells": n,
                "neurofast": round(100 * ours, 1),
                "ZETA": round(100 * zeta, 1),
            }
        )
    logging.disable(logging.NOTSET)
    ours, zeta = (np.mean([row[key] for row in rows[1:]]) for key in ("neurofast", "ZETA"))
    table(
        "Cells called responsive at a level of 5% (%)",
        rows,
        "40 trials of steady 10 Hz cells, half with bursts of four and half with lognormal "
        "intervals; both tests look at the second after the event. zetapy has its defaults. "
        "Targets: no more than chance allows without a response, and at least ZETA's power (the "
        f"means are {ours:.0f}% and {zeta:.0f}%).",
    )
    assert rows[0]["neurofast"] <= 7.5 and ours >= zeta


def test_400_units(data, table):
    with np.load(data("connectivity/neuropixels_2min/data.npz")) as file:
        spikes = nf.io.as_spike_trains({"times": file["times"], "ids": file["ids"]})
    events = spikes.t_start + np.linspace(0.5, spikes.duration - 1, 200)
    seconds = {}
    for name, fit in {
        "PSTH": lambda: nf.PSTH(n_jobs=1).fit(spikes, events),
        "ConnectivityGLM": lambda: nf.ConnectivityGLM(n_jobs=1).fit(spikes),
    }.items():
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            fit()
        seconds[name] = round(time.process_time() - start, 2)
    table(
        "PSTHs of 400 units by 200 trials, and their connectivity (CPU seconds)",
        [seconds],
        "Two minutes of a Neuropixels recording, with evenly spaced events; one thread. Target: "
        "the PSTHs take less.",
    )
    assert seconds["PSTH"] < seconds["ConnectivityGLM"]
