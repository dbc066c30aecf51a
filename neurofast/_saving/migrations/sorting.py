"""Migrations of `SpikeSorter`."""

from typing import Any


def from_version_1(fit: dict[str, Any]) -> None:
    """Its attributes are the same in version 2."""
