"""Makes a command from its declaration."""

from __future__ import annotations

import inspect
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from orchestrator.runs.commands import DEFINE, ENGINE_FAILED, MODEL, OUTPUT, SCENARIO, Command, Option


def add_command(group: typer.Typer, command: Command) -> None:
    operand = command.operand
    assert operand
    parameters = [
        _parameter(operand.keyword, str, typer.Argument(metavar=operand.metavar, help=operand.help)),
        *map(_flag, (*command.options, *([DEFINE] if operand in (MODEL, SCENARIO) else []), OUTPUT)),
    ]

    def invoke(output: Path | None, **given: Any) -> None:
        source = Path(command.folder_stem(given[operand.keyword])).resolve()
        stem = source.parent.name if source.stem == "scenario" else source.stem
        keywords = {keyword: value for keyword, value in given.items() if value is not None and value != []}
        raise typer.Exit(_run(command, keywords, output or Path("results", f"{stem}-{command.name}")))

    invoke.__dict__["__signature__"] = inspect.Signature(parameters)
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    group.command(command.name, help=command.help)(invoke)


def _parameter(name: str, kind: Any, declared: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declared, annotation=kind)


def _flag(option: Option) -> inspect.Parameter:
    flags = (option.flag or f"--{option.keyword.replace('_', '-')}").split()
    declared = typer.Option(option.default, *flags, metavar=option.metavar, help=option.help, min=option.least)
    kind: Any = list.__class_getitem__(option.kind) if option.repeats else option.kind
    return _parameter(option.keyword, kind | None if option.default is None else kind, declared)


def _run(command: Command, keywords: dict[str, Any], folder: Path) -> int:
    """Do the work under a progress bar, with its folder locked; then write the folder and print the summary."""
    from orchestrator.cli import printing
    from orchestrator.runs.folder import claimed
    from orchestrator.runs.result import stored_of

    function = getattr(import_module(f"{command.package}.run"), command.function or command.name)
    takes = inspect.signature(function).parameters
    with claimed(folder):
        with printing.progress_bar() as progress:
            if "options" in takes:
                keywords["resume_in"] = folder
            if "options" in takes or "progress" in takes:
                keywords["progress"] = progress
            if "define" in keywords and "define" not in takes:  # a study takes its scenario as loaded
                from orchestrator.scenario.scenario import load_scenario

                keywords["scenario"] = load_scenario(keywords["scenario"], define=keywords.pop("define"))
            result = function(**keywords)
        result.write(folder)
    stored = stored_of(result)
    printing.show(command, stored, folder)
    return ENGINE_FAILED if stored.common.engine_failures else command.exit_status(result)
