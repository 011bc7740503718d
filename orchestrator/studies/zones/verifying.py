"""Puts a plan before the simulators: on the grid, in each island, and for its fault levels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from orchestrator.engines.panel import Panel
from orchestrator.model.feeder import Feeder
from orchestrator.operations.verdict import judge
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.session import Session
from orchestrator.studies.zones import islands
from orchestrator.studies.zones.grid import PlanFaultLevels, fails_no_worse
from orchestrator.studies.zones.plans import Plan
from orchestrator.studies.zones.problem import ZoneProblem
from orchestrator.topology.circuit import energise

Solved = list[tuple[Feeder, checking.Check]]


@dataclass(frozen=True)
class Verified:
    solved: Solved
    objection: str  # to what the plan adds; empty if there is none

    @property
    def checks(self) -> list[checking.Check]:
        return [check for _, check in self.solved]

    @property
    def cells(self) -> dict[str, Any]:
        return checking.plan_cells(self.checks)


class Verifier:
    def __init__(self, session: Session, problem: ZoneProblem, faults: PlanFaultLevels) -> None:
        self._session, self._problem, self._faults = session, problem, faults
        self._known: dict[Plan, Verified] = {}

    def verified(self, plan: Plan) -> Verified:
        if plan not in self._known:
            self._known[plan] = self._verified(plan)
        return self._known[plan]

    def _verified(self, plan: Plan) -> Verified:
        if breach := self._faults.breach(plan):
            return Verified([], breach[1])
        tasks = [(plan, zone) for zone in (None, *islands.supplied_zones(self._problem, plan))]
        on_grid, *off_grid = self._session.runner.map("Checking plans", _solved, self._problem, tasks)
        solved = [each for own in (on_grid, *off_grid) for each in own]
        failed = [check for _, check in solved if plan.units and not checking.stands([check])]
        if failed and fails_no_worse(self._problem, plan):
            failed = [check for _, check in solved[len(on_grid) :] if not checking.stands([check])]
        return Verified(solved, f"{failed[0].label}: {failed[0].verdict.reason}" if failed else "")


def _solved(panel: Panel, problem: ZoneProblem, task: tuple[Plan, int | None]) -> Solved:
    """The island of one zone, or else the grid."""
    plan, zone = task
    if zone is not None:
        every = islands.islands(problem, plan, zone, islands.alone(problem, plan, zone))
        return [(each.feeder, islands.checked(panel, problem.island_rules, each)) for each in every]
    found = []
    for trial in checking.grid_trials(problem.profiles, problem.choices.built(plan)):
        verdict = judge(panel, energise(trial.feeder, trial.state), problem.grid_rules, keep_models=False)
        found.append((trial.feeder, checking.Check(trial.label, verdict, 0.0)))
    return found
