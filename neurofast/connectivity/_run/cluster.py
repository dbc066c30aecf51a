"""Blocks of units as tasks on a Dask cluster.

Data that all tasks need travels as a worker plugin: each worker receives it once, also one that
joins or restarts later, and no worker's death loses it.
"""

import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from neurofast._core.checks import IntArray
from neurofast._core.extras import require
from neurofast._core.threads import progress_bar, single_threaded_blas
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._run.workers import Context, Job, OnResult, Task, split_units

if TYPE_CHECKING:
    import distributed
else:
    distributed = require("distributed", "dask")

# A call to a node that has vanished takes 30 s to fail, and the scheduler drops it after 5 minutes.
_ATTEMPTS = 12


class _Parcel(distributed.WorkerPlugin):
    def __init__(self, content: Any) -> None:
        self.content = content

    def setup(self, worker: Any) -> None:
        self._withdrawn = threading.Event()

    def teardown(self, worker: Any) -> None:
        self._withdrawn.set()

    def poll(self) -> None:
        """Stops the running tasks of a fit that was interrupted."""
        if self._withdrawn.is_set():
            raise CancelledError


@contextmanager
def _on_every_worker(client: Any, content: Any) -> Iterator[str]:
    name = _deliver(client, content)
    try:
        yield name
    finally:
        _withdraw(client, name)


def _deliver(client: Any, content: Any) -> str:
    """Dask's broadcast fails as a whole if a worker dies meanwhile, so it is repeated."""
    attempt = 0
    while True:
        # A new name each time: a late copy under the old one would replace the plugin in use.
        name = f"neurofast-{uuid.uuid4().hex}"
        try:
            client.register_plugin(_Parcel(content), name=name)
            return name
        except BaseException as error:
            _withdraw(client, name)
            attempt += 1
            if not isinstance(error, OSError) or attempt == _ATTEMPTS or client.status != "running":
                raise
        time.sleep(0.1 * attempt)


def _withdraw(client: Any, name: str) -> None:
    # A worker that is dying or still starting may fail to answer, which must not cost the fit.
    with suppress(Exception):
        client.unregister_worker_plugin(name)


def _run_task(task: Task, design_name: str, stage_name: str, job: Job) -> Any:
    plugins = distributed.get_worker().plugins
    stage = plugins[stage_name]
    with single_threaded_blas():
        return task(Context(plugins[design_name].content, stage.content, stage.poll), job)


class Cluster:
    def __init__(self, client: Any, design_name: str, progress: bool | None) -> None:
        self._client, self._design_name, self._progress = client, design_name, progress

    def blocks(self, units: IntArray, max_block: int, saved: bool) -> list[IntArray]:
        # While a batch queue has started no worker yet, assume enough for the smallest blocks.
        return split_units(units, sum(self._client.nthreads().values()) or 1024, max_block)

    def run(self, label: str, task: Task, jobs: Sequence[Job], shared: Any, done: OnResult) -> None:
        client, total = self._client, sum(job.post.size for job in jobs)
        with (
            _on_every_worker(client, shared) as stage,
            progress_bar(total, label, self._progress) as bar,
        ):
            pending = {
                client.submit(_run_task, task, self._design_name, stage, job, pure=False): job
                for job in jobs
            }
            try:
                for future in distributed.as_completed(list(pending), loop=client.loop):
                    result = future.result()
                    job = pending.pop(future)
                    future.release()
                    done(job, result)
                    bar.update(job.post.size)
            finally:
                if pending and client.status == "running":
                    client.cancel(list(pending))


@contextmanager
def cluster(client: Any, design: Design, progress: bool | None) -> Iterator[Cluster]:
    if not isinstance(client, distributed.Client):
        raise ValueError(f"client must be a dask.distributed Client, not {client!r}.")
    with _on_every_worker(client, design) as name:
        yield Cluster(client, name, progress)
