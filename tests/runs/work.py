"""Work for the runner's tests, in a module that worker processes can import."""

import os
import time
from pathlib import Path

from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.model.errors import InputError


def scaled(panel, factor, task):
    return factor * task


def on_a_faulty_engine(panel, shared, task):
    pool = WorkerPool("tests.engines.faulty_driver")
    try:
        return pool.call(task)
    except WorkerError as error:
        return error.status
    finally:
        pool.close()


def _is_worker(shared):
    """The caller's own process waits here until a worker has had its turn."""
    caller, marker = shared
    if os.getpid() != caller:
        Path(marker).touch()
    deadline = time.monotonic() + 60
    while not Path(marker).exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    return os.getpid() != caller


def until_a_worker_dies(panel, shared, task):
    if _is_worker(shared):
        os._exit(1)
    return task


def refusing_elsewhere(panel, shared, task):
    if _is_worker(shared):
        raise InputError("from a worker")
    return task
