"""Fitting a block of postsynaptic units, with the vector's lanes kept full."""

from collections.abc import Callable

import numpy as np

from neurofast._checks import FloatArray, IntArray
from neurofast.connectivity._blocks import LagGrid
from neurofast.connectivity._covariance import TraceCovariance
from neurofast.connectivity._passes import Design, Evaluation, Poll
from neurofast.connectivity._solver import Request, Settings, UnitFit, UnitSolver
from neurofast.connectivity._sweep import lane_count


def fit_block(
    design: Design,
    post: IntArray,
    at_spikes: FloatArray,
    covariance: TraceCovariance,
    settings: Settings,
    poll: Poll = None,
    report: Callable[[float], None] | None = None,
) -> list[UnitFit]:
    """Fit the units `post`, whose X'z is `at_spikes`. `report` hears each gain, in units fitted."""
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

    for k in range(len(post)):
        resume(k, None)
    while waiting:
        batch = _next_batch(waiting, solvers)
        requests = [waiting.pop(k) for k in batch]
        coef = np.array([request.weights for request in requests])
        bias = np.array([request.bias for request in requests])
        order, single = requests[0].order, requests[0].single
        results = design.evaluate(post[batch], coef, bias, order, single, poll)
        for k, result in zip(batch, results, strict=True):
            resume(k, result)
    return [fits[k] for k in range(len(post))]


def _next_batch(waiting: dict[int, Request], solvers: list[UnitSolver]) -> list[int]:
    """The units furthest behind, so that all finish together.

    Passes in double precision wait until they fill a vector, or nothing else is left.
    """
    queue = sorted(waiting, key=lambda k: solvers[k].n_steps)
    doubles = [k for k in queue if not waiting[k].single]
    single = len(doubles) < min(lane_count(False), len(queue))
    queue = [k for k in queue if waiting[k].single == single]
    # Any pass yields a gradient, so plain requests can fill the spare lanes of a dearer one.
    order = waiting[queue[0]].order
    alike = [k for k in queue if waiting[k].order == order]
    plain = [k for k in queue if order != waiting[k].order == "gradient"]
    return (alike + plain)[: lane_count(single)]
