"""Fitting a block of postsynaptic units, with the vector's lanes kept full."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from neurofast._checks import FloatArray, IntArray
from neurofast.connectivity._blocks import LagGrid
from neurofast.connectivity._covariance import TraceCovariance
from neurofast.connectivity._passes import Design, Evaluation, Poll
from neurofast.connectivity._solver import Request, Settings, UnitFit, UnitSolver
from neurofast.connectivity._sweep import lane_count

_FEW_WEIGHTS = 800


def fit_block(
    design: Design,
    post: IntArray,
    at_spikes: FloatArray,
    covariance: TraceCovariance,
    settings: Settings,
    poll: Poll = None,
    report: Callable[[float], None] | None = None,
    turn: AbstractContextManager[Any] | None = None,
) -> list[UnitFit]:
    """Fit the units `post`, whose X'z is `at_spikes`. `report` hears each gain, in units fitted.

    With few weights, the solver's steps are so short that threads would spend longer handing the
    GIL back and forth than computing. They then take these steps in turns, under the lock `turn`.
    """
    if turn is None or at_spikes[0].size > _FEW_WEIGHTS:
        turn = nullcontext()
    grid, counts = LagGrid(design.decay), design.events.counts
    solvers = [
        UnitSolver(design, int(counts[unit]), sums, covariance, grid, settings)
        for unit, sums in zip(post, at_spikes, strict=True)
    ]
    runs = [solver.run() for solver in solvers]
    waiting: dict[int, Request] = {}
    fits: dict[int, UnitFit] = {}

    def resume(k: int, result: Evaluation | None) -> None:
        before = solvers[k].progress
        try:
            waiting[k] = next(runs[k]) if result is None else runs[k].send(result)
        except StopIteration as finished:
            fits[k], solvers[k].progress = finished.value, 1.0
        if report is not None:
            report(solvers[k].progress - before)
        if poll is not None:
            poll()

    with turn:
        for k in range(len(post)):
            resume(k, None)
    while waiting:
        batch = _next_batch(waiting, solvers)
        requests = [waiting.pop(k) for k in batch]
        coef = np.array([request.weights for request in requests])
        bias = np.array([request.bias for request in requests])
        order, single = requests[0].order, requests[0].single
        results = design.evaluate(post[batch], coef, bias, order, single, poll)
        with turn:
            for k, result in zip(batch, results, strict=True):
                resume(k, result)
    return [fits[k] for k in range(len(post))]


def _next_batch(waiting: dict[int, Request], solvers: list[UnitSolver]) -> list[int]:
    """The units furthest from their optimum, so that no slow one is left to run on alone.

    Dearer passes wait until they fill a vector, or outnumber plain ones. Passes in double
    precision end a fit, so they wait until they fill a vector or nothing else is left.
    """
    queue = sorted(waiting, key=lambda k: (min(solvers[k].n_steps, 2), solvers[k].progress))
    doubles = sum(not waiting[k].single for k in queue)
    single = doubles < min(lane_count(False), len(queue))
    queue, lanes = [k for k in queue if waiting[k].single == single], lane_count(single)
    plain = [k for k in queue if waiting[k].order == "gradient"]
    dear = [k for k in queue if waiting[k].order != "gradient"]
    starting = solvers[queue[0]].n_steps < 2  # all units take their first two steps together
    if (waiting[queue[0]].order == "gradient") if starting else len(dear) < min(lanes, len(plain)):
        return plain[:lanes]
    # Any pass yields a gradient, so plain requests can fill the spare lanes of a dearer one.
    return (dear + plain)[:lanes]
