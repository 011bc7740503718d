"""The `feeder` command: argument parsing and printing only."""

from __future__ import annotations

import io
import logging
import signal
import sys

from orchestrator.cli.app import app
from orchestrator.model.errors import EngineError, InputError
from orchestrator.runs.commands import BAD_INPUT, ENGINE_FAILED


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {record.getMessage()}", file=sys.stderr)  # a progress bar swaps the stream while it is shown


def main() -> None:
    logging.getLogger("orchestrator").addHandler(_Notes())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show is no reason to stop
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="feeder")
    except (InputError, EngineError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(ENGINE_FAILED if isinstance(error, EngineError) else BAD_INPUT)
