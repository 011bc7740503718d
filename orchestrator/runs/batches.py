"""One batch of tasks, as any process runs it: the caller's, a local worker or a cluster's."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from orchestrator.engines.garbage import collection_paused
from orchestrator.engines.panel import Panel
from orchestrator.engines.supervisor import failure_count
from orchestrator.model.errors import EngineError
from orchestrator.runs.fingerprint import product_fingerprint

Work = Callable[[Panel, Any, Any], Any]


class Outcome(NamedTuple):
    answer: Any
    repeatable: bool  # false if an engine crashed or hung, which may not happen again


@dataclass(frozen=True)
class WorkerSetup:
    """What a worker must match for its answers to equal the caller's."""

    run: str  # tells runs on one cluster apart
    product: str
    versions: tuple[tuple[str, str], ...]
    timeout_s: float


def run_here(panel: Panel, work: Work, shared: Any, tasks: Iterable[Any]) -> list[Outcome]:
    outcomes = []
    for task in tasks:
        before = failure_count()
        with collection_paused():
            outcomes.append(Outcome(work(panel, shared, task), failure_count() == before))
    return outcomes


# A worker process keeps its engines and the latest shared data from batch to batch.
_lock = threading.Lock()
_panels: dict[WorkerSetup, Panel] = {}
_shared: dict[str, Any] = {}


def version() -> str:
    return product_fingerprint()


def prepare(setup: WorkerSetup, key: str, packed: bytes | None) -> None:
    _prepared(setup, key, packed)


def run(setup: WorkerSetup, key: str, packed: bytes | None, tasks: Iterable[Any]) -> list[Outcome] | Exception:
    """`packed` holds the work and its shared data, unless `prepare` brought them. An error is returned."""
    try:
        panel, (work, shared) = _prepared(setup, key, packed)
        return run_here(panel, work, shared, tasks)
    except Exception as error:
        return error


def release(setup: WorkerSetup) -> None:
    with _lock:
        _shared.clear()
        if panel := _panels.pop(setup, None):
            panel.close()


def _prepared(setup: WorkerSetup, key: str, packed: bytes | None) -> tuple[Panel, Any]:
    with _lock:
        if setup not in _panels:
            if setup.product != product_fingerprint():
                raise EngineError("a worker has another build of feeder-orchestrator; install the same one everywhere")
            panel = Panel([name for name, _ in setup.versions], setup.timeout_s).__enter__()
            if tuple(panel.versions.items()) != setup.versions:
                panel.close()
                raise EngineError(f"a worker has other engine versions: {', '.join(panel.versions.values())}")
            _panels[setup] = panel
        if key not in _shared:
            assert packed
            _shared.clear()
            _shared[key] = pickle.loads(packed)
        return _panels[setup], _shared[key]
