"""Runs simulators in worker processes, so that a crash or hang costs one answer and leaves nothing behind."""

from __future__ import annotations

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.protocol import Status
from orchestrator.model.errors import EngineError

_START_TIMEOUT_S = 120.0  # a first import from a cold disk is no hang
_TASKKILL_TIMEOUT_S = 10.0


_failures = 0


def failure_count() -> int:
    """How many calls to workers have failed in this process."""
    return _failures


class WorkerError(EngineError):
    def __init__(self, status: Status, message: str) -> None:
        global _failures
        super().__init__(message)
        self.status = status
        _failures += 1

    def __reduce__(self) -> tuple[Any, ...]:
        return EngineError, self.args


def _end_with_children(process: subprocess.Popen[bytes]) -> None:
    """On Windows, where `taskkill` may be absent or forbidden. Children that it misses end when their input closes."""
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], timeout=_TASKKILL_TIMEOUT_S, **quiet)
    process.kill()


class _Worker:
    def __init__(self, driver: str) -> None:
        self._scratch = tempfile.mkdtemp(prefix="feeder-")
        self._log = Path(self._scratch, "stderr.log")
        self._timed_out = False
        self._reaping = threading.Lock()
        self.version: str | None = None
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._scratch)
        package_root = str(Path(__file__).resolve().parents[2])
        environment["PYTHONPATH"] = os.pathsep.join([*map(os.path.abspath, sys.path), package_root])
        environment["OPENBLAS_NUM_THREADS"] = "1"
        try:
            with self._log.open("wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-m", "orchestrator.engines.worker", driver, self._scratch],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    cwd=self._scratch,
                    env=environment,
                    start_new_session=True,  # Ctrl-C is the parent's to handle
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
                )
        except BaseException:
            shutil.rmtree(self._scratch, ignore_errors=True)
            raise

    def call(self, function: str, arguments: dict[str, Any], isolated: bool, timeout_s: float) -> Any:
        assert self._process.stdin and self._process.stdout
        watchdog = threading.Timer(timeout_s, self._expire)
        watchdog.daemon = True
        watchdog.start()
        try:
            pickle.dump((function, arguments, isolated), self._process.stdin)
            self._process.stdin.flush()
            succeeded, reply = pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            if self._timed_out:
                raise WorkerError("timed_out", f"gave no answer within {timeout_s:g} s") from None
            raise WorkerError("crashed", self._cause_of_death()) from None
        finally:
            watchdog.cancel()
        if not succeeded:
            raise WorkerError("invalid", reply)
        return reply

    def kill(self) -> None:
        with self._reaping, contextlib.suppress(OSError):
            if self._process.returncode is None:  # once reaped, its number may be another process's
                if sys.platform == "win32":
                    _end_with_children(self._process)
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.wait()

    def close(self) -> None:
        self.kill()
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError, ValueError):
                if stream:
                    stream.close()
        for _ in range(50):  # a worker's own workers may still be clearing their part of the folder
            shutil.rmtree(self._scratch, ignore_errors=True)
            if not os.path.exists(self._scratch):
                break
            time.sleep(0.02)

    def _expire(self) -> None:
        self._timed_out = True
        self.kill()

    def _cause_of_death(self) -> str:
        self.kill()
        try:
            last_words = self._log.read_text(errors="replace").strip().splitlines()[-1:]
        except OSError:
            last_words = []
        return ": ".join([f"its process ended with code {self._process.returncode}", *last_words])


class WorkerPool:
    """Workers for one driver module, started as callers need them. One that fails in any way is replaced.

    With `isolated`, no two calls share a simulator's memory: each runs in a fork, or on Windows in a new worker.
    """

    def __init__(self, driver: str, *, isolated: bool = False, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self._driver, self._isolated, self._timeout_s = driver, isolated, timeout_s
        self._lock = threading.Lock()
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._closed = False

    def version(self) -> str:
        worker = self._borrow()
        self._idle.append(worker)
        return str(worker.version)

    def call(self, function: str, **arguments: Any) -> Any:
        worker = self._borrow()
        try:
            reply = worker.call(function, arguments, self._isolated, self._timeout_s)
        except BaseException:
            self._discard(worker)
            raise
        if self._isolated and sys.platform == "win32":
            self._discard(worker)
        else:
            self._idle.append(worker)
        return reply

    def close(self) -> None:
        with self._lock:
            self._closed = True
            workers = list(self._all)
        for worker in workers:
            self._discard(worker)

    def _borrow(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise WorkerError("crashed", "was stopped")
            if self._idle:
                return self._idle.pop()
            worker = _Worker(self._driver)
            self._all.add(worker)
        try:
            worker.version = worker.call("version", {}, False, _START_TIMEOUT_S)
        except BaseException:
            self._discard(worker)
            raise
        return worker

    def _discard(self, worker: _Worker) -> None:
        worker.close()
        with self._lock:
            self._all.discard(worker)
