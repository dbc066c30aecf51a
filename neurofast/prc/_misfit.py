"""The signs that a recording does not suit a phase response curve."""

from collections.abc import Iterator

from neurofast.prc._intervals import Intervals


def misfits(
    intervals: Intervals, r2: float, spread: float, largest: float, inherited: float
) -> Iterator[str]:
    """What to warn of.

    `spread` is the RMS advance in cycles, which `r2` splits into a driven part and jitter.
    `largest` is the advance that the curve gives the strongest stimuli, and `inherited` the summed
    weight of the past intervals.
    """
    share = max(r2, 0)
    driven, jitter = spread * share**0.5, spread * (1 - share) ** 0.5
    excluded = intervals.n_unusual / (intervals.n_unusual + len(intervals))
    if excluded > 0.1 or jitter > 0.2:
        yield (
            f"The cell is no regular oscillator: {excluded:.0%} of its intervals are doublets "
            f"or pauses, and the rest jitter by {jitter:.0%}. Select a steadily firing stretch."
        )
    elif excluded > 0.01:
        yield (
            f"{intervals.n_unusual} intervals were left out as doublets or pauses; "
            "check the spike detection."
        )
    if driven > 0.1:
        yield (
            f"The stimulus is too strong: it moves spikes by {driven:.0%} of a period, so the "
            "curve may not be the infinitesimal one. Aim for under 10%."
        )
    elif intervals.is_pulsed and largest > 0.1:
        yield (
            f"The pulses are too strong: they move spikes by up to {largest:.0%} of a period, so "
            "the curve may not be the infinitesimal one. Aim for under 10%."
        )
    if r2 <= 0:
        yield (
            "The curve predicts nothing of held-out intervals; check that stimulus and "
            "spike_times share a clock, or record more spikes."
        )
    if inherited > 0.9:
        yield (
            "The rate barely returns after a kick, so the lasting shift is unreliable; "
            "select a steadily firing stretch."
        )
