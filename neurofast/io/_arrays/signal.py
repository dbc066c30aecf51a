"""Finding a continuous signal among a file's variables."""

from typing import Any

import numpy as np

from neurofast.io._arrays.stored import (
    is_numeric,
    is_vector,
    last_name,
    opened,
    scalars,
    size,
    stated_rate,
    variable,
    variables,
)
from neurofast.io._common.errors import choose_stream, option
from neurofast.io._common.names import SIGNAL_NAMES, best_names, rank, unit_in_name
from neurofast.io._common.sample_times import may_be_clock, on_clock, sample_seconds
from neurofast.io._common.signal import Signal, from_array


def signal_variables(tree: dict[str, Any]) -> list[str]:
    """The names of the variables that may be the signal; only the best-named, if any is."""
    found = [
        name
        for name, node in variables(tree)
        if is_numeric(node) and size(node) > 1 and len(node.shape) <= 2
        if rank(last_name(name), "time") is None
    ]
    return [name for name in found if last_name(name).casefold() in SIGNAL_NAMES] or found


def array_signal(tree: dict[str, Any], stream: str | None, rate: float | None) -> list[Signal]:
    nodes, numbers = dict(variables(tree)), scalars(tree)
    if stream is None:
        name = choose_stream(signal_variables(tree) or list(nodes), None, "variables")
    else:
        name = variable(tree, stream, "stream")
    if not is_numeric(nodes[name]):
        raise ValueError(f"{name} is not an array of numbers; choose another {option('stream')}.")
    array = opened(nodes[name])
    if len(array.shape) == 2 and array.shape[1] > array.shape[0]:
        array = array.T  # [channel, sample], as MATLAB users keep it
    stated, start = stated_rate(tree), numbers.get("t_start", 0.0)
    if stated is None and numbers.get("dt", 0) > 0:
        stated = 1 / numbers["dt"]
    clocks = [k for k, node in nodes.items() if is_numeric(node) and is_vector(node)]
    clocks = [k for k in clocks if k != name and array.shape[:1] == (size(nodes[k]),)]
    for clock in (clocks[k] for k in best_names(map(last_name, clocks), "time")[:1]):
        times = np.asarray(nodes[clock], float).ravel()
        # Beside a stated rate, it counts only if it agrees: it adds the start and the pauses.
        if stated is None or (rate in (None, stated) and may_be_clock(times, stated)):
            unit = unit_in_name(clock) or getattr(nodes[clock], "unit", None)
            seconds = sample_seconds(times, unit, rate or stated)
            start = start - seconds[0] if stated and "t_start" in numbers else 0.0
            return on_clock(from_array(array, 1.0), seconds + start, stated)
    return [from_array(array, stated if rate is None else rate, start)]
