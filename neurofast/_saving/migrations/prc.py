"""Migrations of `PhaseResponse`."""

from typing import Any


def from_version_1(fit: dict[str, Any]) -> None:
    fit.setdefault("converged_", None)  # some files did not record it
    for name in "history_", "drift_scale_", "pulses_", "_history":
        fit.setdefault(name, None)  # version 1 fitted the first-order curve alone
