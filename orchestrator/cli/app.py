"""The application, and what its commands share.

Each command imports what it needs when it runs, so that `feeder --help` is instant.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

if TYPE_CHECKING:
    from orchestrator.runs.result import Result
    from orchestrator.runs.runner import Progress

TOLERANCE_EXCEEDED, BAD_INPUT, ENGINE_FAILED = 1, 2, 3
R = TypeVar("R", bound="Result")

app = typer.Typer(
    help="Resilience studies of unbalanced distribution feeders, checked in OpenDSS and GridLAB-D.",
    epilog="Exit status: 0 done, 1 a cross-check exceeded its tolerance, 2 bad input, 3 an engine failed.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def run(command: str, source: str, output: Path | None, work: Callable[[Progress | None], R]) -> R:
    """Do the work under a progress bar, write its folder, and print its summary."""
    from orchestrator.cli import printing
    from orchestrator.runs.folder import own_files

    path = Path(source).resolve()
    folder = output or Path("results", f"{path.parent.name if path.stem == 'scenario' else path.stem}-{command}")
    own_files(folder)  # refuse someone else's folder before the work, not after
    with printing.progress_bar() as progress:
        result = work(progress)
    result.write(folder)
    printing.show(result, folder)
    if result._details.get("engine_failures"):
        raise typer.Exit(ENGINE_FAILED)
    return result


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
