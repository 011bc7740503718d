"""Puts the best configurations and the switching order before the simulators. One that they reject gives way."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orchestrator.model.state import State
from orchestrator.operations.feasibility import Failure
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.confirming import Check, judged
from orchestrator.operations.restoration.search import Problem
from orchestrator.operations.restoration.steps import Step
from orchestrator.operations.verdict import ENGINE_FAILED, Verdict
from orchestrator.studies.common.session import Session
from orchestrator.studies.reconfigure.choices import Choices, Configuration
from orchestrator.studies.reconfigure.loadings import Loadings
from orchestrator.studies.reconfigure.order import Transfers
from orchestrator.studies.reconfigure.result import NEGLIGIBLE
from orchestrator.studies.reconfigure.search import Ranking, Solved

CONFIRMED = 3
_MOST_ORDERS = 3  # that the simulators reject, for one configuration at one loading
NO_ORDER = "no_order"


@dataclass(frozen=True)
class Order:
    steps: list[Step]
    stops: list[State]  # at the end of each transfer
    verdicts: list[Verdict]
    row: int  # of the loading at which they were solved
    emergency: bool  # whether a step needs the emergency limits


@dataclass(eq=False)
class Judged:
    """A configuration, with all that is known of it so far."""

    solved: Solved
    open_switches: frozenset[str]
    verdicts: dict[int, Verdict] = field(default_factory=dict)  # by the row of a loading
    unreachable: str = ""  # why no switching order would do

    @property
    def verdict(self) -> Verdict | None:
        """The simulators' first objection, if they have one."""
        found = min(self.verdicts.values(), key=lambda each: each.feasible, default=None)
        return replace(found, failures=(Failure(NO_ORDER, self.unreachable),)) if found and self.unreachable else found

    @property
    def feasible(self) -> bool:
        """Under several loadings the simulators see only some, so the native engine must pass it too."""
        verdict, passed = self.verdict, not self.solved.configuration.fails
        return passed if verdict is None else verdict.feasible and (passed or self.solved.flows["code"].size == 1)

    def losses_kw(self, loadings: Loadings) -> float:
        if len(loadings) == 1 and (verdict := self.verdict) and not np.isnan(verdict.losses_kw):
            return verdict.losses_kw
        return float(self.solved.flows["losses_kw"][0] @ loadings.share)


@dataclass(frozen=True)
class Answer:
    ranked: list[Judged]  # best first
    present: Judged
    recommended: Judged | None
    order: Order | None  # None if there is no switching


class Confirming:
    def __init__(self, session: Session, choices: Choices, loadings: Loadings, step_rules: Rules) -> None:
        """`step_rules` excuse what the present state breaks, since a switching order must start there."""
        self._session, self._choices, self._loadings, self._step_rules = session, choices, loadings, step_rules
        self._problem = Problem(choices.feeder, choices.rules, session.scenario.restoration)
        self._known: dict[tuple[State, bool, bool, bool], Verdict] = {}

    def answer(self, ranking: Ranking) -> Answer:
        every = {
            each.configuration.packed: Judged(each, self._choices.open_switches(each.configuration.packed))
            for each in (*ranking.best, ranking.present)
        }
        present = every[ranking.present.configuration.packed]
        listed, loadings = list(every.values())[: len(ranking.best)], self._loadings
        while True:
            # Confirming may fail a configuration, or change its losses, and so bring others forward.
            ranked = sorted(every.values(), key=self._merit)
            if waiting := [each for each in dict.fromkeys((*ranked[:CONFIRMED], present)) if not each.verdicts]:
                self._confirm(waiting, ranked[0])
                if any(verdict.code == ENGINE_FAILED for verdict in ranked[0].verdicts.values()):
                    return Answer(sorted(listed, key=self._merit), present, None, None)
                continue
            best, order = ranked[0], None
            if present.feasible and best.losses_kw(loadings) > (1 - NEGLIGIBLE) * present.losses_kw(loadings):
                best = present
            if best.feasible and best is not present and not (order := self._order(best)):
                continue
            if best.feasible:
                self._confirm([best], best)
            shown = [each for each in ranked if each in listed or each is best]
            return Answer(shown, present, best if best.feasible else None, order)

    def _merit(self, each: Judged) -> Configuration:
        native, losses_w = each.solved.configuration, np.nan_to_num(1000 * each.losses_kw(self._loadings), nan=np.inf)
        return native._replace(
            fails=not each.feasible, excess=0 if each.feasible else native.excess, losses_w=float(np.round(losses_w))
        )

    def _confirm(self, waiting: Sequence[Judged], best: Judged) -> None:
        """The best keeps its models, and has its regulators' other taps tried, under its first loading."""
        tasks = [(each, row) for each in waiting for row in self._nearest_to_limits(each.solved)]
        first = next((task for task in tasks if task[0] is best), None)
        checks = [
            Check(self._state(row, each.open_switches), self._choices.rules, recommended=(each, row) == first)
            for each, row in tasks
        ]
        for (each, row), verdict in zip(tasks, self._verdicts("Confirming the best", checks), strict=True):
            each.verdicts[row] = verdict

    def _nearest_to_limits(self, solved: Solved) -> list[int]:
        """The heaviest loading; and those of the worst breach, the lowest and highest voltage, and the most current."""
        flows = solved.flows
        figures = [-flows["v_min_pu"], flows["v_max_pu"], flows["loading_max_pct"], flows["excess"]]
        # One that is the same in every hour, as the voltage at a stiff source is, picks none.
        known = [np.nan_to_num(each[0], nan=-1e9, posinf=1e9) for each in figures]
        rows = [int(each.argmax()) for each in known if np.ptp(each) > 1e-5]
        return list(dict.fromkeys([self._loadings.extremes(self._choices.feeder)[0], *rows]))

    def _order(self, best: Judged) -> Order | None:
        best.unreachable = "no order of its switching was found whose every step keeps the limits"
        for rules, row in self._conditions():
            start, rejected = self._state(row, self._choices.feeder.open_switches), set[State]()
            looped_rules = replace(rules, radial=False)
            for _ in range(_MOST_ORDERS):
                transfers = Transfers(self._choices, rules, self._problem.switching, rejected)
                if not (found := transfers.order(start, best.open_switches)):
                    break
                steps, stops = list(itertools.chain(*found)), [each[-1].state for each in found]
                checks = [Check(step.state, looped_rules if step.looped else rules) for step in steps[:-1]]
                verdicts = self._verdicts(
                    "Confirming the steps", [*checks, Check(steps[-1].state, self._choices.rules)]
                )
                if not (failed := [each for each in verdicts if not each.feasible]):
                    best.unreachable = ""
                    return Order(steps, stops, verdicts, row, rules is not self._step_rules)
                best.unreachable = f"the simulators reject a step of each switching order tried ({failed[0].reason})"
                rejected.update(each.state for each in failed)
        return None

    def _conditions(self) -> Iterator[tuple[Rules, int]]:
        """The heaviest loading, or else the lightest. A step is brief, so emergency limits are a last resort."""
        rules = self._step_rules
        every = [rules, rules.after_damage()] if rules.emergency else [rules]
        return itertools.product(every, self._loadings.extremes(self._choices.feeder))

    def _state(self, row: int, open_switches: frozenset[str]) -> State:
        return self._loadings.state(self._choices.feeder, row, open_switches)

    def _verdicts(self, label: str, checks: Sequence[Check]) -> list[Verdict]:
        keys = [
            (each.state, each.rules is self._choices.rules, each.rules.radial, each.rules.emergency_ratings)
            for each in checks
        ]
        new = {
            key: each
            for key, each in zip(keys, checks, strict=True)
            if key not in self._known or (each.recommended and not self._known[key].packed_models)
        }
        found = self._session.runner.map(label, judged, self._problem, list(new.values()))
        self._session.note(found)
        self._known |= zip(new, found, strict=True)
        return [self._known[key] for key in keys]
