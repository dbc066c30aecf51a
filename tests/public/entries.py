"""Every public function and method, with small arguments that it accepts."""

import inspect
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

import neurofast as nf
from neurofast import connectivity, io, prc, rate, sorting
from tests.public.samples import TIMES, TRACE, WAVEFORMS

MODULES = (nf, connectivity, io, prc, rate, sorting)
PARTS = [import_module(f"tests.public.parts.{m.__name__.rpartition('.')[2]}") for m in MODULES[1:]]


def _of_all_parts(table):
    return {name: value for part in PARTS for name, value in getattr(part, table).items()}


FITS = _of_all_parts("FITS")  # {estimator: (settings that keep a fit short, the data)}
OTHER_METHODS = _of_all_parts("OTHER_METHODS")  # {estimator: further settings}
OBJECTS = _of_all_parts("OBJECTS")  # {class that is no estimator: an instance}
ARGUMENTS = _of_all_parts("ARGUMENTS") | {f"{name}.save": {"path": "again.npz"} for name in FITS}


def module_of(name):
    return next(module for module in MODULES if name in module.__all__)


def public(name):
    return getattr(module_of(name), name)


def write_files():
    """The files that ARGUMENTS names, in the working folder."""
    fitted("DALLasso").save("fit.npz")
    Path("spikes.csv").write_text("time,unit\n0.1,1\n0.4,3\n0.7,1\n")
    TRACE.tofile("trace.bin")
    np.savez("snippets.npz", waveforms=WAVEFORMS, times=TIMES)


@cache
def fitted(name):
    settings, data = FITS[name]
    return public(name)(**settings).fit(**data)


def _parameters(function):
    return {name: p.default for name, p in inspect.signature(function).parameters.items()}


def _fit_entry(name, method):
    cls, (settings, data) = public(name), FITS[name]
    options = _parameters(cls)

    def fit(**arguments):
        estimator = cls(**{option: arguments.pop(option) for option in options})
        return estimator.fit(**arguments)

    return fit, options | _parameters(cls().fit) | settings | method | data


def entry(name):
    """The function that `name` stands for, and a value for each of its parameters."""
    owner, _, member = name.partition(" ")[0].rpartition(".")
    if member == "fit":
        return _fit_entry(owner, OTHER_METHODS[owner] if " " in name else {})
    if member == "fit_trace":
        holder = nf.SpikeSorter(**FITS[owner][0])
    elif owner in FITS:
        holder = fitted(owner)
    elif owner:
        holder = OBJECTS[owner] if owner in OBJECTS else getattr(nf, owner)
    else:
        holder = module_of(member)
    function = getattr(holder, member)
    return function, _parameters(function) | ARGUMENTS[name]


NAMES = [
    *ARGUMENTS,
    *(f"{name}.fit" for name in FITS),
    *(f"{name}.fit by another method" for name in OTHER_METHODS),
]
