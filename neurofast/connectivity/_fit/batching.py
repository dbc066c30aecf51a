"""Fitting a block of postsynaptic units, with the vector's lanes kept full."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.connectivity._design._sweep import lane_count
from neurofast.connectivity._design.passes import Evaluation
from neurofast.connectivity._fit._blocks import LagGrid
from neurofast.connectivity._fit.covariance import TraceCovariance
from neurofast.connectivity._fit.priors import Start
from neurofast.connectivity._fit.solver import Request, Settings, UnitFit, UnitSolver
from neurofast.connectivity._run.workers import Context

# Up to this many weights a unit, the solver's steps are so short that threads would spend longer
# handing the GIL back and forth than computing. They then take these steps in turns.
_FEW_WEIGHTS = 800

SolverMaker = Callable[..., UnitSolver]  # takes the arguments of UnitSolver


def fit_block(
    context: Context,
    post: IntArray,
    at_spikes: FloatArray,
    covariance: TraceCovariance,
    settings: Settings,
    starts: Sequence[Start],
    makers: Sequence[SolverMaker] | None = None,
) -> list[UnitFit]:
    """Fit the units `post`, whose X'z is `at_spikes`, on the context's threads."""
    design = context.design
    grid, counts = LagGrid(design.decay), design.events.counts
    makers = makers or [UnitSolver] * len(post)
    solvers = [
        make(design, int(counts[unit]), sums, covariance, grid, settings, *start)
        for unit, sums, start, make in zip(post, at_spikes, starts, makers, strict=True)
    ]
    queue = _Queue(context, post, solvers)
    map_threads(queue.serve, range(context.n_threads), context.n_threads, queue.stop)
    return [queue.fits[k] for k in range(len(post))]


class _Queue:
    """The units that wait for a pass. Each thread takes a vector of them at a time."""

    def __init__(self, context: Context, post: IntArray, solvers: list[UnitSolver]) -> None:
        self._context, self._post, self._solvers = context, post, solvers
        self._runs = [solver.run() for solver in solvers]
        self._changed, self.stop = threading.Condition(), threading.Event()
        few = np.prod(context.design.shape) <= _FEW_WEIGHTS
        self._turn: AbstractContextManager[Any] = threading.Lock() if few else nullcontext()
        self.fits: dict[int, UnitFit] = {}
        self._waiting = self._resume((k, None) for k in range(len(solvers)))

    def serve(self, _: int) -> None:
        while batch := self._take():
            requests = list(batch.values())
            coef = np.array([request.weights for request in requests])
            bias = np.array([request.bias for request in requests])
            order, single = requests[0].order, requests[0].single
            post = self._post[list(batch)]
            results = self._context.design.evaluate(post, coef, bias, order, single, self._poll)
            with self._turn:
                following = self._resume(zip(batch, results, strict=True))
            with self._changed:
                self._waiting.update(following)
                self._changed.notify_all()

    def _take(self) -> dict[int, Request]:
        """The next batch; empty once every unit is fitted."""
        with self._changed:
            while not self._waiting:
                if len(self.fits) == len(self._solvers):
                    return {}
                self._changed.wait(0.1)
                self._poll()
            return {k: self._waiting.pop(k) for k in _next_batch(self._waiting, self._solvers)}

    def _resume(self, results: Iterable[tuple[int, Evaluation | None]]) -> dict[int, Request]:
        """Hand solvers their results, and return what the unfinished ones ask for next."""
        requests = {}
        for k, result in results:
            solver, run = self._solvers[k], self._runs[k]
            before = solver.progress
            try:
                requests[k] = next(run) if result is None else run.send(result)
            except StopIteration as finished:
                self.fits[k], solver.progress = finished.value, 1.0
            if self._context.report is not None:
                self._context.report(solver.progress - before)
            self._poll()
        return requests

    def _poll(self) -> None:
        if self.stop.is_set():
            raise CancelledError
        if self._context.poll is not None:
            self._context.poll()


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
