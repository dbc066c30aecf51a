"""Whether a fit's model of the intervals holds, and the warning where it does not."""

import warnings
from collections.abc import Sequence
from typing import Any

from neurofast._core.checks import FloatArray
from neurofast.rate._renewal import gamma_distance

_DISTANCE = 0.12  # a K-S distance below this does the band no harm
_ADVICE = {
    "ambiguous": "spikes come in clusters that may be quick changes of rate or the firing pattern "
    "of a steadier cell, and one train cannot tell which. The rate follows them, its band holds "
    "both readings, and they give no change points. To decide, set burst_timescale to the seconds "
    "below which clusters count as bursts.",
    "misfit": "the intervals are irregular and do not follow the fitted gamma law, even with any "
    "bursts set aside. The band and the change points are therefore less sure; see ks_test().",
}


class DiagnosisWarning(UserWarning):
    pass


def diagnose(rescaled: FloatArray, shape: float, bursts: bool, ambiguous: bool) -> str:
    """`rescaled` are the intervals between bursts, or between spikes where there are none."""
    if ambiguous:
        return "ambiguous"
    if rescaled.size and rescaled.std() > rescaled.mean():  # regular cells fool no band
        distance, significant = gamma_distance(rescaled, shape)
        if significant and distance > _DISTANCE:
            return "misfit"
    return "bursts" if bursts else "gamma"


def describe(ids: Sequence[Any], diagnoses: Sequence[str]) -> list[str]:
    """One message of each kind, however many units it concerns."""
    messages = []
    for diagnosis, advice in _ADVICE.items():
        if found := [f"{ids[k]!s:.40}" for k, own in enumerate(diagnoses) if own == diagnosis]:
            names = ", ".join(found[:5]) + (", ..." if len(found) > 5 else "")
            where = f"{len(found)} of {len(ids)} units ({names})" if len(ids) > 1 else "this train"
            messages.append(f"In {where}, {advice}")
    return messages


def warn_of(ids: Sequence[Any], diagnoses: Sequence[str], stacklevel: int) -> None:
    for message in describe(ids, diagnoses):
        warnings.warn(message, DiagnosisWarning, stacklevel=stacklevel + 1)
