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
    index: Annotated[str, typer.Option(metavar="NAME", help="tri, fnri or choquet.")] = "tri",
    scenario: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Take the weights from its scoring section.")
    ] = None,
    interaction: Annotated[
        float | None, typer.Option("--lambda", help="Above -1; 0 is the weighted sum [-0.5 for choquet, else 0].")
    ] = None,
    convention: Annotated[
        str | None, typer.Option(metavar="NAME", help="published integrates Choquet's metrics unscaled [standard].")
    ] = None,
    output: opt.Output = None,
) -> None:
    """Score your own table of network metrics."""
    run(
        "score",
        table,
        output,
        lambda _: fo.score(table, index=index, scenario=scenario, interaction=interaction, convention=convention),
    )
