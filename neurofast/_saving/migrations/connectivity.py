"""Migrations of `ConnectivityGLM`."""

from typing import Any


def from_version_1(fit: dict[str, Any]) -> None:
    """Its rates had no ceiling."""
    fit["max_rate_"] = None
