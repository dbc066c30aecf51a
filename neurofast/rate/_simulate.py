"""The inhomogeneous gamma process."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    finite_time,
    positive_number,
    positive_time,
    random_generator,
)

_MAX_VALUES = 200_000_000


def simulate_gamma(
    rate: Callable[[FloatArray], ArrayLike] | ArrayLike,
    t_stop: float,
    *,
    t_start: float = 0.0,
    shape: float = 2.4,
    dt: float = 0.001,
    random_state: Any = None,
) -> FloatArray:
    """Spike times whose intervals, rescaled by the rate, are gamma with mean 1 (section 5.1).

    Parameters
    ----------
    rate : float, array-like or callable
        Hertz: a number, equally long steps that fill the window, or a function of an array of
        times.
    t_stop : float
        The end of the window, in seconds.
    t_start : float, default=0.0
        Its start.
    shape : float, default=2.4
        The gamma shape κ: 1 is Poisson, more is regular and less is bursty.
    dt : float, default=0.001
        Seconds between the times at which a function is read.
    random_state : int, Generator or None, default=None
        Seeds the train.

    Returns
    -------
    ndarray of shape (n_spikes,)
        Seconds, in order.
    """
    t_start, t_stop = finite_time(t_start, "t_start"), finite_time(t_stop, "t_stop")
    duration = t_stop - t_start
    if duration <= 0:
        raise ValueError(f"t_stop={t_stop} must come after t_start={t_start}.")
    shape, dt = positive_number(shape, "shape"), positive_time(dt, "dt")
    if callable(rate):
        if duration / dt > _MAX_VALUES:
            raise ValueError(f"dt={dt} would read the rate {duration / dt:.3g} times; raise it.")
        steps = max(round(duration / dt), 1)
        rate = rate(t_start + (np.arange(steps) + 0.5) * duration / steps)
    values = np.atleast_1d(finite_array(rate, "rate", ndim=(0, 1)))
    if not values.size or values.min() < 0:
        raise ValueError("rate must hold at least one value, and none below 0.")
    warped = np.append(0, np.cumsum(values)) * duration / values.size
    if not warped[-1] + 1 / shape <= _MAX_VALUES:
        raise ValueError(
            f"rate and shape would give up to {warped[-1] + 1 / shape:.3g} spikes; "
            "check that the rate is in hertz, or shorten the window."
        )
    rng = random_generator(random_state)
    # The window opens at a random point of a length-biased interval, as in a process long begun.
    pieces = [rng.uniform() * rng.gamma(shape + 1, 1 / shape, 1)]
    while (reached := pieces[-1][-1]) < warped[-1]:
        size = int(warped[-1] - reached + 1 / shape) + 16
        pieces.append(reached + np.cumsum(rng.gamma(shape, 1 / shape, size)))
    events = np.concatenate(pieces)
    edges = np.linspace(t_start, t_stop, values.size + 1)
    return np.interp(events[events < warped[-1]], warped, edges)
