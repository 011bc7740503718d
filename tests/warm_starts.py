"""Spares the tests most of the cost of starting processes.

The simulators and the command are the real ones, each in a process of its own. `--cold` starts every one afresh.
"""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from pathlib import Path

from orchestrator.engines import supervisor

_DRIVERS = "orchestrator.engines.drivers."
# Each call to these is in a fork of a worker that has solved nothing. `opendss` clears its circuit for each call.
_FORKED = {_DRIVERS + name for name in ("dss_import", "glm_import", "gridlabd")}
_REUSED = {*_FORKED, _DRIVERS + "opendss"}
_MOST_SPARES = 2
# What every command imports.
_PRELOADED = ["tests.warm_starts", "orchestrator.cli", "orchestrator.cli.printing", "orchestrator.scenario.scenario"]


class _ReusedWorker(supervisor._Worker):
    def __init__(self, driver, spares):
        super().__init__(driver)
        self.forks, self.spares, self.sound, self.lent = driver in _FORKED, spares, True, True

    def call(self, function, arguments, isolated, timeout_s):
        self.sound = False
        reply = super().call(function, arguments, isolated or (self.forks and function != "version"), timeout_s)
        self.sound = True
        return reply

    def close(self):
        files = [path for path in Path(self._scratch).glob("*") if path != self._log]
        if not self.sound or len(self.spares) >= _MOST_SPARES or not all(path.is_file() for path in files):
            super().close()
        elif self.lent:
            for path in files:
                path.unlink()
            self.lent = False
            self.spares.append(self)


@contextlib.contextmanager
def workers_reused():
    """A test that watches workers come and go gives them a temporary folder of its own, and so gets new ones."""
    fresh, folder, spares, lock = supervisor._Worker, tempfile.gettempdir(), defaultdict(list), threading.Lock()

    def worker(driver):
        if driver not in _REUSED or tempfile.gettempdir() != folder:
            return fresh(driver)
        with lock:
            found = spares[driver].pop() if spares[driver] else _ReusedWorker(driver, spares[driver])
        found.lent = True
        return found

    supervisor._Worker = worker
    try:
        yield
    finally:
        supervisor._Worker = fresh
        for each in (each for kept in spares.values() for each in kept):
            fresh.close(each)


def _command(arguments, folder, environment, outputs):
    from orchestrator.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["feeder", *arguments]
    main()


def forked_command(arguments, folder):
    """Runs `feeder` in a fork of a process that has only imported it."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_command, args=(arguments, folder, dict(os.environ), outputs))
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(each.read_text("utf-8") for each in outputs))
