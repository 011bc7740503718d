"""Plans that are valued in full, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.hazards.tree import Floats
from orchestrator.model.feeder import Feeder
from orchestrator.operations.outages.course import Response
from orchestrator.operations.outages.stages import Stage
from orchestrator.operations.restoration.confirming import check_of, judged
from orchestrator.operations.verdict import Verdict
from orchestrator.scenario.sections import Changes
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.checking import Check
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.worth import Exposure, Valuer, Worth
from orchestrator.studies.ties.candidates import with_ties
from orchestrator.studies.ties.yearly.choice import Rule, built_km
from orchestrator.studies.ties.yearly.stakes import CRITICAL_KWH, loss_of, storm_weights

_TRANSFERS_CHECKED = 3


@dataclass(kw_only=True, eq=False)
class Plan:
    name: str
    changes: Changes
    before: Plan | None = None  # the plan that it adds a tie to
    estimate: Floats = field(default_factory=lambda: np.full(3, math.nan))
    worth: Worth | None = None
    objection: str = ""
    checks: list[Check] = field(default_factory=list)

    @property
    def spared(self) -> Floats:
        return loss_of(self.worth.before) - loss_of(self.worth.after) if self.worth else np.full(3, math.nan)

    @property
    def length_km(self) -> float:
        return sum(map(built_km, self.changes.ties))

    def built(self, feeder: Feeder) -> Feeder:
        return with_ties(checking.built(feeder, Changes(switches=self.changes.switches)), self.changes.ties)

    def transfers(self) -> list[Stage]:
        """The restoration plans that close a new tie, those that serve the most energy first."""
        assert self.worth
        after, names = self.worth.after, {str(tie.name) for tie in self.changes.ties}
        every = zip(
            (1.0, *storm_weights(after)), (after.faults.played, *(each.played for each in after.storms)), strict=True
        )
        found = [
            (weight * played.gained_kwh[key], stage)
            for weight, played in every
            for key, stage in played.stages.items()
            if weight and names - stage.open_switches
        ]
        return list({stage.key: stage for _, stage in sorted(found, key=lambda each: -each[0])}.values())


class Contest:
    """A leader must keep the limits, be worth adding to its switches, and have its largest transfers confirmed."""

    def __init__(self, session: Session, valuer: Valuer, rule: Rule) -> None:
        self._session, self._valuer, self._rule = session, valuer, rule
        self.nothing = Plan(name="", changes=Changes(), estimate=np.zeros(3), worth=valuer.nothing)
        self.valued: list[Plan] = []

    def value(self, plans: Sequence[Plan]) -> None:
        for plan in (each for each in plans if not each.worth):
            feeder = plan.built(self._valuer.base.feeder)
            plan.worth = self._valuer.worths({plan.name: feeder}, {plan.name: plan.changes})[plan.name]
            self.valued.append(plan)
            if not checking.stands([Check("", normal := plan.worth.after.normal, 0.0)]):
                plan.objection = f"its normal state fails: {normal.reason}"
            elif math.isnan(self.cost(plan)):
                plan.objection = "part of it has no price"
            elif plan.changes.ties and not plan.transfers():
                plan.objection = "no restoration plan closes it"

    def cost(self, plan: Plan) -> float:
        if self._rule.has_costs and plan.worth:
            return plan.worth.bill.annual_cost
        return float(self._rule.cost(plan.length_km, len(plan.changes.ties) + len(plan.changes.switches)))

    def merit(self, plan: Plan) -> float:
        return float(self._rule.merit(plan.spared, self.cost(plan)))

    def nearest(self) -> list[Plan]:
        """The tie that comes nearest to being worth building, if there is any."""
        ties = (each for each in self.valued if each.changes.ties)
        return sorted(
            ties, key=lambda each: (bool(each.objection), -self._rule.promise(each.spared, self.cost(each)).item())
        )[:1]

    def winner(self, for_critical_load: bool = True) -> Plan:
        """It may be to build nothing."""
        while True:
            plans = [self.nothing, *(each for each in self.valued if each.changes.ties and not each.objection)]
            critical_kwh = np.array([each.spared[CRITICAL_KWH] * for_critical_load for each in plans])
            leader = plans[self._rule.best(critical_kwh, np.array(list(map(self.merit, plans))))]
            if leader is self.nothing or leader.checks:
                return leader
            leader.objection = self._standing_tie_does(leader) or self._switches_do_better(leader)
            if not leader.objection:
                self.check(leader)

    def check(self, plan: Plan) -> None:
        if plan.checks or not plan.worth:
            return
        after, session = plan.worth.after, self._session
        stages = plan.transfers()[: _TRANSFERS_CHECKED * after.faults.limited]
        verdicts = session.runner.map("Checking transfers", _judged, after.faults.response, stages)
        session.note(verdicts)
        kw = after.faults.customers.blocks.watts / 1000
        plan.checks = [
            Check(_label(stage), verdict, float(kw[stage.lost].sum()))
            for stage, verdict in zip(stages, verdicts, strict=True)
        ] + [Check("normal state", after.normal, 0.0)]
        for each in plan.checks:
            session.map.add(plan.name, each.label, after.feeder, each.verdict)
        if not checking.stands(plan.checks):
            plan.objection = checking.plan_cells(plan.checks)["reason"]
            session.warnings.append(f"{plan.name} fails in the simulators ({plan.objection}), so it is rejected")

    def _standing_tie_does(self, plan: Plan) -> str:
        """Among many switches the search may find a plan with a new tie that it missed with an old one."""
        assert plan.worth
        names = frozenset(str(tie.name) for tie in plan.changes.ties)
        watts = plan.worth.after.faults.customers.blocks.watts
        before = {stage.situation: stage for _, stage in _in_force(plan.worth.before)}
        gains = [
            (hours * (watts[old.lost].sum() - watts[stage.lost].sum()), stage, old)
            for hours, stage in _in_force(plan.worth.after)
            if names - stage.open_switches and (old := before.get(stage.situation))
        ]
        if not gains:
            return ""
        gain, stage, old = max(gains, key=lambda each: each[0])
        if gain <= 0 or old.proven_optimal:
            return ""
        task = (stage, names)
        (tie,) = self._session.runner.map(
            "Trying existing ties", in_its_place, plan.worth.after.faults.response, [task]
        )
        return tie and (
            f"the existing tie {tie} would do as well where it gains most ({_label(stage)}); the restoration search "
            "missed that, so its benefit is not real"
        )

    def _switches_do_better(self, plan: Plan) -> str:
        before = plan.before or self.nothing
        if plan.changes.switches == before.changes.switches:
            return ""
        changes = Changes(switches=plan.changes.switches, ties=before.changes.ties)
        if not (alone := next((each for each in self.valued if each.changes == changes), None)):
            self.value([alone := Plan(name=f"{plan.name}_switches", changes=changes, before=before)])
            alone.objection = alone.objection or f"it is {plan.name} without its last tie"
        if self._rule.earns(
            plan.spared - alone.spared, alone.spared - before.spared, self.cost(plan) - self.cost(alone)
        ):
            return ""
        return f"the tie adds too little to what its switches spare alone, as {alone.name}"


def _in_force(exposure: Exposure) -> Iterator[tuple[float, Stage]]:
    """Each restoration plan, with its hours a year; a storm's for each time that it is used."""
    played = exposure.faults.played
    yield from ((played.hours[key], stage) for key, stage in played.stages.items())
    for weight, storm in zip(storm_weights(exposure), exposure.storms, strict=True):
        for spell in (spell for course in storm.played.courses for spell in course.spells):
            if spell.stage:
                yield weight * (spell.end_h - spell.start_h) / len(storm.tolls), spell.stage


def _label(stage: Stage) -> str:
    first, *others = sorted(stage.situation.damaged)
    return (
        f"after {first}"
        + f" and {len(others)} more" * bool(others)
        + " by remote control" * stage.situation.remote_only
    )


def in_its_place(_: Panel | None, response: Response, task: tuple[Stage, frozenset[str]]) -> str:
    """An open switch that keeps a stage's load and limits if it is closed instead of the new ties; or none."""
    stage, new = task
    restorer = response.problem_in(stage.situation).restorer().following(stage.followed)
    state, limits = restorer.best(stage.situation.out).state, restorer.limits(stage.situation.out)
    areas = restorer.zones.after(stage.situation.out).areas
    spare = [each.names for area in areas for each, _, _ in area.switches if not each.closed]
    spare = [names for names in spare if new.isdisjoint(names) and state.open_switches.issuperset(names)]
    if not spare:
        return ""
    states = [replace(state, open_switches=state.open_switches.difference(names) | new) for names in spare]
    found = restorer.parts.screen.within(limits).set_to(flag_unfed=True).run(states)
    return next((names[0] for names, holds in zip(spare, found.feasible, strict=True) if holds), "")


def _judged(panel: Panel, response: Response, stage: Stage) -> Verdict:
    problem = response.problem_in(stage.situation)
    plan = problem.restorer().following(stage.followed).best(stage.situation.out)
    return judged(panel, problem, check_of(problem, plan))
