"""What a fitted `PhaseResponse` tells of its curves."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    finite_time,
    fraction,
    one_of,
    positive_time,
)
from neurofast.prc._basis import fourier_basis
from neurofast.prc._history import KINDS, History
from neurofast.prc._synchrony import (
    GRID,
    Interaction,
    NegativeShare,
    band_of,
    charge_in_cycle,
    interaction_of,
    negative_share_of,
)

Kind = Literal["first", "second", "lasting"]


class Curves:
    """The methods of `PhaseResponse` that need only the fit."""

    coef_: FloatArray
    bootstrap_coef_: FloatArray
    history_: FloatArray | None
    period_: float
    _history: dict[str, Any] | None

    def predict(self, phase: ArrayLike, *, kind: Kind = "first") -> FloatArray:
        """The cycles advanced per (stimulus unit × s) by a brief kick.

        Parameters
        ----------
        phase : array-like
            When the kick comes, in cycles from 0 to 1 since the last spike.
        kind : {"first", "second", "lasting"}, default="first"
            "first" is the shortening of the kick's own interval, and "second" that of the next.
            "lasting" is the shift of all spikes once the cell has settled, which decides
            synchrony. The last two need a fit with history.

        Returns
        -------
        ndarray
            The curve, in the shape of `phase`.
        """
        history, at = self._checked_kind(kind), finite_array(phase, "phase", range(4))
        first = fourier_basis(at, len(self.coef_) // 2) @ self.coef_
        return first if history is None or kind == "first" else history.curve(kind, at, first)

    def confidence_band(
        self, phase: ArrayLike, *, level: float = 0.95, kind: Kind = "first"
    ) -> tuple[FloatArray, FloatArray]:
        """A pointwise band around `predict`, from resampled runs of intervals.

        Parameters
        ----------
        phase : array-like
            Cycles from 0 to 1 since the last spike.
        level : float, default=0.95
            The chance that the band holds the true curve at one phase.
        kind : {"first", "second", "lasting"}, default="first"
            Which curve; see `predict`.

        Returns
        -------
        lower : ndarray
            The band's lower end, in the shape of `phase`.
        upper : ndarray
            Its upper end.
        """
        curve, level = self.predict(phase, kind=kind), fraction(level, "level")
        self._require_bootstrap()
        return band_of(curve, self._replicates(finite_array(phase, "phase", range(4)), kind), level)

    def negative_share(self, *, level: float = 0.95, kind: Kind = "first") -> NegativeShare:
        """The curve's type: how much of its area lies below zero.

        Parameters
        ----------
        level : float, default=0.95
            The chance that the interval holds the true share.
        kind : {"first", "second", "lasting"}, default="first"
            Which curve; see `predict`.

        Returns
        -------
        NegativeShare
            Unpacks as `share, (lower, upper)`. The share is 0 for type I, and 0.5 for a sine.
        """
        curve, level = self.predict(GRID, kind=kind), fraction(level, "level")
        self._require_bootstrap()
        return negative_share_of(curve, self._replicates(GRID, kind), level)

    def interaction(
        self,
        waveform: ArrayLike,
        dt: float,
        *,
        delay: float = 0.0,
        level: float = 0.95,
        kind: Kind | None = None,
    ) -> Interaction:
        """The interaction function of two such cells, and the lags at which they would lock.

        It holds for weak coupling: H(lag) is the mean over a cycle of the curve times the current
        from a partner that fires steadily, `lag` cycles ahead.

        Parameters
        ----------
        waveform : array-like of shape (n_samples,)
            The synaptic current that one spike of the partner causes, in the unit and sign of the
            stimulus: positive excites. It may outlast the period.
        dt : float
            The seconds that each sample of `waveform` lasts.
        delay : float, default=0
            Seconds from the partner's spike to the start of `waveform`.
        level : float, default=0.95
            The level of the band around H.
        kind : {"first", "second", "lasting"} or None, default=None
            Which curve; see `predict`. None is "lasting", or "first" in a fit without history.

        Returns
        -------
        Interaction
            H with its band, and `stable_lags` with their bootstrap `support`.
        """
        check_is_fitted(self, "coef_")
        if kind is None:
            kind = self._kinds()[-1]
        curve, current = self.predict(GRID, kind=kind), finite_array(waveform, "waveform")
        if not 0 < np.abs(current).max(initial=0) < 1e100:
            raise ValueError("waveform must hold a current that is not all zero, in usual units.")
        if (delay := finite_time(delay, "delay")) < 0:
            raise ValueError(f"delay must be 0 or more seconds, not {delay!r}.")
        charges = charge_in_cycle(current, positive_time(dt, "dt"), delay, self.period_)
        replicates = self._replicates(GRID, kind)
        return interaction_of(curve, replicates, charges / self.period_, fraction(level, "level"))

    def _kinds(self) -> tuple[Any, ...]:
        return KINDS[:1] if self.history_ is None else KINDS

    def _checked_kind(self, kind: str) -> History | None:
        check_is_fitted(self, "coef_")
        one_of(kind, "kind", KINDS)
        if kind not in self._kinds():
            raise ValueError(
                f"kind={kind!r} needs a fit with history; fit again with method='regression' and "
                "history=None."
            )
        return None if self._history is None else History.restored(self._history)

    def _replicates(self, phase: FloatArray, kind: str) -> FloatArray:
        if (history := self._checked_kind(kind)) is None:
            return fourier_basis(phase, len(self.coef_) // 2) @ self.bootstrap_coef_.T
        return history.replicate_curves(kind, phase)

    def _require_bootstrap(self) -> None:
        if not len(self.bootstrap_coef_):
            raise ValueError("This fit has no bootstrap; fit again with n_bootstrap=200.")
