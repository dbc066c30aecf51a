"""From each bin's state probabilities to one path of states, and its change points."""

import numpy as np

from neurofast._core.checks import FloatArray, IntArray

_CLEAR_ODDS = 2


def state_path(probability: FloatArray) -> IntArray:
    """[bin] states. A state is entered only if it becomes twice as likely as any other, so that
    the path does not flicker where two are level."""
    labels, first = np.zeros(len(probability), np.int64), probability[:, 0]
    if probability.shape[1] == 1:
        return labels
    second = np.zeros(labels.size)
    for state, share in enumerate(probability.T[1:], 1):  # far quicker than sorting each row
        labels[share > first] = state
        first, second = np.maximum(first, share), np.maximum(second, np.minimum(first, share))
    clear = np.flatnonzero(first >= _CLEAR_ODDS * second)
    if not clear.size:
        return np.full(labels.size, probability.sum(axis=0).argmax())
    turns = np.flatnonzero(np.diff(labels[clear]))
    bounds = [0]
    for left, right in zip(clear[turns], clear[turns + 1], strict=True):
        lead = probability[left:right, labels[left]] - probability[left:right, labels[right]]
        bounds.append(left + np.cumsum(lead).argmax() + 1)
    return np.repeat(labels[clear[np.append(turns, -1)]], np.diff(bounds, append=labels.size))


def in_order_of_appearance(path: IntArray) -> tuple[IntArray, IntArray]:
    """The states that the path visits, and the path numbered by their positions."""
    visits = path[np.diff(path, prepend=-1) != 0]
    states = visits[np.sort(np.unique(visits, return_index=True)[1])]
    positions = np.zeros(states.max() + 1, np.int64)
    positions[states] = np.arange(states.size)
    return states, positions[path]


def change_points(
    times: FloatArray, path: IntArray, probability: FloatArray, tail: float
) -> tuple[FloatArray, FloatArray]:
    """When the path changes state, and [change, 2] credible intervals.

    Around a change the new state's share of the two states' probability is the distribution
    function of the change's time. An interval ends, at the latest, where its two stretches do.
    """
    after = np.flatnonzero(np.diff(path)) + 1
    bounds = np.concatenate([[0], after, [path.size]])
    points = np.empty((after.size, 3))
    for k, (first, change, stop) in enumerate(zip(bounds, after, bounds[2:], strict=False)):
        old, new = (probability[first:stop, state] for state in path[change - 1 : change + 1])
        share, split = new / (old + new), change - first
        sure_old = np.flatnonzero(share[:split] <= max(tail, share[:split].min()))[-1]
        sure_new = np.flatnonzero(share[split:] >= min(1 - tail, share[split:].max()))[0]
        crossing = np.interp(0.5, share[split - 1 : split + 1], times[change - 1 : change + 1])
        points[k] = crossing, times[first + sure_old], times[change + sure_new]
    return points[:, 0].copy(), points[:, 1:].copy()
