"""Telling spike times from a trace by their values."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.bins import are_counts
from neurofast.io._common.names import SIGNAL_NAMES, rank
from neurofast.io._common.sample_times import rate_of

KINDS = ("spikes", "snippets", "trace")
SHORTEST, SAMPLED = 300, 2000  # values: a trace is longer, and its start tells enough
MOST_COLUMNS = 33  # a wider text table has a row or a column for each unit
Columns = list[tuple[str, FloatArray]]


def by_values(columns: Columns) -> list[str]:
    """Of equally long series: spike times mostly rise, unevenly, and a trace goes up and down."""
    wavering, has_clock = [], False
    for name, values in columns:
        steps = np.diff(values)
        if rank(name, "unit") is not None or not np.isfinite(values).all():
            return ["spikes"]
        if _is_clock(values):
            has_clock = has_clock or rank(name, "time") is not None or steps[0] != 1
        elif rank(name, "time") is not None or (steps > 0).sum() > 4 * (steps < 0).sum():
            return ["spikes"]
        elif are_counts(values) and (values == 0).mean() > 0.5:
            continue  # a raster, or pulses beside a trace
        elif steps.any():
            wavering.append(name.casefold() in SIGNAL_NAMES or (values < 0).mean() > 0.1)
    if not wavering:
        return ["spikes"]
    return ["trace"] if has_clock or any(wavering) else []  # unsigned samples, or shuffled times


def _is_clock(values: FloatArray) -> bool:
    try:
        return rate_of(values) > 0
    except ValueError:
        return False
