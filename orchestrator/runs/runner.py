"""Runs a study's batches of independent tasks."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from orchestrator.engines.panel import Panel
from orchestrator.model.errors import InputError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Answer = TypeVar("Answer")
Progress = Callable[[str, int, int], None]  # what is being done, how many are done, and of how many


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Each of `workers` threads drives simulator processes of its own."""

    def __init__(self, panel: Panel, workers: int | None = None, progress: Progress | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be at least 1, not {workers}")
        self.panel = panel
        self._workers = workers or core_count()
        self._progress = progress or (lambda *_: None)

    def map(
        self, label: str, work: Callable[[Panel, Shared, Task], Answer], shared: Shared, tasks: Sequence[Task]
    ) -> list[Answer]:
        """The answers in the order of the tasks.

        `work` is a module-level function whose answer depends on its arguments alone. `shared` and the tasks are
        plain data: dataclasses, containers, arrays and scalars.
        """
        with ThreadPoolExecutor(self._workers) as pool:
            try:
                futures = [pool.submit(work, self.panel, shared, task) for task in tasks]
                for done, future in enumerate(as_completed(futures), 1):
                    future.result()
                    self._progress(label, done, len(tasks))
            except BaseException:
                pool.shutdown(wait=False, cancel_futures=True)
                self.panel.close()  # frees the threads that wait for a simulator
                raise
        return [future.result() for future in futures]
