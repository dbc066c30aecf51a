"""Migrations of `SwitchingRate`."""

from typing import Any

import numpy as np


def from_version_1(fit: dict[str, Any]) -> None:
    """It knew no bursts and no quick gain, and did not check its own model."""
    units = np.shape(fit["shape_"])
    fit["burst_timescale"], fit["slow_rate_"] = None, fit["rate_"]
    fit["burst_timescale_"], fit["burst_size_"] = np.zeros(units)[()], np.ones(units)[()]
    fit["diagnosis_"] = np.full(units, "unchecked")[()]
