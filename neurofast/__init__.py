"""Fast estimators for spike trains: connectivity, rates, phase response and sorting."""

import typing as _typing
from importlib import import_module as _import_module
from importlib import util as _util

if _util.find_spec("neurofast._simd") is None:
    raise ImportError(
        "neurofast was imported from its source folder, which holds no compiled kernels. "
        "Start Python in another folder, or run `make demo` here and activate .venv."
    )

from neurofast._core.version import VERSION as _VERSION

if _typing.TYPE_CHECKING:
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
# These are imported on first use: scikit-learn takes a second, which reading a file need not wait.
_HOMES = {
    "_saving": ["load"],
    "connectivity": ["ConnectivityGLM"],
    "covariates": ["Events", "Stimulus", "Tuning"],
    "io": ["read_spikes"],
    "lasso": ["DALLasso", "DALLassoCV"],
    "prc": ["PhaseResponse"],
    "rate": ["PSTH", "SwitchingRate"],
    "sorting": ["SpikeSorter"],
    "spikes": ["SpikeTrains"],
}


def __getattr__(name: str) -> _typing.Any:
    for home, names in _HOMES.items():
        if name == home or name in names:
            module = _import_module(f"neurofast.{home}")
            return globals().setdefault(name, module if name == home else getattr(module, name))
    raise AttributeError(f"module 'neurofast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_HOMES})
