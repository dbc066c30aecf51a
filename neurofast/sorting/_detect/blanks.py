"""Stretches that show no spikes: blanked or saturated to one value, or swamped by noise."""

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._spikes.events import Mask

_SHORTEST = 0.001  # s; the flat top of a clipped spike is shorter
_GUARD = 0.001  # s on each side, in which the amplifier recovers
_SPIKE_LENGTH = 0.01  # s
_FLAT_CHANNELS = 0.25  # the share of the channels from which a moment is unobserved
_BLOCK = 0.02  # s
_SWAMPED = 5.0  # times the usual noise
_CREST = 4.5  # deviations of a block's own noise, which its spikes would exceed


def runs(mask: Mask) -> IntArray:
    """[run, (start, stop)] of the true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _flat_runs(row: FloatArray, shortest: int) -> IntArray:
    found = runs(row[1:] == row[:-1]) + np.array([0, 1])
    return found[found[:, 1] - found[:, 0] >= shortest]


def swamped(filtered: FloatArray, noise: FloatArray, rate: float) -> Mask:
    """The samples at which most channels hold a burst of noise, as chewing or movement gives.

    A burst of large spikes is as loud, but its peaks stand out from the samples between them.
    """
    (n_channels, n), length = filtered.shape, round(_BLOCK * rate)
    blocks = filtered[:, : n // length * length].reshape(n_channels, -1, length)
    needed, is_swamped = np.isfinite(noise).sum() / 2, np.zeros(n // length + 1, bool)
    is_loud = np.abs(blocks[:, :, ::16]).mean(axis=2) > _SWAMPED / 2 * noise[:, None]
    for block in np.flatnonzero(is_loud.sum(axis=0) > needed):
        sizes = np.abs(blocks[:, block])
        level = np.median(sizes, axis=1) / 0.6745
        is_noise = (level > _SWAMPED * noise) & (sizes.max(axis=1) < _CREST * level)
        is_swamped[max(block - 1, 0) : block + 2] |= is_noise.sum() > needed
    return np.repeat(is_swamped, length)[:n]


class Blanks:
    """What counts as blank in a recording, judged from raw pieces [channel, sample] of it."""

    def __init__(self, pieces: list[FloatArray], rate: float) -> None:
        self.guard, self.shortest = round(_GUARD * rate), max(round(_SHORTEST * rate), 8)
        varying = np.hstack([~self._flat(piece) for piece in pieces])
        moves = np.hstack([piece[:, 1:] != piece[:, :-1] for piece in pieces])
        shares = varying.mean(axis=1)
        # A simulation without noise, or a very coarse converter, is flat between its spikes.
        lengths = np.diff(runs(varying[shares.argmax()]))
        is_brief = not lengths.size or np.median(lengths) < _SPIKE_LENGTH * rate
        self.is_quiet = bool(is_brief and moves[shares.argmax()].mean() < 0.5)
        self.live = moves.any(axis=1) & (self.is_quiet | (shares >= shares.max() / 2))

    def _flat(self, raw: FloatArray, guard: int = 0) -> Mask:
        flat, step = np.zeros(raw.shape, bool), self.shortest // 2
        # Few channels pass this look at some of the samples.
        first, *others = (raw[:, at::step][:, : raw.shape[1] // step - 1] for at in (0, 1, 2, step))
        suspect = np.logical_and.reduce([other == first for other in others]).any(axis=1)
        for channel in np.flatnonzero(suspect):
            for start, stop in _flat_runs(raw[channel], self.shortest).tolist():
                flat[channel, max(start - guard, 0) : stop + guard] = True
        return flat

    def bridge(self, raw: FloatArray) -> tuple[FloatArray, Mask]:
        """`raw` with lines across its blanks, so that no filter rings, and where they are."""
        blank = np.zeros(raw.shape, bool) if self.is_quiet else self._flat(raw, self.guard)
        blank[~self.live], bridged = False, raw
        if blank.any():
            bridged = raw.copy()
            for row, own in zip(bridged, blank, strict=True):
                if own.any() and not own.all():
                    row[own] = np.interp(np.flatnonzero(own), np.flatnonzero(~own), row[~own])
            blank |= blank.sum(axis=0) >= _FLAT_CHANNELS * self.live.sum()
        blank[~self.live] = True
        return bridged, blank
