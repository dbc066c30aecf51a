"""Plain versions of the kernels in `neurofast.rate._path`."""

import numpy as np


def state_path(probability):
    labels = probability.argmax(axis=1)
    second, first = np.sort(probability, axis=1)[:, -2:].T
    clear = np.flatnonzero(first >= 2 * second)
    if not clear.size:
        return np.full(labels.size, probability.sum(axis=0).argmax())
    turns = np.flatnonzero(np.diff(labels[clear]))
    bounds = [0]
    for left, right in zip(clear[turns], clear[turns + 1], strict=True):
        lead = probability[left:right, labels[left]] - probability[left:right, labels[right]]
        bounds.append(left + np.cumsum(lead).argmax() + 1)
    return np.repeat(labels[clear[np.append(turns, -1)]], np.diff(bounds, append=labels.size))


def change_points(times, path, probability, tail):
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
