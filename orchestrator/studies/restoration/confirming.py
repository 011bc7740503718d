"""Puts plans before the simulators, and falls back to the next when they reject one."""

from __future__ import annotations

from dataclasses import dataclass, replace

from orchestrator.engines.panel import Panel
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.studies import islands
from orchestrator.studies.restoration.search import Plan, Problem
from orchestrator.studies.session import Session
from orchestrator.studies.verdict import ENGINE_FAILED, Verdict, judge
from orchestrator.topology.circuit import energise
from orchestrator.topology.switching_rules import SwitchingRules

MOST_PLANS_TRIED = 6
BLACKED_OUT = "the grid is left off, because no switch state with it keeps the limits; check the scenario's limits"


@dataclass(frozen=True)
class Confirmed:
    """The best plan that the engines accept; if they accept none, the best plan with their objection."""

    plan: Plan
    verdict: Verdict
    rejected: tuple[tuple[Plan, Verdict], ...]


def problem_of(session: Session, feeder: Feeder) -> Problem:
    switching = session.scenario._restoration
    if not switching.meshed and energise(feeder, State.switched(feeder)).trace.loops:
        raise session.scenario._error(
            "the feeder's normal state has loops; set restoration.meshed to true", "restoration"
        )
    session.assumptions += _assumptions(switching)
    if feeder.ders:
        session.assumptions.append(islands.ASSUMPTION)
    return Problem(feeder, replace(session.rules, radial=not switching.meshed), switching)


def confirm(panel: Panel, problem: Problem, damaged: frozenset[str], keep_models: bool = True) -> Confirmed:
    restorer = problem.restorer()
    tried = [(plan := restorer.best(damaged), verdict_on(panel, problem, plan, keep_models))]
    if not tried[0][1].feasible and tried[0][1].code != ENGINE_FAILED:
        for plan in restorer.plans(damaged, MOST_PLANS_TRIED):
            if plan.state != tried[0][0].state:
                if (verdict := verdict_on(panel, problem, plan, keep_models)).feasible:
                    return Confirmed(replace(plan, proven_optimal=False), verdict, tuple(tried))
                tried.append((plan, verdict))
    return Confirmed(*tried[0], tuple(tried[1:]))


def verdict_on(panel: Panel, problem: Problem, plan: Plan, keep_models: bool = False) -> Verdict:
    return judge(panel, energise(problem.feeder, plan.state), problem.rules, keep_models=keep_models)


def checkers(verdict: Verdict) -> tuple[str, ...]:
    """Who stands behind a plan. One that leaves nothing live has no power flow, so the graph alone does."""
    return (verdict.verified_by or ("graph",)) if verdict.feasible else ()


def _assumptions(switching: SwitchingRules) -> list[str]:
    said = [
        "Damage to a bus or branch takes out all up to the nearest switches."
        if switching.isolation == "zone"
        else "Damage takes out only the damaged elements.",
        "The load of single buses can be shed."
        if switching.shedding == "load"
        else "Load is shed only by opening switches.",
    ]
    if switching.immovable:
        said.append(f"These switches do not move: {listing(sorted(switching.immovable), 20)}.")
    return said + (["The feeder may be run with loops."] if switching.meshed else [])
