"""What an interval inherits: the cell's history, and noise that outlasts one interval.

With y = −log(interval) and x the charges of an interval's stimulus,

    y = Z·x + Σⱼ hⱼ Fʲ(y) + G·F(x) + noise,

where F averages the earlier intervals with weights that fall geometrically. With one term in h
this is exact for any weakly driven cell with one slow variable. The noise holds the drift, which
a Kalman filter removes from every column alike. It looks only backwards, so unlike a trend line it
does not make an interval's jitter look like a response to the intervals before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.prc._filters import leaky_past, whiten

Events = NDArray[np.uint8]

_DEPTH_SHARE = 0.05  # of the history's whole weight, that lies beyond its reported depth
_MAX_DEPTH = 1000


class Memory(NamedTuple):
    """The form of history and noise. Variances are relative to the white noise's.

    The fields are saved with a fit, by name.
    """

    n_past: int = 0  # terms in h
    decay: float = 0.5  # of the weights of F
    n_carried: int = 0  # Legendre terms in G
    lingers: bool = True  # whether G reaches back as h does, or by one interval
    scale: float = np.inf  # of the drift, in intervals
    rough: float = 0.0  # this and the rest: see `whiten`
    smooth: float = 0.0
    creep: float = 0.0
    jump: float = 0.0
    onset: float = 0.0
    timing: float = 0.0

    @property
    def carried_decay(self) -> float:
        return self.decay * self.lingers

    def weights(self, h: FloatArray) -> FloatArray:
        """The weight of each earlier interval, the last first, as far back as they matter."""
        series, total = np.eye(_MAX_DEPTH + 1, 1), np.zeros(_MAX_DEPTH)
        none = np.zeros(len(series))
        for term in h[: self.n_past]:
            series = leaky_past(series, none.astype(np.uint8), none, self.decay, np.zeros(1))
            total += term * series[1:, 0]
        beyond = np.cumsum(np.abs(total)[::-1])[::-1]
        depth = np.count_nonzero(beyond > _DEPTH_SHARE * beyond[0])
        return total[: max(depth, self.n_past)]


class Past:
    """The columns Fʲ(y) and F(x), for consecutive runs of intervals."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._rates, self._charges = np.zeros((memory.n_past, 1)), np.zeros(memory.n_carried)

    def columns(
        self, rates: FloatArray, usual: FloatArray, charges: FloatArray, events: Events
    ) -> FloatArray:
        """`rates` is y, and `usual` stands in for it where the past is unknown."""
        memory, series, columns = self._memory, rates[:, None], []
        for state in self._rates:
            series = leaky_past(series, events, usual, memory.decay, state)
            columns.append(series)
        own, none = charges[:, : memory.n_carried], np.zeros(len(rates))
        columns.append(leaky_past(own, events, none, memory.carried_decay, self._charges))
        return np.hstack(columns)


class Whitener:
    """Takes from each row what the rows before it predict, for consecutive runs of intervals."""

    def __init__(self, memory: Memory, width: int) -> None:
        m = memory
        self._keep, self._fade = float(np.exp(-1 / m.scale)), m.decay
        self._variances = np.array([m.creep, m.jump, m.rough, m.smooth, m.onset, m.timing], float)
        self._mean, self._covariance = np.zeros((5, width)), np.zeros((5, 5))
        if self._keep < 1:  # the drift starts in its steady state
            gain = 1 / (1 - self._keep**2)
            slope, both = m.smooth * gain, self._keep * m.smooth * gain**2
            drift = (m.rough + slope + 2 * self._keep * both) * gain
            self._covariance[1:3, 1:3] = [[drift, both], [both, slope]]

    def __call__(self, values: FloatArray, events: Events) -> tuple[FloatArray, FloatArray]:
        """The innovations over their standard deviations, and their variances."""
        state = self._mean, self._covariance
        return whiten(values, events, self._keep, self._fade, self._variances, *state)
