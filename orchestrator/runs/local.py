"""Batches on this machine. The caller's own process is one of the workers."""

from __future__ import annotations

import contextlib
import threading

from orchestrator.engines.panel import Panel
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.runs import batches
from orchestrator.runs.job import Job

_START_AFTER_S = 0.15  # shorter work is over before another process could start
_NO_TIMEOUT_S = 1e6  # each solve has its own


class LocalWorkers:
    def __init__(self, panel: Panel, setup: batches.WorkerSetup, count: int) -> None:
        self._panel, self._setup = panel, setup
        self._pools = [WorkerPool(batches.__name__, timeout_s=_NO_TIMEOUT_S) for _ in range(count - 1)]
        self._in_use = [threading.Lock() for _ in self._pools]
        self._started: set[int] = set()
        self._threads: list[threading.Timer] = []

    def run(self, job: Job) -> None:
        helpers = [
            threading.Timer(0 if number in self._started else _START_AFTER_S, self._help, (number, job))
            for number in range(min(len(self._pools), job.waiting - 1))
        ]
        self._threads = [thread for thread in self._threads if thread.is_alive()] + helpers
        try:
            for helper in helpers:
                helper.daemon = True
                helper.start()
            while not job.is_done():
                indices, tasks = job.take(len(helpers) + 1)
                if tasks:
                    job.finish(indices, batches.run_here(self._panel, job.work, job.shared, tasks))
        finally:
            job.abandon()
            for helper in helpers:
                helper.cancel()

    def close(self) -> None:
        for number, pool in enumerate(self._pools):
            if number in self._started and self._in_use[number].acquire(blocking=False):
                with contextlib.suppress(WorkerError):
                    pool.call("release", setup=self._setup)
                self._in_use[number].release()
            pool.close()
        for thread in self._threads:
            thread.join()

    def _help(self, number: int, job: Job) -> None:
        """A worker that dies gives its batch back. The next job starts another."""
        pool = self._pools[number]
        indices: list[int] = []
        with self._in_use[number]:
            try:
                if job.waiting:
                    pool.call("prepare", setup=self._setup, key=job.key, packed=job.packed)
                    self._started.add(number)
                while job.waiting:
                    indices, tasks = job.take(len(self._pools) + 1)
                    if tasks:
                        job.finish(indices, pool.call("run", setup=self._setup, key=job.key, packed=None, tasks=tasks))
            except (WorkerError, OSError):
                self._started.discard(number)
                job.give_back(indices)
            except Exception as error:
                job.finish(indices, error)
