"""The feasible-network study."""

from __future__ import annotations

from typing import Annotated

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, run
from orchestrator.engines import DEFAULT_TIMEOUT_S


@app.command()
def study(
    scenario: opt.ScenarioArgument,
    case: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Solve only this case; repeats.")] = None,
    all_configurations: Annotated[
        bool, typer.Option("--all-configurations", help="Screen every radial state too, and confirm the least lossy.")
    ] = False,
    max_operations: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Leave out networks that need more switch operations.")
    ] = None,
    engine: opt.Engines = None,
    workers: opt.Workers = None,
    timeout_s: opt.Timeout = DEFAULT_TIMEOUT_S,
    output: opt.Output = None,
) -> None:
    """Find the feasible networks of each case, and score them by TRI and FNRI."""
    run(
        "study",
        scenario,
        output,
        lambda progress: fo.study(
            scenario,
            cases=case,
            all_configurations=all_configurations,
            max_operations=max_operations,
            engines=engine,
            workers=workers,
            timeout_s=timeout_s,
            progress=progress,
        ),
    )
