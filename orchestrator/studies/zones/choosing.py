"""For each budget, the plan with the least risk in the full model that the simulators accept."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

from orchestrator.hazards.tree import Floats
from orchestrator.model.errors import listing
from orchestrator.studies.common.session import Session
from orchestrator.studies.zones.appraisal import Appraisal, Outcomes, appraised, least_risk_kw
from orchestrator.studies.zones.plans import NOTHING, Plan
from orchestrator.studies.zones.proposals import Proposal
from orchestrator.studies.zones.sizing import Sizer
from orchestrator.studies.zones.verifying import Verified, Verifier
from orchestrator.studies.zones.zone_model import ALL, CRITICAL

MOST_PLANS_ENUMERATED = 100
_MOST_STATES_ENUMERATED = 1500  # plans times outcomes
_SAME = 1e-9  # of the load: risks that are closer differ by rounding only


@dataclass(frozen=True, kw_only=True, eq=False)
class Chosen:
    budget: float
    plan: Plan
    appraisal: Appraisal
    verified: Verified
    proven: bool
    rejections: list[str]  # why each plan that seemed better failed


class Chooser:
    def __init__(self, session: Session, outcomes: Outcomes, verifier: Verifier) -> None:
        self._session, self._outcomes, self._verifier = session, outcomes, verifier
        self._problem, self._choices = outcomes.problem, outcomes.problem.choices
        self._sizer = Sizer(self._problem.model, self._choices, 0.0)
        self._same_kw = _SAME * self._problem.model.worth_kw.sum(axis=1)
        self._appraisals: dict[Plan, Appraisal | None] = {}
        self._search_risks_kw: dict[Plan, Floats] = {}

    def best_for(self, proposals: Mapping[float, list[Proposal]]) -> list[Chosen]:
        """For rising budgets. Each plan is a rival of the next, so more money is never worse."""
        self._appraise([NOTHING, *(each.plan for own in proposals.values() for each in own)])
        found: list[Chosen] = []
        for budget, own in proposals.items():
            found.append(self._chosen(budget, own, [each.plan for each in found[-1:]]))
        return found

    def appraisal(self, plan: Plan) -> Appraisal:
        appraisal = self._appraisals[plan]
        assert appraisal
        return appraisal

    def search_risk_kw(self, plan: Plan) -> Floats:
        if plan not in self._search_risks_kw:
            self._search_risks_kw[plan] = self._sizer.risk_kw(plan)
        return self._search_risks_kw[plan]

    def _chosen(self, budget: float, proposals: list[Proposal], earlier: list[Plan]) -> Chosen:
        every = self._every_plan(budget)
        rivals = self._appraise([*(each.plan for each in proposals), *earlier, NOTHING, *every])
        rejections, failed = [x for each in proposals for x in each.rejections], set[Plan]()
        while True:
            best = reduce(self._better, (plan for plan in rivals if plan not in failed))
            if self._outcomes.exact and not every:  # the closed form may have bought what the full model has no use for
                lighter = self._appraise(plan for plan in best.less_one() if plan not in rivals)
                rivals += lighter
                if reduce(self._better, lighter, best) != best:
                    continue
            if not (verified := self._verifier.verified(best)).objection:
                break
            rejections.append(f"with units at bus {listing(site.bus for site, _ in best.units)}, {verified.objection}")
            failed.add(best)
            rivals += self._appraise([Plan(best.switches)])
        proven = self._outcomes.exact and self._choices.complete and verified.cells["feasible"]
        unbeaten = bool(every) and all(self.appraisal(plan).proven for plan in rivals if plan != best)
        proven = proven and (unbeaten or (self.appraisal(best).risk_kw <= self._least_kw + self._same_kw).all())
        return Chosen(
            budget=budget,
            plan=best,
            appraisal=self.appraisal(best),
            verified=verified,
            proven=bool(proven),
            rejections=list(dict.fromkeys(rejections)),
        )

    @cached_property
    def _least_kw(self) -> Floats:
        return least_risk_kw(self._outcomes)

    def _every_plan(self, budget: float) -> list[Plan]:
        """Empty unless they are few."""
        most = min(MOST_PLANS_ENUMERATED, _MOST_STATES_ENUMERATED // len(self._outcomes.damages))
        plans = list(itertools.islice(self._choices.every_plan(budget), most + 1))
        return plans if self._outcomes.exact and len(plans) <= most else []

    def _appraise(self, plans: Iterable[Plan]) -> list[Plan]:
        """Those that have a solution."""
        wanted = list(dict.fromkeys(plans))
        new = [plan for plan in wanted if plan not in self._appraisals]
        found = self._session.runner.map("Restoring each plan after storms", appraised, self._outcomes, new)
        self._appraisals.update(zip(new, found, strict=True))
        return [plan for plan in wanted if self._appraisals[plan]]

    def _better(self, first: Plan, second: Plan) -> Plan:
        """Critical load decides, then all load, then cost. Where draws cannot tell two apart, the closed form does."""
        one, other = self.appraisal(first), self.appraisal(second)
        margin_kw = self._outcomes.margin_kw(one, other) + self._same_kw
        search_kw = (self.search_risk_kw(first) - self.search_risk_kw(second)) * (not self._outcomes.exact)
        for figure in (CRITICAL, ALL):
            for gap_kw, least_kw in ((one.risk_kw - other.risk_kw, margin_kw), (search_kw, self._same_kw)):
                if abs(gap_kw[figure]) > least_kw[figure]:
                    return second if gap_kw[figure] > 0 else first
        return min(first, second, key=self._choices.cost)
