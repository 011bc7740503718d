"""Outages and restoration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, study_command

if TYPE_CHECKING:
    from orchestrator.runs.result import Result
    from orchestrator.studies.session import RunOptions

Damage = Annotated[
    list[str] | None,
    typer.Option(metavar="ELEMENT", help='A bus, line, transformer, DER or source, as 13-18 or "der 49"; repeats.'),
]
Contingency = Annotated[
    str | None, typer.Option(metavar="NAME", help="Take the damage from the scenario's contingency.")
]


@study_command(app)
def contingencies(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    depth: Annotated[int, typer.Option(metavar="N", help="Up to this many elements are out at once.")] = 1,
    kind: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="line, bus, transformer, regulator, der or source; repeats [all]."),
    ] = None,
    outages: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Rank only the outages in its damage column.")
    ] = None,
    confirm: Annotated[int, typer.Option(metavar="N", help="The simulators check this many of the worst.")] = 30,
) -> Result:
    """Rank outages by the load that the best restoration still loses."""
    return fo.contingencies(scenario, case=case, depth=depth, kinds=kind, outages=outages, confirm=confirm, **options)


@study_command(app)
def restore(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    damage: Damage = None,
    contingency: Contingency = None,
    hour: Annotated[
        int | None, typer.Option(metavar="H", help="Plan for this hour of the scenario's profiles.")
    ] = None,
    alternatives: Annotated[int, typer.Option(metavar="N", help="How many next-best plans to give.")] = 2,
) -> Result:
    """Find the best state after damage, and the switching order to reach it."""
    return fo.restore(
        scenario,
        case=case,
        damage=damage or (),
        contingency=contingency,
        hour=hour,
        alternatives=alternatives,
        **options,
    )


@study_command(app)
def hourly(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    damage: Damage = None,
    contingency: Contingency = None,
    hour: Annotated[
        int | None, typer.Option(metavar="H", help="Start at this hour of the profiles [the first].")
    ] = None,
) -> Result:
    """Show which networks and paths are usable in each hour, and how long islands last."""
    return fo.hourly(scenario, case=case, damage=damage or (), contingency=contingency, hour=hour, **options)
