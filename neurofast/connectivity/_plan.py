"""The estimator's arguments, checked and turned into what the fit needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from neurofast._core.checks import (
    FloatArray,
    flag,
    fraction,
    one_of,
    positive_number,
    positive_time,
    whole_number,
)
from neurofast._core.memory import memory_budget
from neurofast._core.threads import thread_count
from neurofast.connectivity._design.binning import epoch_edges
from neurofast.connectivity._equations import checked_bin_size, checked_taus, decays
from neurofast.connectivity._fit.priors import ARD, DEFAULT_A0, VANISHING_RIDGE, Learnt, Ridge
from neurofast.connectivity._fit.solver import Settings
from neurofast.connectivity._size import ExtraBytes, FitSize
from neurofast.spikes import SpikeTrains

Options = Mapping[str, Any]  # the estimator's parameters, as the user gave them

MAX_UNITS, MAX_TAUS = 10_000, 32
_EXACT_TOL = 1e-4  # the default under the priors that define an optimum to be reproduced
_DELAY_RANGE = (0.001, 0.1)
# The exact Hessian is slower at every size but sturdier. It serves where it takes milliseconds
# (in multiply-adds a pass), and where no prior tames the problem (in weights a unit).
_CHEAP_HESSIAN, _LARGEST_HESSIAN = 1e8, 1024


@dataclass(frozen=True)
class Plan:
    bin_size: float
    taus: FloatArray
    decay: FloatArray
    settings: Settings
    max_delay: float | None  # None without the synapse test
    dead_time: float
    coupling: bool
    history: bool
    n_threads: int
    max_block: int


def plan_fit(options: Options, spikes: SpikeTrains, extra: ExtraBytes) -> Plan:
    """Raises for whatever cannot be fitted, before anything large is allocated."""
    bin_size = checked_bin_size(options["bin_size"])
    taus = checked_taus(
        max(bin_size, 0.001) * 2.0 ** np.arange(8) if options["taus"] is None else options["taus"]
    )
    decay, prior = decays(taus, bin_size), _prior(options, taus)
    coupling, history = flag(options["coupling"], "coupling"), flag(options["history"], "history")
    max_delay = _max_delay(options)
    max_delay = max_delay if coupling else None
    dead_time = positive_time(options["dead_time"], "dead_time", or_zero=True)
    one_of(options["solver"], "solver", ("auto", "newton", "lbfgs"))
    tol, max_iter = _tol(options, prior), whole_number(options["max_iter"], "max_iter")

    n_units, n_spikes = spikes.n_units, int(spikes.counts.sum())
    if n_spikes == 0:
        raise ValueError("spikes is empty: no unit fired. Check the time range and the units.")
    if n_units > MAX_UNITS or taus.size > MAX_TAUS:
        raise ValueError(
            f"{n_units} units and {taus.size} taus make {n_units**2 * taus.size:.3g} weights; "
            f"the limits are {MAX_UNITS} units and {MAX_TAUS} taus. Select fewer."
        )
    n_bins = int(epoch_edges(spikes.epochs, bin_size)[-1])
    hessian_work = n_units * taus.size**2 * (n_bins + n_spikes * n_units)
    unruly = prior == Ridge(VANISHING_RIDGE) and n_units * taus.size <= _LARGEST_HESSIAN
    affordable = hessian_work <= _CHEAP_HESSIAN and n_units * taus.size <= _LARGEST_HESSIAN / 8
    exact = options["solver"] == "newton" or (
        options["solver"] == "auto" and (unruly or affordable)
    )
    solver: Literal["newton", "lbfgs"] = "newton" if exact else "lbfgs"

    size = FitSize(n_units, taus.size, n_spikes, n_bins, exact, max_delay, extra)
    n_threads, max_block = size.plan(
        memory_budget(options["max_memory"]), thread_count(options["n_jobs"])
    )
    settings = Settings(prior, solver, tol, max_iter)
    return Plan(
        bin_size,
        taus,
        decay,
        settings,
        max_delay,
        dead_time,
        coupling,
        history,
        n_threads,
        max_block,
    )


def _tol(options: Options, prior: Ridge | ARD | Learnt) -> float | None:
    if options["tol"] is not None:
        return fraction(options["tol"], "tol")
    return None if isinstance(prior, Learnt) else _EXACT_TOL


def _prior(options: Options, taus: FloatArray) -> Ridge | ARD | Learnt:
    name, a0 = options["prior"], options["a0"]
    one_of(name, "prior", ("auto", "learnt", "ard", "ridge", None))
    if name == "ard" or (name == "auto" and a0 is not None):
        return ARD(DEFAULT_A0 if a0 is None else positive_number(a0, "a0"))
    if name in ("auto", "learnt"):
        return Learnt(tuple(taus.tolist()))
    strength = positive_number(options["ridge"], "ridge", or_zero=True) if options["prior"] else 0
    return Ridge(max(strength, VANISHING_RIDGE))


def _max_delay(options: Options) -> float | None:
    one_of(options["detection"], "detection", ("test", "efficacy"))
    if options["detection"] == "efficacy":
        positive_number(options["epsilon"], "epsilon", or_zero=True)
        return None
    fraction(options["fdr"], "fdr")
    positive_number(options["min_effect"], "min_effect")
    max_delay = positive_time(options["max_delay"], "max_delay")
    if not _DELAY_RANGE[0] <= max_delay <= _DELAY_RANGE[1]:
        raise ValueError(
            f"max_delay must be {_DELAY_RANGE[0]} to {_DELAY_RANGE[1]} s, not {max_delay}."
        )
    return max_delay
