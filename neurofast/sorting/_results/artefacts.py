"""Units that reach further than a neuron can, such as the pulses of a stimulator."""

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._results.record import Sorting, best_units
from neurofast.sorting._spikes.events import Mask

_MANY_CHANNELS, _EVEN = 8, 0.7  # the least peak over the largest
_MANY_GROUPS = 3
_TOGETHER = 0.0003  # s
_MAX_TRIED = 200  # spikes of a unit


def artefacts(sorting: Sorting, groups: NDArray[np.int64]) -> Mask:
    """Whether each unit is as large on all of many channels, or fires with most other groups.

    `groups` numbers each unit's group from 0. A template is zero outside its group.
    """
    peaks = np.abs(sorting.templates).max(axis=2)
    is_even = np.array(
        [
            len(p) >= _MANY_CHANNELS and p.min() > _EVEN * p.max()
            for p in (row[row > 0] for row in peaks)
        ]
    )
    n_groups = int(groups.max()) + 1
    if n_groups < _MANY_GROUPS or sorting.times is None:
        return is_even
    labels = best_units(sorting.probability)[0]
    # Faint spikes are so many that they would coincide with anything.
    is_clear = (sorting.from_noise < 0.5)[labels]
    by_group = _split(sorting.times[is_clear], groups[labels[is_clear]], n_groups)
    tried = [t[:: 1 + len(t) // _MAX_TRIED] for t in _split(sorting.times, labels, len(groups))]
    times, owners = np.concatenate(tried), np.repeat(np.arange(len(tried)), list(map(len, tried)))
    n_with = np.zeros(len(times))
    for group, others in enumerate(by_group):
        low, high = np.searchsorted(others, [times - _TOGETHER, times + _TOGETHER])
        n_with += (high > low) & (groups[owners] != group)
    is_everywhere = np.bincount(owners, n_with > (n_groups - 1) / 2, len(groups))
    return is_even | (is_everywhere > np.maximum(np.bincount(owners, minlength=len(groups)) / 2, 4))


def _split(times: FloatArray, labels: IntArray, n: int) -> list[FloatArray]:
    counts = np.bincount(labels, minlength=n)
    return np.split(times[np.argsort(labels, kind="stable")], counts.cumsum()[:-1])
