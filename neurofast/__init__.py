"""Fast estimators for spike trains: connectivity, rates, phase response and sorting."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

try:
    import_module("neurofast._simd")
except ModuleNotFoundError as error:
    raise ImportError(
        "neurofast was imported from its source folder, which holds no compiled kernels. "
        "Start Python in another folder, or run `make demo` here and activate .venv."
    ) from error

from neurofast._saving import ESTIMATOR_MODULES as _ESTIMATOR_MODULES
from neurofast._saving import load
from neurofast.io import read_spikes
from neurofast.spikes import SpikeTrains

__version__ = version("neurofast")
__all__ = ["SpikeTrains", "load", "read_spikes"]


def __getattr__(name: str) -> Any:
    if name in _ESTIMATOR_MODULES:
        return getattr(import_module(_ESTIMATOR_MODULES[name]), name)
    raise AttributeError(f"module 'neurofast' has no attribute {name!r}")
