"""The likely inputs of one unit, strongest first: each is measured, and set against its rivals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses.artefacts import ONE_CELL
from neurofast.connectivity._synapses.measure import Peak, holds_in_both_halves, measure
from neurofast.connectivity._synapses.pair_model import PairModel, Pairs
from neurofast.connectivity._synapses.rivals import (
    Echo,
    discounted,
    echo,
    follows_a_peak,
    share_explained,
    share_of_centre,
    share_of_slope,
    share_recurring,
    share_shadowed,
)
from neurofast.connectivity._synapses.source import PairSource

_MOST_PATHS = 6  # stronger inputs whose echoes are followed
_CLEAR_LOG_FACTOR, _ECHOING_EFFECT = 8.0, 0.005
_WORTH_A_REFIT = 0.3


class Candidate(NamedTuple):
    post: int
    pre: int
    pair: Pairs
    log_factor: float
    peak: Peak


class Verdict(NamedTuple):
    log_factor: float
    peak: Peak
    stable: bool


def review(
    source: PairSource,
    model: PairModel,
    inputs: list[Candidate],
    outputs: dict[int, Candidate],
    related: NDArray[np.bool_],
) -> dict[int, Verdict]:
    """By presynaptic unit. `outputs` are the unit's own likely synapses, by their target.

    Only `related` [unit, unit] pairs passed the screen. Between others nothing can echo.
    """
    verdicts: dict[int, Verdict] = {}
    paths: list[tuple[float, Echo]] = []  # by falling effect
    for one in sorted(inputs, key=lambda one: -one.log_factor):
        echoes = [
            path.around(one.pre) for _, path in paths[:_MOST_PATHS] if related[path.via, one.pre]
        ]
        back, reflection = outputs.get(one.pre), np.zeros(source.lags.widths.size)
        if back and back.log_factor > one.log_factor and _echoes(source, back.pre, back.peak):
            reflection = echo(source, one.post, one.post, back.peak.curve)[::-1]
            echoes.append(reflection)
        verdict = verdicts[one.pre] = _judge(source, model, one, echoes, reflection)
        if verdict.log_factor > _CLEAR_LOG_FACTOR and _echoes(source, one.pre, verdict.peak):
            effect = abs(verdict.peak.excess) / source.counts[one.pre]
            paths.append((effect, Echo(source, one.pre, verdict.peak.curve)))
            paths.sort(key=lambda path: -path[0])
    return verdicts


def _echoes(source: PairSource, pre: int, peak: Peak) -> bool:
    return abs(peak.excess) > _ECHOING_EFFECT * source.counts[pre]


def _judge(
    source: PairSource,
    model: PairModel,
    one: Candidate,
    echoes: list[FloatArray],
    reflection: FloatArray,
) -> Verdict:
    pair, log_factor, peak, lags = one.pair, one.log_factor, one.peak, source.lags
    if int(pair.flags[0]) & ONE_CELL or not _agrees(peak):
        return Verdict(-np.inf, peak, False)
    expected, claimed = sum(echoes, np.zeros(lags.widths.size)), 0.0
    if echoes:
        claimed = share_explained(expected, peak, pair, lags)
    if claimed > _WORTH_A_REFIT:
        # The echo may have hidden a synapse at another lag.
        level = np.median(expected / lags.widths) * lags.widths
        shape = np.log(np.maximum(1 + (expected - level) / peak.baseline, 0.1))
        again = pair._replace(drive=pair.drive + shape)
        evidence = model.weigh(again)
        other = measure(model, again, evidence.shape[0], evidence.chosen[0])
        if _agrees(other) and not (other.core & peak.window).any():
            share = abs(share_explained(expected, other, pair, lags))
            hidden = discounted(float(evidence.log_bayes_factor[0]), share)
            if hidden > discounted(log_factor, claimed):
                log_factor, peak, claimed = float(evidence.log_bayes_factor[0]), other, share
    claimed = max(
        claimed,
        share_of_centre(pair, peak, lags),
        share_of_slope(pair, peak, lags),
        float(follows_a_peak(pair, peak, lags)),
        share_shadowed(reflection, peak, lags),
    )
    if discounted(log_factor, claimed) > 0:
        claimed = max(claimed, share_recurring(source, one.post, one.pre, peak))
    stable = holds_in_both_halves(source, one.post, one.pre, pair, peak)
    return Verdict(discounted(log_factor, claimed), peak, stable)


def _agrees(peak: Peak) -> bool:
    """Whether the counts lie on the side of the baseline that the evidence says."""
    return peak.sign * peak.excess > 0 and peak.sign * peak.core_excess > 0
