"""The feasible-network study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, study_command

if TYPE_CHECKING:
    from orchestrator.runs.result import Result
    from orchestrator.studies.session import RunOptions


@study_command(app)
def study(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Solve only this case; repeats.")] = None,
    all_configurations: Annotated[
        bool, typer.Option("--all-configurations", help="Screen every radial state too, and confirm the least lossy.")
    ] = False,
    max_operations: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Leave out networks that need more switch operations.")
    ] = None,
) -> Result:
    """Find the feasible networks of each case, and score them by TRI and FNRI."""
    return fo.study(
        scenario, case=case, all_configurations=all_configurations, max_operations=max_operations, **options
    )
