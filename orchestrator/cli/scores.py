"""Scores of a user's own table."""

from __future__ import annotations

from typing import Annotated

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, run


@app.command()
def score(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A CSV or .xlsx file with a column for each metric.")],
    index: Annotated[str, typer.Option(metavar="NAME", help="tri or fnri.")] = "tri",
    scenario: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Take the weights from its scoring section.")
    ] = None,
    output: opt.Output = None,
) -> None:
    """Score your own table of network metrics."""
    run("score", table, output, lambda _: fo.score(table, index=index, scenario=scenario))
