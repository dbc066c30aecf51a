"""Simulated trains with a known rate."""

from functools import cache

import numpy as np
import pytest

from bench.rate import profiles
from bench.rate.batched_ssvkernel import ssvkernel
from bench.rate.profiles import CHANGES, DURATION, PROFILES, SMOOTH_PROFILES, T, trains
from neurofast.rate import SwitchingRate, simulate_gamma

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:In this train")]
pytest.importorskip("adaptivekde")
pytest.importorskip("hmmlearn")

N = 100
N_PAPER = 20
SIGMAS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.3, 0.5)
SETUP = f"{N} trains of 4 s for each profile, from a gamma process with κ = 2.4."


@cache
def fits(name, n=N, shape=2.4, method="partition"):
    return [SwitchingRate(method=method).fit(x, 0, DURATION) for x in trains(name, n, shape)]


@cache
def hmms(name):
    return [profiles.poisson_hmm(times) for times in trains(name, N)]


def error(estimates, name):
    return float(np.abs(np.array(list(estimates)) - (PROFILES | SMOOTH_PROFILES)[name]).mean())


def our_error(name, *options):
    return error((fit.predict(T) for fit in fits(name, *options)), name)


def rounded(rows):
    return [{k: round(v, 2) if isinstance(v, float) else v for k, v in r.items()} for r in rows]


def test_rate_error(table):
    rows, kernels = [], []
    for name in PROFILES:
        spikes = trains(name, N)
        difference = ssvkernel(spikes[0]) - profiles.kde(spikes[0], "ssvkernel")
        assert np.abs(difference).mean() < 0.05
        kernels.append([error((profiles.gaussian(x, s) for x in spikes), name) for s in SIGMAS])
        rows.append(
            {
                "profile": name,
                "neurofast": our_error(name),
                "best kernel for the profile": min(kernels[-1]),
                "ssvkernel": error(map(ssvkernel, spikes), name),
                "sskernel": error((profiles.kde(x, "sskernel") for x in spikes), name),
                "Poisson HMM": error((rate for rate, _ in hmms(name)), name),
                "method='paper'": our_error(name, N_PAPER, 2.4, "paper"),
            }
        )
    single = np.mean(kernels, axis=0).argmin()
    kernel = f"kernel of {SIGMAS[single] * 1000:.0f} ms"
    rows = [{**row, kernel: each[single]} for row, each in zip(rows, kernels, strict=True)]
    mean = {key: float(np.mean([row[key] for row in rows])) for key in list(rows[0])[1:]}
    best_peer = min(mean[peer] for peer in (kernel, "ssvkernel", "sskernel", "Poisson HMM"))
    table(
        "Firing rate: mean absolute error (Hz)",
        rounded([*rows, {"profile": "mean", **mean}]),
        f"{SETUP} Kernels are Gaussian, 20 to 500 ms wide, reflected at the ends and chosen with "
        "hindsight. adaptivekde runs on a 10 ms grid, its ssvkernel as a batched copy checked "
        "against the package; hmmlearn on 40 ms bins, with 1 to 4 states by AIC; the paper's "
        f"method on the first {N_PAPER} trains. Targets: a mean 25% below the best single peer "
        f"(it is {1 - mean['neurofast'] / best_peer:.0%} below), and no profile more than 5% "
        "above its best kernel.",
    )
    assert mean["neurofast"] <= 0.75 * best_peer
    assert all(row["neurofast"] <= 1.05 * row["best kernel for the profile"] for row in rows)


def test_other_cells(table):
    cases = [(f"{name}, 50 Hz", [name], N, 2.4) for name in SMOOTH_PROFILES]
    cases += [(f"five profiles, κ = {shape}", PROFILES, N // 5, shape) for shape in (0.5, 1, 4)]
    rows = []
    for label, names, n, shape in cases:
        errors = []
        for name in names:
            spikes = trains(name, n, shape)
            kernel = min(error((profiles.gaussian(x, s) for x in spikes), name) for s in SIGMAS)
            errors.append([our_error(name, n, shape), error(map(ssvkernel, spikes), name), kernel])
        columns = ("neurofast", "ssvkernel", "best kernel for each profile")
        rows.append({"case": label, **dict(zip(columns, np.mean(errors, axis=0), strict=True))})
    table(
        "Firing rate of smooth, bursty and regular cells: mean absolute error (Hz)",
        rounded(rows),
        f"{N} trains of 4 s in each row; κ = 2.4 unless given. Target: below ssvkernel.",
    )
    assert all(row["neurofast"] < row["ssvkernel"] for row in rows)


def percent(flags):
    return round(100 * float(np.mean(list(flags))), 1)


def found(changes, name):
    within = 0.3 if name == "smoothness" else 0.15
    return percent((np.abs(each - c) <= within).any() for each in changes for c in CHANGES[name])


def test_states_and_bands(table):
    true_states = {"transient": 3, "steps": 3, "smoothness": 2, "sine": 1, "flat": 1}
    rows = {}
    for name, truth in PROFILES.items():
        ours, changes = fits(name), CHANGES.get(name)
        bands = np.array([[np.interp(T, f.times_, edge) for edge in f.rate_band_] for f in ours])
        held = (
            ((f.change_intervals_ - change).prod(axis=1) <= 0).any()
            for f in ours
            for change in changes or ()
        )
        rows[name] = {
            "profile": name,
            "right number of states": percent(f.n_states_ == true_states[name] for f in ours),
            "changes found": changes and found([f.change_points_ for f in ours], name),
            "by the HMM": changes and found([each for _, each in hmms(name)], name),
            "changes inside an interval": changes and percent(held),
            "changes a train (a number)": round(np.mean([f.change_points_.size for f in ours]), 2),
            "of the HMM": round(np.mean([each.size for _, each in hmms(name)]), 2),
            "band covers": percent((bands[:, 0] <= truth) & (truth <= bands[:, 1])),
        }
    coverage = np.mean([row["band covers"] for row in rows.values()])
    table(
        "States, change points and 95% bands (% of trains, changes or time)",
        [{k: "" if v is None else v for k, v in row.items()} for row in rows.values()],
        f"{SETUP} Targets: the right number of states in 90% of steps and flat and 80% of sine; "
        "90% of jumps found within 150 ms; the change of smoothness within 300 ms in 70%; bands "
        f"that cover 88 to 98% of the time (over all profiles they cover {coverage:.1f}%).",
    )
    for name, target in {"steps": 90, "flat": 90, "sine": 80}.items():
        assert rows[name]["right number of states"] >= target
    for name, target in {"steps": 90, "transient": 90, "smoothness": 70}.items():
        assert rows[name]["changes found"] >= target
    assert 88 <= coverage <= 98


def test_trials_and_neurons(table):
    rows = []
    levels = np.array([[20.0, 30], [30, 20]])
    for n in (1, 4, 16):
        errors, hits = [], []
        for seed in range(20):
            rng = np.random.default_rng([n, seed])
            trials = [simulate_gamma(PROFILES["transient"], 4, random_state=rng) for _ in range(n)]
            errors.append(SwitchingRate(trains="trials").fit(trials, 0, 4).predict(T))
            neurons = [simulate_gamma(levels[k % 2], 4, random_state=rng) for k in range(n)]
            hits.append(
                (np.abs(SwitchingRate().fit(neurons, 0, 4).change_points_ - 2) < 0.15).any()
            )
        rows.append(
            {
                "trains": n,
                "trials: error (Hz)": error(errors, "transient"),
                "neurons: found (%)": percent(hits),
            }
        )
    table(
        "Repeated trials, and neurons that share a switch",
        rounded(rows),
        "20 sets in each row. Trials repeat the transient profile. Neurons step between 20 and "
        "30 Hz at 2 s of 4, half up and half down; the step counts as found within 150 ms.",
    )
    assert rows[-1]["trials: error (Hz)"] < rows[0]["trials: error (Hz)"] / 2
    assert rows[-1]["neurons: found (%)"] >= 90


def test_smooth_rates(table):
    cells = [(20, 2), (20, 4), (50, 3), (100, 2), (100, 4)]
    rows = []
    for kind in ("slow sine", "sine", "quick sine", "chirp", "ramp", "steep ramp"):
        row = {"rate": kind}
        for mean, duration in cells:
            rate, ratios = profiles.smooth_rate(kind, mean, duration), []
            for shape in (1, 2.4):
                seeds = ([2027, len(rows), mean, duration, k] for k in range(25))
                spikes = [
                    simulate_gamma(rate, duration, shape=shape, random_state=s) for s in seeds
                ]
                ours = [SwitchingRate().fit(x, 0, duration).predict(T[: rate.size]) for x in spikes]
                kernels = ([profiles.gaussian(x, s, duration) for x in spikes] for s in SIGMAS)
                best = min(np.abs(each - rate).mean() for each in kernels)
                ratios.append(np.abs(ours - rate).mean() / best)
            row[f"{mean} Hz, {duration} s"] = float(np.mean(ratios))
        rows.append(row | {"mean": float(np.mean(list(row.values())[1:]))})
    table(
        "Smooth rates: mean absolute error over that of the best kernel",
        rounded(rows),
        "25 Poisson trains and 25 with κ = 2.4 in each cell. Sines of 0.5, 1 and 2 Hz, a chirp "
        "from 0 to 2.5 Hz, and ramps over a factor of 3 and of 9. The Gaussian kernel is chosen "
        "with hindsight for each case. The default's prior holds lines, waves and gliding waves. "
        "Target: level, taken as a mean of at most 1 and no kind above 1.05.",
    )
    assert np.mean([row["mean"] for row in rows]) <= 1 and all(row["mean"] <= 1.05 for row in rows)
