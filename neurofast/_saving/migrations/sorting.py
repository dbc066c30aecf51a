"""Migrations of `SpikeSorter`."""

from typing import Any

import numpy as np


def from_version_1(fit: dict[str, Any]) -> None:
    """Version 1 judged no units, and knew one electrode and no gaps."""
    unknown = "quality_ snr_ false_share_ missed_share_ accuracy_ positions_ epochs_ _layout"
    fit.update(dict.fromkeys(unknown.split()))
    templates = fit["templates_"]
    sizes = np.abs(templates).reshape(len(templates), -1, templates.shape[-1]).max(axis=2)
    fit["peak_channel_"] = sizes.argmax(axis=1)
    fit["electrodes_"] = np.zeros(len(templates), np.int64)
    fit["confidence_"] = fit["label_probability_"].max(axis=1)
