"""Known synapses in real spike trains."""

import numpy as np

from neurofast import SpikeTrains

TRANSMISSIONS = (0.005, 0.01, 0.02, 0.05)
_SPREAD, _PAUSE, _LONGEST_RUN = 0.025, 0.025, 0.1  # seconds
_REFRACTORY, _INHIBITED = 0.0015, 0.003


def rotated(spikes, rng):
    """Each unit shifted around the recording by its own lag: no pair keeps any relation."""
    start, span = spikes.t_start, spikes.t_stop - spikes.t_start
    trains = [start + np.sort((t - start + rng.uniform(0.1, 0.9) * span) % span) for t in spikes]
    return SpikeTrains(trains, start, start + span)


def _shaken(train, span, rng):
    """Bursts move as wholes, which keeps them and the slow rate, and erases fine timing."""
    slot = np.floor(train / _LONGEST_RUN + rng.random())
    begins = np.append(True, (np.diff(train) > _PAUSE) | (np.diff(slot) > 0))[: train.size]
    steps = rng.normal(0, _SPREAD, begins.sum())
    return np.sort((train + steps[begins.cumsum() - 1]) % span)


def _excited(target, source, share, delay, jitter, rng):
    evoked = source[rng.random(source.size) < share]
    evoked = np.sort(evoked + rng.normal(delay, jitter, evoked.size).clip(0.0003))
    close = np.searchsorted(evoked, np.add.outer([-_REFRACTORY, _REFRACTORY], target))
    return np.sort(np.append(target[close[0] == close[1]], evoked))


def _inhibited(target, source, share, delay, rng):
    causes = np.searchsorted(source, np.add.outer([-delay - _INHIBITED, -delay], target))
    return target[(causes[0] == causes[1]) | (rng.random(target.size) > share)]


def planted(spikes, seed, each=8):
    """The shaken recording with `each` synapse of every strength, and as many inhibitory ones;
    and their signs, [post, pre]. Targets, and inhibitory sources, tend to be fast units."""
    rng, span, counts = np.random.default_rng(seed), spikes.t_stop - spikes.t_start, spikes.counts
    sources = [_shaken(train - spikes.t_start, span, rng) for train in spikes]
    trains, signs = list(sources), np.zeros((counts.size,) * 2, int)
    for strength in np.repeat([*TRANSMISSIONS, 0], each):
        free = (signs == 0) & (signs.T == 0) & ~np.eye(counts.size, dtype=bool)
        weight = free * np.outer(counts, (counts >= 1000) * (1.0 if strength else counts))
        post, pre = divmod(rng.choice(weight.size, p=weight.ravel() / weight.sum()), counts.size)
        delay, jitter, share = rng.uniform([0.001, 0.0002, 0.3], [0.003, 0.0008, 0.6])
        signs[post, pre] = 1 if strength else -1
        if strength:
            trains[post] = _excited(trains[post], sources[pre], strength, delay, jitter, rng)
        else:
            trains[post] = _inhibited(trains[post], sources[pre], share, delay, rng)
    return SpikeTrains([train[train < span] for train in trains], 0, span), signs
