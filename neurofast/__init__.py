"""Fast estimators for spike trains: connectivity, rates, phase response and sorting."""

from importlib import util as _util

if _util.find_spec("neurofast._simd") is None:
    raise ImportError(
        "neurofast was imported from its source folder, which holds no compiled kernels. "
        "Start Python in another folder, or run `make demo` here and activate .venv."
    )

from neurofast._core.version import VERSION as _VERSION
from neurofast._saving import load
from neurofast.connectivity import ConnectivityGLM
from neurofast.covariates import Events, Stimulus, Tuning
from neurofast.io import read_spikes
from neurofast.lasso import DALLasso, DALLassoCV
from neurofast.prc import PhaseResponse
from neurofast.rate import PSTH, SwitchingRate
from neurofast.sorting import SpikeSorter
from neurofast.spikes import SpikeTrains

__version__ = _VERSION
__all__ = [
    "PSTH",
    "ConnectivityGLM",
    "DALLasso",
    "DALLassoCV",
    "Events",
    "PhaseResponse",
    "SpikeSorter",
    "SpikeTrains",
    "Stimulus",
    "SwitchingRate",
    "Tuning",
    "load",
    "read_spikes",
]
