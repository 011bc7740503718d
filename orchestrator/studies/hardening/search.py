"""The paper's front: exact where it can be, and otherwise bred from the exact one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.scenario.plans.hardening import HardeningSpec
from orchestrator.studies.common.planning.fronts import undominated
from orchestrator.studies.hardening.exact import Programme
from orchestrator.studies.hardening.options import DER, TIE, Plan
from orchestrator.studies.hardening.problem import Problem
from orchestrator.studies.hardening.thinning import Thinning


@dataclass(frozen=True, eq=False)
class PlanFront:
    plans: Plan  # one after another along the first axis, cheapest first
    points: Floats  # the annual cost and the energy not supplied of each
    method: str = "genetic"
    error: float = 0.0  # of the front without islands

    @classmethod
    def among(cls, plans: Plan, points: Floats) -> PlanFront:
        kept = undominated(points[:, 0], points[:, 1])
        return cls(plans[kept], points[kept])

    def joined(self, plans: Plan, points: Floats) -> PlanFront:
        return self.among(np.concatenate((self.plans, plans)), np.vstack((self.points, points)))


def points_of(problem: Problem, plans: Plan) -> Floats:
    return np.array([(outcome.annual_cost, outcome.ens_kwh) for outcome in map(problem.outcome, plans)])


def plans_of(choices: Flags) -> Plan:
    return np.concatenate((choices, np.zeros_like(choices)), axis=2).astype(np.int8)


def without_islands(problem: Problem, error: float) -> PlanFront:
    """The front of switches and undergrounding: whole if it is small enough, and otherwise thinned."""
    programme = Programme(problem)
    choices, error = (whole, 0.0) if (whole := programme.whole()) is not None else Thinning(programme, error).front()
    front = PlanFront.among(plans := plans_of(choices), points_of(problem, plans))
    return replace(front, method="thinned" if error else "exact", error=error)


def search(problem: Problem, spec: HardeningSpec, seed: int) -> PlanFront:
    front = exact = without_islands(problem, spec.error)
    if not problem.has_islands or not problem.options.highest.any():
        return exact
    variants = np.array(list(_with_islands(problem, front, spec.search.population)))
    front = front.joined(variants, points_of(problem, variants))
    # The variants go in too: a dominated one may be a step from a good plan.
    first = np.concatenate((front.plans[_spread(front, spec.search.population)], variants))
    for plans, points in itertools.islice(bred(problem, first, spec.search.population, seed), spec.search.generations):
        front = front.joined(plans, points)
    return replace(front, error=exact.error)


def bred(problem: Problem, first: Plan, population: int, seed: int) -> Iterator[tuple[Plan, Floats]]:
    """NSGA-II's generations. Genes keep the tree's order, so that crossover tends to swap whole branches."""
    from orchestrator.studies.common.planning.genetic import Genes, generations  # pymoo is slow to import

    free = problem.options.highest > 0

    def decoded(genes: Genes) -> Plan:
        plans = np.zeros((len(genes), *free.shape), np.int8)
        plans[:, free] = genes
        return plans

    highest, start = problem.options.highest[free].astype(np.int64), first[:, free].astype(np.int64)
    for genes, points in generations(
        lambda genes: points_of(problem, decoded(genes)), highest, start, population, seed
    ):
        yield decoded(genes), points


def _spread(front: PlanFront, count: int) -> list[int]:
    """Points at even steps along the front."""
    steps = np.abs(np.diff(front.points, axis=0)) / np.maximum(np.ptp(front.points, axis=0), 1e-300)
    along = np.append(0, np.cumsum(steps.sum(axis=1)))
    return list(dict.fromkeys(np.searchsorted(along, np.linspace(0, along[-1], count)).tolist()))


def _with_islands(problem: Problem, front: PlanFront, count: int) -> Iterator[Plan]:
    """Points of the front with the DERs that pay as well as its own next step, and with every outside tie."""
    spread = _spread(front, count)
    cost, ens_kwh = front.points[spread].T
    for plan, kwh_per_cost in zip(front.plans[spread], [*(-np.diff(ens_kwh) / np.diff(cost)), 0.0], strict=True):
        yield problem.with_ders_worth(plan, kwh_per_cost)
        if problem.options.tie_kw.any():
            tied = plan.copy()
            tied[:, TIE], tied[:, DER] = problem.options.highest[:, TIE], 0
            yield tied
