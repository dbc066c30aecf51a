"""Simulated experiments with known responses, shared by the tests and the benchmarks."""

import numpy as np
from scipy.signal import lfilter

import neurofast as nf

BIN = 0.001


def from_rates(rates, rng):
    """Spikes from [unit, bin] rates in hertz."""
    trains = []
    for rate in rates:
        counts = rng.poisson(rate * BIN)
        trains.append(
            np.sort(BIN * (np.repeat(np.arange(rate.size), counts) + rng.random(counts.sum())))
        )
    return nf.SpikeTrains(trains, 0, rate.size * BIN)


def clicks(n_units, jitter, duration, seed, gain_sd=0.5, n_synapses=0, shared_jitter=0):
    """Units that answer each click after 8 to 20 ms, with a gain that all share on each trial.

    Unit 2k also excites unit 2k + 1, for k < `n_synapses`. Returns the spikes and the clicks.
    """
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.2, 0.6, int(duration / 0.2)))
    times = times[times < duration - 0.1]
    gain = rng.gamma(gain_sd**-2, gain_sd**2, times.size)
    onsets, trains = times + rng.normal(0, shared_jitter, times.size), []
    for unit in range(n_units):
        evoked = np.repeat(onsets, rng.poisson(rng.uniform(0.3, 1.2) * gain))
        evoked = evoked + rng.normal(rng.uniform(0.008, 0.02), jitter, evoked.size)
        train = np.append(evoked, rng.uniform(0, duration, int(rng.uniform(3, 9) * duration)))
        if unit % 2 and unit < 2 * n_synapses:
            relayed = trains[-1][rng.random(trains[-1].size) < 0.04]
            train = np.append(train, relayed + rng.normal(0.002, 0.0003, relayed.size))
        trains.append(np.sort(train[train < duration]))
    return nf.SpikeTrains(trains, 0, duration), times


def smooth_noise(rng, n_samples, n_variables, tau):
    """[sample, variable] of unit variance; `tau` is in samples."""
    a = np.exp(-1 / tau)
    noise = lfilter([1], [1, -2 * a, a * a], rng.normal(size=(n_samples, n_variables)), axis=0)
    return noise / noise.std(axis=0)


def wandering(rng, duration, hertz=50):
    """Times, and [sample, 2] positions in the unit square."""
    times = np.arange(0, duration, 1 / hertz)
    return times, 0.5 + np.arcsin(np.sin(1.5 * smooth_noise(rng, times.size, 2, hertz))) / np.pi


def place_field(positions, centre):
    return 2 * np.exp(-((positions - centre) ** 2).sum(axis=-1) / (2 * 0.15**2))


def bump(lags, latency, width, height):
    return height * np.exp(-0.5 * ((lags - latency) / width) ** 2)


def event_drive(times, response, n_bins):
    """[bin] the sum of `response`, a function of the lag, over events."""
    drive = np.zeros(n_bins + 501)
    for time in times:
        bins = int(time / BIN) + np.arange(1, 501)
        drive[bins] += response((bins + 0.5) * BIN - time)
    return drive[:n_bins]


def task(n_units, duration, seed, rate=5):
    """Units with a sharp response to a cue, a slow one to a reward, and a place field.

    Returns the spikes, the covariates, and each unit's latency and the centre of its field.
    """
    rng, n_bins = np.random.default_rng(seed), round(duration / BIN)
    cues, rewards = (np.sort(rng.uniform(0, duration - 1, int(duration / gap))) for gap in (2, 4))
    times, positions = wandering(rng, duration)
    latencies, centres = rng.uniform(0.01, 0.03, n_units), rng.uniform(0.2, 0.8, (n_units, 2))
    slow = event_drive(rewards, lambda lags: bump(lags, 0.2, 0.06, 0.8), n_bins)

    def rates():
        for latency, centre in zip(latencies, centres, strict=True):
            sharp = event_drive(cues, lambda lags, at=latency: bump(lags, at, 0.003, 2), n_bins)
            gain = np.exp(sharp + slow + place_field(positions, centre).repeat(20)[:n_bins])
            yield rate * gain / gain.mean()

    covariates = {
        "cue": nf.Events(cues),
        "reward": nf.Events(rewards),
        "position": nf.Tuning(positions, times),
    }
    return from_rates(rates(), rng), covariates, latencies, centres


def white_noise(n_units, duration, seed, step=0.002, width=0.002):
    """Units that filter one Gaussian stimulus, each with its own latency.

    Returns the spikes, the stimulus, and the [unit, lag] filters.
    """
    rng = np.random.default_rng(seed)
    values, lags = rng.normal(size=round(duration / step)), np.arange(0, 0.05, step)
    filters = bump(lags, rng.uniform(0.01, 0.025, (n_units, 1)), width, 1)
    filters *= 0.9 / np.linalg.norm(filters, axis=1, keepdims=True)
    rates = (8 * np.exp(lfilter(f, [1], values)).repeat(round(step / BIN)) for f in filters)
    stimulus = nf.Stimulus(values, step * np.arange(values.size), window=(0, 0.05))
    return from_rates(rates, rng), stimulus, filters
