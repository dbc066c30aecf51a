"""Saved fits: an NPZ archive of plain arrays and one JSON header, without pickle."""

from neurofast._saving.estimator import Estimator, State
from neurofast._saving.loading import load

__all__ = ["Estimator", "State", "load"]
