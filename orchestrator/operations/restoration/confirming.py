"""Puts plans before the simulators, and falls back to the next when they reject one."""

from __future__ import annotations

from dataclasses import dataclass, replace

from orchestrator.engines.panel import Panel
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.verdict import ENGINE_FAILED, Verdict, judge
from orchestrator.topology.circuit import energise

MOST_PLANS_TRIED = 6
BLACKED_OUT = "the grid is left off, because no switch state with it keeps the limits; check the scenario's limits"


@dataclass(frozen=True)
class Confirmed:
    """The best plan that the engines accept; if they accept none, the best plan with their objection."""

    plan: Plan
    verdict: Verdict
    rejected: tuple[tuple[Plan, Verdict], ...]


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
