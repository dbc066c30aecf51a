"""Recordings with events, whose response is known."""

import numpy as np

from neurofast.rate import simulate_gamma

WINDOW = (-0.5, 1.0)
GRID = np.arange(-0.5, 1, 2.5e-4) + 1.25e-4
SPACING = 2.0


def bump(centre, deviation):
    return np.exp(-0.5 * ((GRID - centre) / deviation) ** 2)


def between(start, stop):
    return 1.0 * ((start <= GRID) & (stop > GRID))


def trials(rate, n, rng, gain_cv=0.0, steady=0.0, burst=1):
    """Spike times and events. Each trial scales `rate`, but not `steady`, by a gain of its own.
    With `burst` above 1, spikes come in bursts of that mean size, 4 ms apart."""
    events = 1 + SPACING * np.arange(n) + rng.uniform(0, 0.3, n)
    gains = rng.gamma(gain_cv**-2, gain_cv**2, n) if gain_cv else np.ones(n)
    found = []
    for profile, scale in ((rate, gains), (steady + 0 * rate, np.ones(n))):
        total = np.append(0, np.cumsum(profile)) * 2.5e-4 / burst
        owner = np.repeat(events, rng.poisson(total[-1] * scale))
        edges = np.linspace(*WINDOW, total.size)
        found.append(owner + np.interp(rng.uniform(0, total[-1], owner.size), total, edges))
    return in_bursts(np.concatenate(found), burst, rng), events


def in_bursts(starts, size, rng):
    sizes = 1 + rng.poisson(size - 1, starts.size)
    delays = np.cumsum(rng.gamma(8, 0.0005, sizes.sum()))
    return np.sort(np.repeat(starts - delays[np.cumsum(sizes) - sizes], sizes) + delays)


def steady(kind, duration, rng, intervals=None):
    """A train of 10 Hz, or one drawn from `intervals`, that began long before 0."""
    if kind == "bursts":
        times = in_bursts(
            simulate_gamma(2.5, duration, t_start=-1, shape=1, random_state=rng), 4, rng
        )
    else:
        n = round(4 * (duration + 100) / (0.1 if intervals is None else intervals.mean())) + 100
        drawn = {
            "lognormal": lambda: rng.lognormal(np.log(0.1) - 1.125, 1.5, n),
            "gamma": lambda: rng.gamma(0.3, 0.1 / 0.3, n),
            "resampled": lambda: rng.choice(intervals, n),
        }[kind]()
        times = np.cumsum(drawn) - 100
    return times[(times > 0) & (times < duration)]


def up_states(duration, rng):
    """Spikes, and times and the rate: 150 ms at about 40 Hz once in 2 s, over 0.3 Hz."""
    centres = np.arange(0.005, duration, 0.01)
    rate = np.full(centres.size, 0.3)
    for start in np.cumsum(20 + rng.exponential(180, round(duration))).astype(int):
        rate[start : start + 15] = rng.gamma(2, 20)
    times = np.repeat(centres, rng.poisson(0.01 * rate))
    return np.sort(times + rng.uniform(-0.005, 0.005, times.size)), centres, rate
