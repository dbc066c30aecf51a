"""Recordings that mislead a correlogram, shared by the tests and the benchmarks."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from neurofast import ConnectivityGLM, SpikeTrains
from neurofast.connectivity import simulate_network

BIN = 0.001


def tested(spikes, **options):
    """The synapse test beside the cheapest fit, on which it does not depend."""
    return ConnectivityGLM(0.1, [0.1], "ridge", n_jobs=1, **options).fit(spikes)


tested.__test__ = False


def _smooth_noise(rng, n_bins, tau):
    a = np.exp(-BIN / tau)
    return lfilter([np.sqrt(1 - a * a)], [1, -a], rng.normal(size=n_bins))


def common_input(kind, n_units, duration, seed, rate=8):
    """Units without synapses that share "slow" drive, a "theta" or "gamma" rhythm, or "bursts"."""
    rng, n_bins = np.random.default_rng(seed), round(duration / BIN)
    hertz = {"theta": 8, "gamma": 40}.get(kind, 0)
    phase = 2 * np.pi * BIN * np.cumsum(hertz * (1 + 0.1 * _smooth_noise(rng, n_bins, 0.2)))
    slow = _smooth_noise(rng, n_bins, 0.1)
    events = gaussian_filter1d(rng.poisson(BIN, n_bins).astype(float), 20) / BIN
    trains = []
    for _ in range(n_units):
        if kind == "slow":
            drive = np.exp(rng.uniform(0.3, 0.9) * np.roll(slow, rng.integers(-10, 11)))
        elif kind == "bursts":
            drive = 0.5 + rng.uniform(0.3, 1) * np.roll(events, rng.integers(-10, 11))
        else:
            drive = np.exp(rng.uniform(0.3, 1) * np.cos(phase + rng.uniform(0, 2 * np.pi)))
        counts = rng.poisson(BIN * rate * rng.uniform(0.5, 1.5) * drive / drive.mean())
        times = BIN * (np.repeat(np.arange(n_bins), counts) + rng.random(counts.sum()))
        if kind == "bursts":  # each unit also fires doublets and triplets of its own
            second = times[rng.random(times.size) < 0.4]
            second = second + rng.uniform(0.003, 0.006, second.size)
            third = second[rng.random(second.size) < 0.5]
            times = np.concatenate([times, second, third + rng.uniform(0.003, 0.006, third.size)])
        trains.append(times[times < duration])
    return SpikeTrains(trains, 0, duration)


def motif(kind, duration, seed):
    """A "chain" 0 → 1 → 2 or a "fork" 1 ← 0 → 2 of strong synapses, and its indirect pair."""
    taus, coef = np.array([1, 2, 4, 8]) * BIN, np.zeros((3, 3, 4))
    coef[range(3), range(3)] = [0, -6, -3, 0]
    coef[1, 0] = [-4, 7, 0, 0]
    coef[(2, 1) if kind == "chain" else (2, 0)] = [0, -10, 10.5, 0]
    spikes = simulate_network(coef, np.log([10, 8, 8]), taus, duration, random_state=seed)
    return spikes, (2, 0) if kind == "chain" else (2, 1)


def transmitting_pair(probability, delay, duration, seed, rate=10):
    """Unit 1 repeats a spike of unit 0 with this probability, `delay` and about 1 ms later."""
    rng = np.random.default_rng(seed)
    pre, post = (rng.uniform(0, duration, int(rate * duration)) for _ in range(2))
    evoked = pre[rng.random(pre.size) < probability]
    evoked = evoked + delay + rng.gamma(2, 0.0006, evoked.size)
    return SpikeTrains([pre, np.append(post, evoked[evoked < duration])], 0, duration)


def refractory_train(rng, rate, duration, period=0.002):
    times = np.cumsum(period + rng.exponential(1 / rate - period, int(1.2 * rate * duration) + 20))
    return times[times < duration]


def relays(probability, latency, jitter, duration, seed, rate=10):
    """Separate pairs: unit 2k + 1 repeats a share of unit 2k's spikes, with Gaussian timing.

    The first three arguments broadcast to one value for each pair.
    """
    rng, trains = np.random.default_rng(seed), []
    for share, mean, sd in np.broadcast(probability, latency, jitter):
        pre, post = rng.uniform(0, duration, (2, int(rate * duration)))
        evoked = pre[rng.random(pre.size) < share]
        evoked = evoked + rng.normal(mean, sd, evoked.size)
        trains += [pre, np.append(post, evoked[(evoked > 0) & (evoked < duration)])]
    return SpikeTrains(trains, 0, duration)


def forward(matrix):
    """The entries of a [post, pre] result that belong to the synapses of `relays`."""
    return np.moveaxis(matrix[1::2, ::2].diagonal(), -1, 0)


def periodic_drive(hertz, jitter, n_units, duration, seed):
    """Unconnected units that each lock half of their spikes to a phase of one clock."""
    rng, trains = np.random.default_rng(seed), []
    for phase in rng.random(n_units):
        cycles = rng.integers(1, int(hertz * duration) - 2, 6 * duration)
        locked = (cycles + phase) / hertz + rng.normal(0, jitter, cycles.size)
        trains.append(np.append(locked, rng.uniform(0, duration, cycles.size)))
    return SpikeTrains(trains, 0, duration)
