"""The report of a finished run."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import orchestrator as fo
from orchestrator.cli.app import app


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]) -> None:
    """Build report.html again from a result folder."""
    print(f"The report is {fo.write_report(folder)}")
