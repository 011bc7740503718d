"""What each result says to a planner: a module for each command, with a function `summarise`."""

from __future__ import annotations

from importlib import import_module

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary


def summary_of(result: Stored) -> Summary:
    summary: Summary = import_module(f"{__name__}.{result.command}").summarise(result)
    return summary
