"""A stored result's summary and report, from the package of the command that made it."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

from orchestrator.report.charts import Chart, agreement_charts
from orchestrator.report.page import page_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, beside_original
from orchestrator.runs.commands import Command


def summary_of(command: Command, result: Stored) -> Summary:
    summary: Summary = import_module(f"{command.package}.summary").summarise(result)
    return replace(summary, checked=beside_original(summary.checked, result))


def charts_of(command: Command, result: Stored) -> list[Chart]:
    module = f"{command.package}.charts"
    return [*(import_module(module).charts(result) if find_spec(module) else ()), *agreement_charts(result)]


def report_of(command: Command, result: Stored) -> str:
    return page_of(result, command.title, summary_of(command, result), charts_of(command, result), command.view_labels)
