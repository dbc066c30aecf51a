"""Plain versions of the label samplers, and their posteriors by enumeration."""

import itertools
import math
from bisect import bisect_right

import numpy as np

from neurofast.sorting._model._joint_kernel import BIN_EDGES, N_BINS

INNER_EDGES = BIN_EDGES[1:-1].tolist()


def random_joint_problem(n, n_units, rng, power=4):
    """(times, terms, table, power) in which shapes and intervals both matter."""
    times = np.cumsum(rng.exponential(0.01, n))
    terms = rng.uniform([1, 0.3, 0.5], [1.3, 1, 1], (n, n_units, 3)).astype(np.float32)
    table = rng.uniform([0.3, 0.5], [1, 2], (n_units, N_BINS, 2))
    return times, terms, table, power


def joint_log_density(labels, times, terms, table, power):
    total, last = 0.0, {}
    for i, unit in enumerate(labels):
        size, density = table[unit, bisect_right(INNER_EDGES, times[i] - last.get(unit, -math.inf))]
        r, p, m = terms[i, unit].tolist()
        total += math.log(density) - power * math.log(r + (p - size * m) ** 2)
        last[unit] = times[i]
    return total


def thesis_log_likelihood(labels, times, peaks, delta, rate):
    """(2.15–2.18); δ and λ may be arrays [unit, ...] of many values."""
    total, last = 0.0, {}
    for i, unit in enumerate(labels):
        if unit in last:
            j = last[unit]
            mean = peaks[j] * (1 - delta[unit] * np.exp(-rate[unit] * (times[i] - times[j])))
            sigma = 0.1 * mean
            total = (
                total - ((peaks[i] - mean) / sigma) ** 2 / 2 - np.log(sigma * (2 * np.pi) ** 0.5)
            )
        last[unit] = i
    return total


def enumerate_posterior(log_density, n, n_units):
    """Every labelling [labelling, spike], and its probability."""
    labellings = np.array(list(itertools.product(range(n_units), repeat=n)))
    logs = np.array([log_density(labels) for labels in labellings])
    weights = np.exp(logs - logs.max())
    return labellings, weights / weights.sum()


def _links(labels, n_units):
    successor, first = [-1] * len(labels), [-1] * n_units
    for i in range(len(labels) - 1, -1, -1):
        successor[i], first[labels[i]] = first[labels[i]], i
    return successor, first


def joint_sweep(labels, times, terms, table, power, random, beta=1):
    """The kernel's Gibbs sweep on lists, draw for draw; `random()` gives uniform numbers."""
    units = range(len(table))
    successor, after = _links(labels, len(table))
    before = [-math.inf] * len(table)
    for i, time in enumerate(times):
        after[labels[i]] = successor[i]
        total, cumulative = 0.0, []
        for k in units:
            row, j = table[k], after[k]
            size, weight = row[bisect_right(INNER_EDGES, time - before[k])]
            r, p, m = terms[i][k]
            misfit = r + (p - size * m) ** 2
            if j >= 0:
                near_size, near = row[bisect_right(INNER_EDGES, times[j] - time)]
                far_size, far = row[bisect_right(INNER_EDGES, times[j] - before[k])]
                r, p, m = terms[j][k]
                misfit *= (r + (p - near_size * m) ** 2) / (r + (p - far_size * m) ** 2)
                weight *= near / far
            weight /= misfit**power
            total += weight if beta == 1 else weight**beta
            cumulative.append(total)
        labels[i] = bisect_right(cumulative, random() * total)
        before[labels[i]] = time
    return labels


def thesis_sweep(labels, times, peaks, delta, rate, random):
    """The kernel's Metropolis sweep on lists, draw for draw, with every unit free."""

    def link(last, i, unit):
        if last < 0 or i < 0:
            return 0.0
        mean = (1 - delta[unit] * math.exp(-rate[unit] * (times[i] - times[last]))) * peaks[last]
        return -50 * (peaks[i] / mean - 1) ** 2 - math.log(mean * 0.25066282746310005)

    def gain(i, unit):
        last, following = before[unit], after[unit]
        return link(last, i, unit) + link(i, following, unit) - link(last, following, unit)

    successor, after = _links(labels, len(delta))
    before = [-1] * len(delta)
    for i, old in enumerate(labels):
        after[old] = successor[i]
        draw = random() * (len(delta) - 1)
        new = int(draw)
        draw -= new
        new += new >= old
        if draw < math.exp(min(gain(i, new) - gain(i, old), 0)):
            labels[i] = new
        before[labels[i]] = i
    return labels
