"""The estimator's arguments, checked and turned into what the fit needs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from neurofast._checks import (
    FloatArray,
    fraction,
    one_of,
    positive_number,
    positive_time,
    whole_number,
)
from neurofast._threads import thread_count
from neurofast.connectivity._binning import epoch_edges
from neurofast.connectivity._equations import checked_bin_size, checked_taus, decays
from neurofast.connectivity._memory import FitSize, memory_budget
from neurofast.connectivity._priors import ARD, VANISHING_RIDGE, Prior, Ridge
from neurofast.connectivity._shapes import Shapes
from neurofast.connectivity._solver import Settings
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from neurofast.connectivity._glm import ConnectivityGLM

MAX_UNITS, MAX_TAUS = 10_000, 32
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
    shapes: Shapes | None  # None without the synapse test
    dead_time: float
    n_threads: int
    max_block: int


def plan_fit(glm: "ConnectivityGLM", spikes: SpikeTrains) -> Plan:
    """Raises for whatever cannot be fitted, before anything large is allocated."""
    bin_size = checked_bin_size(glm.bin_size)
    taus = checked_taus(
        max(bin_size, 0.001) * 2.0 ** np.arange(8) if glm.taus is None else glm.taus
    )
    decay, prior, shapes = decays(taus, bin_size), _prior(glm), _shapes(glm, bin_size)
    dead_time = positive_time(glm.dead_time, "dead_time", or_zero=True)
    one_of(glm.solver, "solver", ("auto", "newton", "lbfgs"))
    tol, max_iter = fraction(glm.tol, "tol"), whole_number(glm.max_iter, "max_iter")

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
    exact = glm.solver == "newton" or (glm.solver == "auto" and (unruly or affordable))
    solver: Literal["newton", "lbfgs"] = "newton" if exact else "lbfgs"

    size = FitSize(
        n_units, taus.size, n_spikes, n_bins, exact, 2 * shapes.reach + 1 if shapes else 0
    )
    n_threads, max_block = size.plan(memory_budget(glm.max_memory), thread_count(glm.n_jobs))
    settings = Settings(prior, solver, tol, max_iter)
    return Plan(bin_size, taus, decay, settings, shapes, dead_time, n_threads, max_block)


def _prior(glm: "ConnectivityGLM") -> Prior:
    one_of(glm.prior, "prior", ("ard", "ridge", None))
    if glm.prior == "ard":
        return ARD(positive_number(glm.a0, "a0"))
    strength = positive_number(glm.ridge, "ridge", or_zero=True) if glm.prior else 0
    return Ridge(max(strength, VANISHING_RIDGE))


def _shapes(glm: "ConnectivityGLM", bin_size: float) -> Shapes | None:
    one_of(glm.detection, "detection", ("test", "efficacy"))
    if glm.detection == "efficacy":
        positive_number(glm.epsilon, "epsilon", or_zero=True)
        return None
    fraction(glm.fdr, "fdr")
    positive_number(glm.min_effect, "min_effect")
    max_delay = positive_time(glm.max_delay, "max_delay")
    if not _DELAY_RANGE[0] <= max_delay <= _DELAY_RANGE[1]:
        raise ValueError(
            f"max_delay must be {_DELAY_RANGE[0]} to {_DELAY_RANGE[1]} s, not {max_delay}."
        )
    if bin_size > _DELAY_RANGE[1]:
        raise ValueError(
            f"bin_size={bin_size} s is too wide to see a synapse; use narrower bins, "
            "or detection='efficacy'."
        )
    return Shapes(bin_size, max_delay)
