"""The application, and what its commands share.

Each command imports what it needs when it runs, so that `feeder --help` is instant.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
import typer.core

from orchestrator.cli import options as opt
from orchestrator.engines import DEFAULT_TIMEOUT_S

if TYPE_CHECKING:
    from orchestrator.runs.result import Result
    from orchestrator.runs.runner import Progress

TOLERANCE_EXCEEDED, BAD_INPUT, ENGINE_FAILED = 1, 2, 3
R = TypeVar("R", bound="Result")

_ORDER = "doctor init crosscheck convert solve study score contingencies restore hourly storm plan conformance report"


class _InOrderOfUse(typer.core.TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=lambda name: f"{_ORDER} {name}".split().index(name))


app = typer.Typer(
    cls=_InOrderOfUse,
    help="Resilience studies of unbalanced distribution feeders, checked in OpenDSS and GridLAB-D.",
    epilog="Exit status: 0 done, 1 a cross-check exceeded its tolerance, 2 bad input, 3 an engine failed.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, "terminal_width": 110},
)


def run(command: str, source: str, output: Path | None, work: Callable[[Progress | None], R]) -> R:
    """Do the work under a progress bar, with its folder locked; then write the folder and print the summary."""
    from orchestrator.cli import printing
    from orchestrator.runs.folder import claimed

    folder = _folder(command, source, output)
    with claimed(folder):
        with printing.progress_bar() as progress:
            result = work(progress)
        result.write(folder)
    printing.show(result, folder)
    if result._details.get("engine_failures"):
        raise typer.Exit(ENGINE_FAILED)
    return result


def study_command(group: typer.Typer) -> Callable[[Callable[..., Result]], None]:
    """Adds a command on a scenario. Its function takes `RunOptions` first, and the flags for those are added here."""

    def add(function: Callable[..., Result]) -> None:
        def command(
            engine: opt.Engines = None,
            workers: opt.Workers = None,
            scheduler: opt.Scheduler = None,
            timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
            output: opt.Output = None,
            **own: Any,
        ) -> None:
            folder = _folder(function.__name__, own["scenario"], output)
            options = {
                "engine": engine,
                "workers": workers,
                "scheduler": scheduler,
                "timeout_s": timeout_s,
                "resume_in": folder,
            }
            run(
                function.__name__,
                own["scenario"],
                folder,
                lambda progress: function({**options, "progress": progress}, **own),
            )

        lazy = {"RunOptions": Any, "Result": Any}  # imported for type checking only
        parameters = [
            *list(inspect.signature(function, locals=lazy, eval_str=True).parameters.values())[1:],
            *list(inspect.signature(command, eval_str=True).parameters.values())[:-1],
        ]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        group.command(function.__name__, help=function.__doc__)(command)

    return add


def _folder(command: str, source: str, output: Path | None) -> Path:
    path = Path(source).resolve()
    return output or Path("results", f"{path.parent.name if path.stem == 'scenario' else path.stem}-{command}")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"feeder-orchestrator {metadata.version('feeder-orchestrator')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
