"""Migrations of `PhaseResponse`."""

from typing import Any


def from_version_1(fit: dict[str, Any]) -> None:
    fit.setdefault("converged_", None)  # some files did not record it
