"""Templates that are no neuron, but what overlaps or a poor fit leave behind."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._matching._trace_kernel import N_PHASES
from neurofast.sorting._matching.bank import Bank, Matches, Unit, Window
from neurofast.sorting._spikes.events import Mask

_IN_CORE = 0.65  # of a template's energy, at least
_OWN = 0.002  # s on each side of a spike, in which no other of its burst lies
_LEFT_OVER = 0.08  # of a template's energy, once others have explained it
_FAINT = 15.0  # deviations of the noise, as the length of a template
_RARER = 0.3  # a sum of two units fires at most this share as often as either
_ECHOES = (0.002, 1.0), (0.005, 4.0)  # within these seconds of a spike this many times larger
_SHADOW_STEP, _SHADOW_SHARE = 0.0001, 0.5  # s; a lag is three of these wide
_ECHO_SHARE = 0.6
_PLAIN_SPIKES, _PLAIN_VARIANCE, _PLAIN_DISTANCE = 30, 1.3, 6.0
_PLAIN_MISFIT = 0.015  # of a template's length, from interpolation
_CHOICES = 40


def centred(units: list[Unit], rate: float) -> list[Unit]:
    """Without those that lie mostly beside their spikes' times, and so belong to other spikes."""
    core = Window.core(rate)
    start, kept = Window.whole(rate).before - core.before, []
    for unit in units:
        energy = (unit.template**2).sum(axis=0)
        inside = energy[start : start + core.length].sum()
        if inside > _IN_CORE * max(energy.sum() - unit.own_noise / 2, inside):
            kept.append(unit)
    return kept


def without_neighbours(draft: Unit, rate: float) -> Unit:
    """The draft cut short, if its spikes come in bursts so regular that it holds the next one."""
    lags = (np.arange(draft.template.shape[1]) - Window.whole(rate).before) / rate
    sizes, is_own = np.abs(draft.template).max(axis=0), np.abs(lags) < _OWN
    if len(draft.times) < _PLAIN_SPIKES or not 0.3 < sizes[~is_own].max() / sizes[is_own].max() < 2:
        return draft
    taper = (2 * (_OWN - np.abs(lags)) / _OWN).clip(0, 1).astype(np.float32)
    return replace(draft, template=draft.template * taper)


def without_sums(units: list[Unit], rate: float) -> list[Unit]:
    """Without those that two spikes of much busier units explain.

    Faint templates stand for a cloud of distant neurons, and some of them add up to any spike.
    """
    bank, kept = Bank(units, rate), []
    rates = np.array([unit.firing_rate for unit in units])
    margin = 2 * bank.window.length
    for unit in units:
        is_busier = (_RARER * rates > unit.firing_rate) & (bank.norms > _FAINT)
        if np.count_nonzero(is_busier) >= 2:
            trace = np.pad(unit.template, ((0, 0), (margin, margin)))
            found = bank.match(bank.scores(trace), 0, among=is_busier)
            bank.add(trace, found, -1)
            is_usual = len(found.units) == 2 and (np.abs(found.sizes - found.expected) < 0.3).all()
            if is_usual and np.sum(trace**2) < _LEFT_OVER * np.sum(unit.template**2):
                continue
        kept.append(unit)
    return kept


def without_echoes(units: list[Unit], known: list[Unit]) -> list[Unit]:
    """Without those that mostly fire with larger known spikes on their channels, beyond chance."""
    loads = [np.linalg.norm(other.template, axis=1) for other in known]

    def is_echo(unit: Unit, reach: float, ratio: float) -> bool:
        own = np.linalg.norm(unit.template, axis=1)
        larger = [
            other.times
            for other, load in zip(known, loads, strict=True)
            if load @ own > ratio * own @ own and other is not unit
        ]
        others = np.sort(np.concatenate([[], *larger]))
        shifted = unit.times + reach * np.array([0, -20, -10, 10, 20])[:, None]
        low, high = (np.searchsorted(others, shifted + way * reach) for way in (-1, 1))
        share, chance = np.mean(high[0] > low[0]), np.mean(high[1:] > low[1:])
        beyond_luck = 3 * np.sqrt(chance * (1 - chance) / len(unit.times))
        return bool(share - chance > max(_ECHO_SHARE * (1 - chance), beyond_luck))

    return [unit for unit in units if not any(is_echo(unit, *rule) for rule in _ECHOES)]


def shadows(bank: Bank, found: list[Matches]) -> list[Mask]:
    """By chunk, the matches that keep one lag to most spikes of a larger unit.

    They are a part of its waveform, and its template would go on making up for them.
    """
    n_units, step = len(bank.units), max(round(_SHADOW_STEP * bank.rate * N_PHASES), 1)
    reach = bank.window.length * N_PHASES // step
    units = np.concatenate([each.units for each in found])
    positions = np.concatenate([each.positions + (k << 40) for k, each in enumerate(found)])
    larger, smaller = [np.zeros(0, int)], [np.zeros(0, int)]
    for apart in range(1, len(units)):
        early = np.flatnonzero(positions[apart:] - positions[:-apart] < reach * step)
        if not early.size:
            break
        late = early + apart
        for one, other in (early, late), (late, early):
            is_larger = bank.norms[units[one]] > bank.norms[units[other]]
            larger.append(one[is_larger])
            smaller.append(other[is_larger])
    hosts, guests = np.concatenate(larger), np.concatenate(smaller)
    lags = (positions[guests] - positions[hosts]) // step + reach + 1
    cells = (units[hosts] * n_units + units[guests]) * (2 * reach + 3) + lags
    ordered = np.sort(cells)
    counts = np.searchsorted(ordered, cells + 2) - np.searchsorted(ordered, cells - 1)
    least = np.maximum(_SHADOW_SHARE * np.bincount(units, minlength=n_units), _PLAIN_SPIKES / 3)
    is_shadow = np.zeros(len(units), bool)
    is_shadow[guests[counts > least[units[hosts]]]] = True
    return np.split(is_shadow, np.cumsum([len(each.units) for each in found])[:-1])


def plain_units(features: FloatArray, units: IntArray) -> IntArray:
    """Numbers from 0 for the units that vary as the noise does and stand alone; -1 for the rest.

    The features are in deviations of the noise. No search could part or join such units.
    """
    names, labels, counts = np.unique(units, return_inverse=True, return_counts=True)
    centres, is_plain = np.zeros((len(names), features.shape[1])), counts >= _PLAIN_SPIKES
    for k in range(len(names)):
        own = features[labels == k]
        centres[k] = np.median(own, axis=0)
        lengths = np.linalg.norm(own - centres[k], axis=1)
        rest = (
            own[lengths <= np.quantile(lengths, 0.97)] - centres[k]
        )  # some overlaps stay unsolved
        # The features were chosen among many more for their variance, even that of the noise.
        limit = _PLAIN_VARIANCE * (1 + np.sqrt(_CHOICES / len(own))) ** 2
        limit += (_PLAIN_MISFIT * np.linalg.norm(centres[k])) ** 2
        is_plain[k] &= np.linalg.eigvalsh(rest.T @ rest)[-1] < limit * len(rest)
    distance = cdist(centres, centres) + np.diag(np.full(len(names), np.inf))
    is_plain &= (
        distance[:, counts >= _PLAIN_SPIKES / 2].min(axis=1, initial=np.inf) > _PLAIN_DISTANCE
    )
    return np.where(is_plain, np.cumsum(is_plain) - 1, -1)[labels]
