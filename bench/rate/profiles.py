"""Rates with a known truth, each 4 s long, and the peers' estimates of them."""

import logging
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter1d

from neurofast.rate import SwitchingRate, simulate_gamma

DURATION = 4.0
T = (np.arange(4000) + 0.5) / 1000
PROFILES = {
    "transient": np.select([T < 1, T < 2, T < 3], [10, 40 + 70 * np.exp(-(T - 1) / 0.35), 10], 60),
    "steps": np.select([T < 1.2, T < 2.6], [10.0, 80], 30),
    "smoothness": np.where(T < 2, 60, 60 + 50 * np.sin(2 * np.pi * 3 * (T - 2))),
    "sine": 40 + 25 * np.sin(2 * np.pi * 0.6 * T),
    "flat": np.full(T.size, 30.0),
}
SMOOTH_PROFILES = {
    "two sines": 50 + 20 * np.sin(2 * np.pi * T) + 10 * np.sin(2 * np.pi * 0.37 * T + 1),
    "bump": 38 + 60 * np.exp(-0.5 * ((T - 1.7) / 0.32) ** 2),
    "ramp": 25 + 12.5 * T,
}
CHANGES = {"transient": [1, 2, 3], "steps": [1.2, 2.6], "smoothness": [2]}
KDE_GRID = (np.arange(400) + 0.5) / 100


def trains(name, n, shape=2.4):
    rates = PROFILES | SMOOTH_PROFILES
    seeds = ([2026, list(rates).index(name), k] for k in range(n))
    return [simulate_gamma(rates[name], DURATION, shape=shape, random_state=s) for s in seeds]


def gaussian(times, sigma, duration=DURATION):
    """On a 1 ms grid, reflected at the ends."""
    counts = np.histogram(times, round(duration * 1000), (0, duration))[0]
    return gaussian_filter1d(counts * 1000.0, sigma * 1000)


def kde(times, name, grid=KDE_GRID):
    """adaptivekde's `sskernel` or `ssvkernel`, with the one bootstrap sample that it insists on."""
    import adaptivekde

    with warnings.catch_warnings(action="ignore"):
        density = getattr(adaptivekde, name)(times, grid, nbs=1)[0]
    return np.interp(T, grid, density * times.size)


def poisson_hmm(times, bin_size=0.04):
    """The rate and the change points of hmmlearn's PoissonHMM, with 1 to 4 states by AIC."""
    from hmmlearn.hmm import PoissonHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    counts, edges = np.histogram(times, round(DURATION / bin_size), (0, DURATION))
    smooth, fits = gaussian_filter1d(counts.astype(float), 2), []
    for n in range(1, 5):
        model = PoissonHMM(n, n_iter=30, init_params="", implementation="scaling")
        model.startprob_, model.transmat_ = np.full(n, 1 / n), 0.95 * np.eye(n) + 0.05 / n
        model.lambdas_ = np.quantile(smooth, (np.arange(n) + 0.5) / n)[:, None] + 0.01
        try:
            fits.append((model.fit(counts[:, None]).aic(counts[:, None]), n, model))
        except ValueError:  # a state lost all its data
            continue
    probability = (model := min(fits)[2]).predict_proba(counts[:, None])
    rate = np.interp(T, edges[1:] - bin_size / 2, probability @ model.lambdas_[:, 0] / bin_size)
    return rate, edges[1:-1][np.diff(probability.argmax(axis=1)) != 0]


def smooth_rate(kind, mean, duration):
    """On a 1 ms grid."""
    t = (np.arange(round(1000 * duration)) + 0.5) / 1000
    return (
        mean
        * {
            "slow sine": 1 + 0.6 * np.sin(2 * np.pi * 0.5 * t + 1),
            "sine": 1 + 0.5 * np.sin(2 * np.pi * t),
            "quick sine": 1 + 0.7 * np.sin(2 * np.pi * 2 * t),
            "chirp": 1 + 0.5 * np.sin(2 * np.pi * 1.25 * t**2 / duration),
            "ramp": 0.5 + t / duration,
            "steep ramp": 1.8 - 1.6 * t / duration,
        }[kind]
    )


def mean_errors(n, shape):
    """[profile] mean absolute error of the default fit. The release runs it too."""
    with warnings.catch_warnings(action="ignore"):
        fits = {k: SwitchingRate(n_jobs=1).fit_each(trains(k, n, shape), 0, 4) for k in PROFILES}
    return [np.mean([np.abs(f.predict(T) - PROFILES[k]) for f in fits[k]]) for k in PROFILES]
