"""Takes tie plans through ever dearer steps: all their load, shedding, the feeder's own ties, and uncertain load."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Flags, Floats
from orchestrator.operations.load_blocks import LoadBlocks, Value
from orchestrator.operations.restoration.search import Plan
from orchestrator.scenario.sections import Tie
from orchestrator.studies.common.session import Session
from orchestrator.studies.ties.candidates import length_km
from orchestrator.studies.ties.damage import choice
from orchestrator.studies.ties.damage.cut_off import CutOff, TiePlan
from orchestrator.studies.ties.damage.mean_load import Carried, gained, with_all_load, with_shedding
from orchestrator.studies.ties.damage.objectives import Assessment, assess
from orchestrator.studies.ties.damage.question import Question

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_PLANS_IN_A_TASK = 64
_OPENING_CHOICES = 60  # a gene modulo a loop's number of switches picks one; this divides evenly among up to six
_WORST = 1e30
_NOT_ASSESSED = dict.fromkeys(("nrc", "nrs", "nra_kw", "nrl_kw", "nrs_sd", "nrl_sd_kw", "within_limits"), math.nan)


class Search:
    """The mappings are by a plan's name."""

    def __init__(self, session: Session, question: Question, cut_off: CutOff, blocks: LoadBlocks) -> None:
        self._session, self._question, self._cut_off, self._blocks = session, question, cut_off, blocks
        self.plans: dict[str, TiePlan] = {}
        self.carried: dict[str, Carried] = {}
        self.gains: dict[str, Value] = {}  # beyond building nothing, of the feasible plans for which that is known
        self.assessed: dict[str, Assessment] = {}
        self._at_mean: dict[str, Assessment] = {}
        self.passed_over = 0  # plans that might have held with load shed

    def solve(self, plans: Sequence[TiePlan], most_searched: int) -> None:
        """At mean load. Of those that fail with all their load, the most promising are tried with less."""
        new = list({plan.name: plan for plan in plans if plan.name not in self.plans}.values())
        for plan, carried in zip(new, self._batched("Solving ties", with_all_load, self._question, new), strict=True):
            self.plans[plan.name], self.carried[plan.name] = plan, carried
        failing = [plan.name for plan in new if self.carried[plan.name].verdict not in ("feasible", "restores_nothing")]
        failing.sort(key=lambda name: self.carried[name].excess)
        if len(failing) > most_searched:
            failing = self._most_promising(self._unbeaten(failing), most_searched, self._restored)
        tasks = [(self.plans[name], self.carried[name]) for name in failing[:most_searched]]
        self.carried |= zip(
            failing, self._session.runner.map("Shedding load", with_shedding, self._question, tasks), strict=False
        )
        for name in failing[most_searched:] if self._question.spec.accept_shedding else ():
            self.carried[name] = replace(old := self.carried[name], reason=f"{old.reason}; shedding was not tried")
            self.passed_over += 1

    def several(self, ties: Sequence[Tie]) -> None:
        """Adds the plans that NSGA-II tries, at mean load. Its genes are each tie's number and switch to open."""
        from orchestrator.studies.common.planning.genetic import Genes, generations  # pymoo is slow to import

        question, spec = self._question, self._question.spec
        certain = replace(question, spec=spec.model_copy(update={"load_deviation": 0.0}))

        def plan_of(genes: Genes) -> TiePlan:
            slots = [(ties[number - 1], opening) for number, opening in genes.reshape(-1, 2).tolist() if number]
            slots = list(dict(slots or [(ties[0], 0)]).items())
            openings = [opening for _, opening in slots]
            return self._cut_off.plan([tie for tie, _ in slots], openings, question.switching.immovable)

        def table_of(plans: list[TiePlan]) -> pd.DataFrame:
            self.solve(plans, question.most_searched // 8)
            self._assess([plan.name for plan in plans], certain, self._at_mean)
            return self.table([plan.name for plan in plans], self._at_mean)

        def objectives(genes: Genes) -> Floats:
            table = table_of([plan_of(row) for row in genes])
            return np.where(table[["feasible"]], choice.minimised(table), _WORST)

        singles = table_of([self._cut_off.plan([tie]) for tie in ties])
        best = np.flatnonzero(choice.pareto(singles))[: spec.search.population // 2]
        first = np.zeros((len(best), 2 * spec.count), np.int64)
        first[:, 0] = best + 1
        highest = np.tile([len(ties), _OPENING_CHOICES - 1], spec.count)
        bred = generations(objectives, highest, first, spec.search.population, question.seed)
        for _ in itertools.islice(bred, spec.search.generations):
            pass

    def weigh(self, standing: Plan | None) -> None:
        """Finds the gains. `standing` is the feeder's own best plan, if that does more than isolate."""
        feasible = [name for name, each in self.carried.items() if each.verdict == "feasible"]
        if standing is None:
            self.gains = {name: self._restored(name) for name in feasible}
            return

        def newly(name: str) -> Value:
            return self._blocks.value(np.intersect1d(self.carried[name].served, standing.lost.blocks))

        # A tie may also help by taking load off one that stands, so those that reach nothing new are tried too.
        is_short = any(self._blocks.bus[block] in self._question.reachable for block in standing.lost.blocks)
        most = max(self._question.most_searched // 4, 6) * is_short
        names = self._most_promising(feasible, most, newly)[:most]
        tasks = [(self.plans[name], standing.lost.by_tier) for name in names]
        self.gains = dict(zip(names, self._session.runner.map("Restoring", gained, self._question, tasks), strict=True))
        if not is_short:
            self.gains = dict.fromkeys(feasible, (0.0,) * self._blocks.tier_count)

    def assess_best(self) -> None:
        """First those that could be recommended, each kind by its losses."""
        gaining = [name for name, gain in self.gains.items() if any(gain)]
        beaten = self.outdone(gaining)
        rank = dict(zip(gaining, beaten.astype(int).tolist(), strict=True))
        names = sorted(
            self.carried,
            key=lambda name: (
                rank.get(name, 2 + (self.carried[name].verdict != "feasible")),
                [-w for w in self.gains.get(name, ())],
                np.nan_to_num(self.carried[name].losses_kw, nan=math.inf),
            ),
        )
        self.assess(names[: self._question.most_assessed])

    def assess(self, names: Sequence[str]) -> None:
        self._assess(names, self._question, self.assessed)

    def outdone(self, names: Sequence[str]) -> Flags:
        """Only satisfaction levels that are asked for can justify a dearer plan that restores no more."""
        is_asked = "satisfaction" in self._question.spec.model_fields_set
        return choice.outdone(self.costs(names), [self.gains[name] for name in names], or_matched=not is_asked)

    def costs(self, names: Sequence[str]) -> Floats:
        """To compare plans by: their capital, or else their length, or else how many ties they have."""
        plans = [self.plans[name] for name in names]
        for cost in (self._capital, _length_km):
            if np.isfinite(found := np.array([cost(plan) for plan in plans], float)).all():
                return found
        return np.array([len(plan.ties) for plan in plans], float)

    def table(self, names: Sequence[str], assessed: dict[str, Assessment]) -> pd.DataFrame:
        return pd.DataFrame([self._row(name, assessed.get(name)) for name in names])

    def _restored(self, name: str) -> Value:
        return self._blocks.value(self.carried[name].served)

    def _unbeaten(self, failing: list[str]) -> list[str]:
        """Those that reach more load than any plan of no greater cost that holds."""
        holding = [name for name, each in self.carried.items() if each.verdict == "feasible"]
        costs = dict(zip(names := [*holding, *failing], self.costs(names).tolist(), strict=True))
        rivals = {(costs[name], self._restored(name)) for name in holding}
        reach = {name: self._restored(name) for name in failing}
        return [
            name for name in failing if not any(cost <= costs[name] and kept >= reach[name] for cost, kept in rivals)
        ]

    def _most_promising(self, names: list[str], most: int, worth: Callable[[str], Value]) -> list[str]:
        """All of them in a new order: by turns the cheapest that could restore more, and the next of the most worth."""
        if len(names) <= most:
            return names
        names = sorted(names, key=worth, reverse=True)
        cost = dict(zip(names, self.costs(names).tolist(), strict=True))
        beaten = choice.outdone(np.array(list(cost.values())), list(map(worth, names)))
        by_cost = [name for name, is_beaten in zip(names, beaten, strict=True) if not is_beaten]
        by_cost.sort(key=lambda name: ([-w for w in worth(name)], cost[name]))
        return list(dict.fromkeys(filter(None, itertools.chain(*itertools.zip_longest(by_cost, names)))))

    def _assess(self, names: Sequence[str], question: Question, known: dict[str, Assessment]) -> None:
        new = [name for name in dict.fromkeys(names) if name not in known]
        tasks = [(self.plans[name], self.carried[name]) for name in new]
        known |= zip(new, self._batched("Assessing ties", assess, question, tasks), strict=True)

    def _batched(
        self,
        label: str,
        work: Callable[[Panel, Question, Sequence[Task]], list[Answer]],
        question: Question,
        items: list[Task],
    ) -> list[Answer]:
        size = min(_PLANS_IN_A_TASK, max(len(items) // 2, 8))
        tasks = [items[start : start + size] for start in range(0, len(items), size)]
        return list(itertools.chain(*self._session.runner.map(label, work, question, tasks)))

    def _capital(self, plan: TiePlan) -> float:
        costs = self._session.scenario.spec.costs
        switches = (len(plan.ties) + len(self._question.new_switches)) * costs.switch.capital if costs.switch else 0.0
        return _length_km(plan) * costs.tie_km.capital + switches if costs.tie_km else math.nan

    def _row(self, name: str, found: Assessment | None) -> dict[str, Any]:
        plan, carried, kw = self.plans[name], self.carried[name], self._blocks.kva.real
        verdict, reason = carried.verdict, carried.reason
        if found and found.unsolved and verdict == "feasible":
            verdict, reason = "not_converged", f"no solution in {found.unsolved:,} draws of the load"
        figures = asdict(found) if found else _NOT_ASSESSED | {"nra_kw": kw[carried.served].sum()}
        return {
            "plan": name,
            "from_bus": name_list(tie.from_bus for tie in plan.ties),
            "to_bus": name_list(tie.to_bus for tie in plan.ties),
            "tie_count": len(plan.ties),
            "to_open": name_list(
                sorted(carried.state.open_switches - self._question.feeder.open_switches - {t.name for t in plan.ties})
            ),
            "length_km": _length_km(plan),
            "capital_cost": self._capital(plan),
            **{key: figures[key] for key in _NOT_ASSESSED},
            "losses_at_mean_kw": carried.losses_kw,
            "v_min_at_mean_pu": carried.v_min_pu,
            "gained_kw": sum(self.gains[name]) / 1000 if name in self.gains else math.nan,
            "shed_kw": float(kw[carried.shed].sum()),
            "shed_buses": name_list(dict.fromkeys(self._blocks.bus[block] for block in carried.shed)),
            "feasible": verdict == "feasible",
            "verdict": verdict,
            "reason": reason,
            "verified_by": "native",
        }


def _length_km(plan: TiePlan) -> float:
    return sum(map(length_km, plan.ties))
