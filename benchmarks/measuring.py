"""Times a command as a user would run it."""

import contextlib
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    seconds: float
    largest_process_mb: float
    all_processes_mb: float


def run_feeder(*arguments, output=None):
    """Into a new folder unless one is given, so that nothing is answered from a store."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "orchestrator", *map(str, arguments), "-o", output or scratch]
        start_s, largest, together = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
                largest, together = max(largest, *sizes), max(together, sum(sizes))
            with contextlib.suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        assert process.wait() == 0, command
        return Run(time.perf_counter() - start_s, largest / 1e6, together / 1e6)
