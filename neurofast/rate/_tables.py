"""Tables with a row for each unit."""

from collections.abc import Mapping
from typing import Any


def with_info(columns: Mapping[str, Any], info: Mapping[str, Any]) -> dict[str, Any]:
    """`columns` and then the units' own `info`, whose names get a prefix where they are taken."""
    joined = dict(columns)
    for name, values in info.items():
        while name in joined or not name:
            name = f"info_{name}"
        joined[name] = values
    return joined
