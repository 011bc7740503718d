"""Sets a scenario's feeder up for the restoration search."""

from __future__ import annotations

from typing import Any

from orchestrator.formats.tables.cells import name_list
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations import islands
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.tables import switch_list
from orchestrator.studies.common.session import Session


def problem_of(session: Session, feeder: Feeder, start: frozenset[str] | None = None) -> Problem:
    scenario = session.scenario
    session.assumptions += _assumptions(scenario.restoration, scenario.rules)
    if any(der.grid_forming for der in feeder.ders):
        session.assumptions.append(islands.ASSUMPTION)
    return Problem(feeder, scenario.rules, scenario.restoration, start)


def plan_cells(problem: Problem, plan: Plan) -> dict[str, Any]:
    """What every table says of a plan."""
    feeder, opened = problem.feeder, plan.state.open_switches
    return {
        "critical_kw_lost": plan.lost.critical_kw,
        "kw_lost": plan.lost.kw,
        "customers_lost": plan.lost.customers,
        "switch_operations": plan.switch_operations,
        "to_open": switch_list(feeder, opened - problem.open_switches),
        "to_close": switch_list(feeder, problem.open_switches - opened),
        "grid_forming": name_list(sorted(plan.state.formers)),
    }


def _assumptions(switching: SwitchingRules, rules: Rules) -> list[str]:
    limits = rules.after_damage()
    low_voltage = f" ({limits.low_voltage_v_min_pu:g} at 600 V and under)" if limits.low_voltage_v_min_pu else ""
    emergency = ", or their emergency ones" if limits.emergency_ratings else ""
    said = [
        f"After damage, voltages may be from {limits.v_min_pu:g}{low_voltage} to {limits.v_max_pu:g} pu, and "
        f"branches may carry {limits.loading_pct:g}% of their normal ratings{emergency}. What is past a limit without "
        f"the plan may get worse by {limits.margin_pu:g} pu, or {limits.margin_pct:g}% of its rating.",
        "The nearest breaker, recloser or fuse clears a fault; each source has a breaker and each service "
        "transformer a fuse. Their settings are not checked."
        if switching.isolation == "zone"
        else "Damage takes out only the damaged elements.",
        "The load of single buses can be shed."
        if switching.shedding == "load"
        else "Load is shed by opening switches, and at loads that are marked sheddable.",
    ]
    if switching.immovable:
        said.append(f"These switches do not move: {listing(sorted(switching.immovable), 20)}.")
    return said + (["The feeder may be run with loops."] if switching.meshed else [])
