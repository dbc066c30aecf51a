"""The direct method's points: the advance that each lone pulse gave."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._intervals import Intervals

_EDGE = 0.1  # of the stimulus's range, where a pulse begins and ends
_WIDEST = 0.25  # periods; a longer pulse has no one phase


def measured_pulses(intervals: Intervals, periods: FloatArray) -> FloatArray | None:
    """[pulse, (phase, cycles advanced per charge)]; None unless most pulses are alone."""
    if not intervals.is_pulsed:
        return None

    def batch(rows: slice) -> list[tuple[float, float]]:
        starts, points = intervals.starts[rows], []
        stops = starts + intervals.lengths[rows]
        for own, piece, first, last in intervals.pieces(rows, starts, stops, from_rest=True):
            strong = np.flatnonzero(np.abs(piece) > _EDGE * intervals.peak)
            lows, highs = strong.searchsorted(np.floor(first)), strong.searchsorted(last)
            for i in np.flatnonzero(highs > lows):
                begin, end, period = (
                    strong[lows[i]],
                    strong[highs[i] - 1] + 1,
                    periods[rows][own][i],
                )
                pulse = piece[begin:end]
                if end - begin > _WIDEST * period or abs(pulse.sum()) < np.abs(pulse).sum() / 2:
                    points.append((np.nan, np.nan))
                    continue
                # The tails below the edge carry charge too.
                at = np.arange(max(2 * begin - end, 0), min(2 * end - begin, len(piece)))
                centre = np.average(at + 0.5, weights=np.abs(piece[at]))
                charge = piece[at].sum() * intervals.dt
                if first[i] <= centre < last[i] and charge:
                    advance = 1 - (last[i] - first[i]) / period
                    points.append(((centre - first[i]) / period, advance / charge))
        return points

    found = [point for _, points in intervals.batches(batch, "Pulses") for point in points]
    alone = np.array([point for point in found if not np.isnan(point[0])])
    return alone if 2 * len(alone) > len(found) else None
