"""Batches on dask.distributed. Everything travels in messages, so workers need no shared disk."""

from __future__ import annotations

import contextlib
import queue
from typing import Any

from orchestrator.model.errors import EngineError, InputError
from orchestrator.runs import batches
from orchestrator.runs.job import Job

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 120


class Cluster:
    def __init__(self, setup: batches.WorkerSetup, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('a scheduler needs the "cluster" extra: pip install ".[cluster]" in the clone') from None
        self._distributed, self._setup, self._address = distributed, setup, address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f'no dask scheduler answers at "{address}": {error}') from None

    def run(self, job: Job) -> None:
        # A task, unlike scattered data, is computed again if the worker that held it dies.
        packed = self._client.submit(bytes, job.packed, key=f"shared-{self._setup.run}-{job.key}")
        running: dict[Any, list[int]] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while job.waiting or running:
                threads = self._threads()
                while job.waiting and len(running) < 2 * threads:
                    indices, tasks = job.take(threads)
                    future = self._client.submit(batches.run, self._setup, job.key, packed, _Whole(tasks), pure=False)
                    running[future] = indices
                    future.add_done_callback(finished.put)
                with contextlib.suppress(queue.Empty):
                    future = finished.get(timeout=5)
                    job.finish(running.pop(future), future.result())
        except (self._distributed.KilledWorker, self._distributed.CancelledError, OSError) as error:
            raise EngineError(
                f"the cluster at {self._address} failed: {error}; run the command again to go on"
            ) from None
        job.is_done()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be what failed
            if self._client.status == "running":
                self._client.run(batches.release, self._setup, on_error="ignore")
        self._client.close()

    def _threads(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise EngineError(f"the scheduler at {self._address} has had no worker for {_WORKER_TIMEOUT_S} s") from None
        return max(int(sum(self._client.nthreads().values())), 1)


class _Whole:
    """Tasks that dask must not look inside: it would take a tuple or string in them for a task of its own."""

    def __init__(self, tasks: list[Any]) -> None:
        self._tasks = tasks

    def __iter__(self) -> Any:
        return iter(self._tasks)
