"""Storms, and what to build against them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import orchestrator as fo
from orchestrator.cli import options as opt
from orchestrator.cli.app import app, study_command

if TYPE_CHECKING:
    from orchestrator.runs.result import Result
    from orchestrator.studies.session import RunOptions

plan = typer.Typer(help="Choose what to build: ties, hardening or zones.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(plan, name="plan")

Seed = Annotated[int | None, typer.Option(metavar="N", help="Of every random draw [the scenario's].")]
Plans = Annotated[
    list[str] | None,
    typer.Option("--plan", metavar="NAME", help="Also solve this plan, and write it as a case; repeats."),
]
Budgets = Annotated[
    list[float] | None, typer.Option("--budget", metavar="AMOUNT", help="Instead of the scenario's budgets; repeats.")
]


@study_command(app)
def storm(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="How many storms to draw [the scenario's].")] = None,
    crews: Annotated[int | None, typer.Option(metavar="N", help="How many repair crews [the scenario's].")] = None,
    seed: Seed = None,
) -> Result:
    """Estimate the energy that a storm leaves unsupplied, its tail, and the recovery."""
    return fo.storm(scenario, case=case, samples=samples, crews=crews, seed=seed, **options)


@study_command(plan)
def ties(
    options: RunOptions, scenario: opt.ScenarioArgument, case: opt.Case = None, plans: Plans = None, seed: Seed = None
) -> Result:
    """Rank new ties by what they restore after given damage."""
    return fo.plan_ties(scenario, case=case, plans=plans, seed=seed, **options)


@study_command(plan)
def hardening(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    budgets: Budgets = None,
    plans: Plans = None,
    seed: Seed = None,
) -> Result:
    """Weigh the annual cost of switches, undergrounding and DERs against energy not supplied."""
    return fo.plan_hardening(scenario, case=case, budgets=budgets or None, plans=plans, seed=seed, **options)


@study_command(plan)
def zones(
    options: RunOptions,
    scenario: opt.ScenarioArgument,
    case: opt.Case = None,
    budgets: Budgets = None,
    seed: Seed = None,
) -> Result:
    """Place switches, and size and site gas and PV, for each capital budget."""
    return fo.plan_zones(scenario, case=case, budgets=budgets or None, seed=seed, **options)
