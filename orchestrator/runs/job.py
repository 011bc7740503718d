"""The tasks of one `Runner.map` that are still to do, shared by whoever takes them."""

from __future__ import annotations

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from orchestrator.runs.batches import Outcome, Work

_BATCH_S = 0.25  # long enough to hide the cost of sending a batch, and short enough to lose little when stopped


class Job:
    def __init__(
        self,
        key: str,
        work: Work,
        shared: Any,
        tasks: Sequence[Any],
        waiting: Sequence[int],
        deliver: Callable[[list[int], list[Outcome]], None],
    ) -> None:
        self.key, self.work, self.shared = key, work, shared
        self._tasks, self._waiting, self._deliver = tasks, deque(waiting), deliver
        self._changed = threading.Condition()
        self._unfinished, self._finished = len(waiting), 0
        self._spent_s = 0.0
        self._started_s: dict[int, float] = {}
        self._error: BaseException | None = None

    @cached_property
    def packed(self) -> bytes:
        return pickle.dumps((self.work, self.shared))

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def take(self, takers: int) -> tuple[list[int], list[Any]]:
        """The next batch's indices and tasks; empty if none are waiting. Batches shrink towards the end."""
        with self._changed:
            size = int(_BATCH_S * self._finished / (self._spent_s or 1))
            size = min(max(min(size, 2 * self._finished, self.waiting // (2 * takers)), 1), self.waiting)
            indices = [self._waiting.popleft() for _ in range(size)]
            if indices:
                self._started_s[indices[0]] = time.perf_counter()
        return indices, [self._tasks[index] for index in indices]

    def finish(self, indices: list[int], outcomes: list[Outcome] | BaseException) -> None:
        with self._changed:
            try:
                if isinstance(outcomes, BaseException):
                    raise outcomes
                self._deliver(indices, outcomes)
                self._unfinished -= len(indices)
                self._finished += len(indices)
                self._spent_s += time.perf_counter() - self._started_s.pop(indices[0])
            except Exception as error:
                self._error = error
                self._waiting.clear()
            self._changed.notify_all()

    def give_back(self, indices: list[int]) -> None:
        with self._changed:
            self._waiting.extendleft(reversed(indices))
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self._waiting.clear()

    def is_done(self) -> bool:
        """Waits until a task is waiting or all are finished. Raises what any batch raised."""
        with self._changed:
            while self._unfinished and not self._waiting and not self._error:
                self._changed.wait(0.5)  # with a timeout, so that Ctrl-C is heard on Windows too
            if self._error:
                raise self._error
            return not self._unfinished
