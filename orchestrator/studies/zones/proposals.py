"""Both stages for one budget, again and again under tighter bounds until the native engine accepts the plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from orchestrator.engines.fault_levels import FaultLevels
from orchestrator.engines.panel import Panel
from orchestrator.model.errors import listing
from orchestrator.studies.common.session import Session
from orchestrator.studies.zones.grid import PlanFaultLevels
from orchestrator.studies.zones.plans import Plan, Site
from orchestrator.studies.zones.problem import ZoneProblem
from orchestrator.studies.zones.siting import Siter
from orchestrator.studies.zones.sizing import Sizer
from orchestrator.studies.zones.switching import SwitchSearch

_MOST_ROUNDS = 12
_CREDIT_STEP, _LEAST_CREDIT = 0.8, 0.6  # so an island is tried with a quarter more power, twice
_SPENDING_STEP = 0.8


class Request(NamedTuple):
    budget: float
    backups: bool  # whether to count on the ties and DERs that could feed a zone from outside


class Proposal(NamedTuple):
    plan: Plan
    rejections: tuple[str, ...]  # why each plan before it failed


def proposals_for(session: Session, problem: ZoneProblem, budgets: Sequence[float]) -> dict[float, list[Proposal]]:
    """One that counts on the backups and one that does not, since only a power flow shows what they can carry."""
    views = (True, False) if len(problem.model.backups) else (True,)
    requests = [Request(budget, backups) for budget in budgets for backups in views]
    found = iter(session.runner.map("Searching for zones", proposed, problem, requests))
    return {budget: [next(found) for _ in views] for budget in budgets}


def proposed(_: Panel, problem: ZoneProblem, request: Request) -> Proposal:
    spec, choices = problem.choices.spec, problem.choices
    model = problem.model if request.backups else problem.model.without_backups()
    credit: dict[Site, float] = {}
    most_for_units, rounds, rejections = math.inf, 0, []
    sizer = Sizer(model, choices, request.budget)
    sizing = SwitchSearch(sizer).best(problem.seed)
    with FaultLevels(spec.gas_reactance_pu, spec.inverter_fault_pu) as engine:
        faults = PlanFaultLevels(choices, engine)
        while sizing.steps:
            siter = Siter(problem, sizer, sizing, faults)
            plan = siter.plan(steps := siter.best())
            bounds: dict[Site, int] = {}
            if failure := siter.grid_failure(steps):
                rejections.append(f"with units at bus {listing(site.bus for site, _ in plan.units)}, {failure}")
                if not (bounds := siter.most_alone()):  # they fail only together
                    most_for_units = _SPENDING_STEP * choices.cost(Plan((), plan.units))
            elif zones := siter.failing_zones(steps):
                rejections += [f"the island from bus {model.tree.bus[zone]} does not hold its load" for zone in zones]
                for site in (site for zone in zones for site in siter.sites_of(zone)):
                    credit[site] = credit.get(site, 1.0) * _CREDIT_STEP
                bounds = {site: 0 for site, share in credit.items() if share < _LEAST_CREDIT}
            else:
                return Proposal(plan, tuple(rejections))
            choices = replace(choices, most_steps=choices.most_steps | bounds)
            if (rounds := rounds + 1) >= _MOST_ROUNDS:
                choices = choices.without_units()
            sizer = Sizer(model, choices, request.budget, most_for_units=most_for_units, credit=credit)
            sizing = SwitchSearch(sizer).near(sizing.switches)
    return Proposal(Plan(sizing.switches), tuple(rejections))
