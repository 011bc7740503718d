"""From many ties to the few projects that are worth valuing in full."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Floats
from orchestrator.runs.runner import Progress
from orchestrator.scenario.sections import Tie
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.worth import Exposure
from orchestrator.studies.ties.candidates import Candidates, with_ties
from orchestrator.studies.ties.yearly.capacity import Capacity, holding
from orchestrator.studies.ties.yearly.choice import Rule, built_km
from orchestrator.studies.ties.yearly.loops import Loop
from orchestrator.studies.ties.yearly.stakes import CRITICAL_KWH, KWH, Stakes

_SOLVED_IN_A_ROUND, _MOST_ROUNDS = 32, 6  # ties
_TIES_IN_A_TASK = 16
_LOOPS_IN_A_STEP = 100
_MOST_LISTED = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Project:
    """A tie and the switches that go with it, by the screening's estimate."""

    tie: Tie
    switches: tuple[str, ...]  # the lines that get one
    spared: Floats
    critical_kwh: float  # like those below, without what the switches spare unless the tie earns its place beside them
    merit: float
    promise: float


class Screening:
    def __init__(
        self, session: Session, candidates: Candidates, exposure: Exposure, rule: Rule, progress: Progress | None
    ) -> None:
        self._session, self._candidates, self._rule = session, candidates, rule
        self._progress = progress or (lambda *_: None)
        self.stakes, self._problem = Stakes(session, candidates.routes, exposure), exposure.faults.response.problem
        self._capacity = Capacity(self.stakes, self._problem, candidates.kv_ln) if exposure.faults.limited else None
        self._loops: dict[Tie, Loop] = {}
        self._projects: dict[Tie, list[Project]] = {}
        self._solved: set[Tie] = set()

    def ranked(self, ties: Sequence[Tie], wanted: int) -> list[Project]:
        """Best first. The transfers of the leaders are solved, and they are ranked again, until the leaders stay."""
        lines = with_ties(self._candidates.feeder, ties).lines[len(self._candidates.feeder.lines) :]
        for done, (tie, line) in enumerate(zip(ties, lines, strict=True)):
            if not done % _LOOPS_IN_A_STEP:
                self._progress("Screening ties", done, len(ties))
            self._loops[tie] = Loop(self.stakes, self._capacity, tie, line, self._rule.builds_switches)
            self._projects[tie] = self._best_of(self._loops[tie])
        self._progress("Screening ties", len(ties), len(ties))
        for _ in range(_MOST_ROUNDS if self._capacity else 0):
            if self._solved.issuperset(each.tie for each in itertools.islice(self._order(ties), wanted)):
                break
            unsolved = (each.tie for each in self._order([tie for tie in ties if tie not in self._solved]))
            self._solve(list(dict.fromkeys(itertools.islice(unsolved, _SOLVED_IN_A_ROUND))))
        solved, others = (self._order([tie for tie in ties if (tie in self._solved) == kind]) for kind in (True, False))
        return list(itertools.islice(itertools.chain(_varied(solved), others), _MOST_LISTED))

    def _order(self, ties: Sequence[Tie]) -> Iterator[Project]:
        """By turns the best for critical load, while any does better for it than building nothing, and the best apart
        from that.
        """
        projects, rule = [each for tie in ties for each in self._projects[tie]], self._rule
        figures = np.array([(each.critical_kwh, each.merit, each.promise) for each in projects])
        left = np.arange(len(projects))
        for turn in range(len(projects)):
            critical_kwh, merit, promise = figures[left].T
            is_critical = not turn % 2 and critical_kwh.max() > rule.like_critical_kwh
            row = rule.best(critical_kwh, merit) if is_critical else int(promise.round(6).argmax())
            yield projects[left[row]]
            left = np.delete(left, row)

    def _best_of(self, loop: Loop) -> list[Project]:
        """The choice of switches with the most promise, and those that do better for critical load."""
        rule, options, km = self._rule, loop.options(), built_km(loop.tie)
        counts = np.count_nonzero(options.switches, axis=1)
        earns = rule.earns(options.by_tie, options.by_switches, rule.cost(km, 1))
        spared, cost = options.by_tie + options.by_switches * earns[:, None], rule.cost(km, 1 + counts)
        merit, promise = rule.merit(spared, cost), rule.promise(spared, cost)
        useful = np.flatnonzero(options.by_tie[:, KWH] > 1e-9)
        rows = useful[np.lexsort((counts[useful], -promise[useful].round(6)))[:1]].tolist()
        most_kwh = 0.8 * rule.like_critical_kwh
        for row in useful[np.lexsort((counts[useful], -merit[useful].round(6)))].tolist():
            if spared[row, CRITICAL_KWH] > most_kwh + 0.2 * rule.like_critical_kwh:
                most_kwh, rows = spared[row, CRITICAL_KWH], [*rows, row]
        branches = self.stakes.routes.branches
        return [
            Project(
                tie=loop.tie,
                switches=tuple(branches[node][0].name for node in options.switches[row, ::-1] if node),
                spared=options.by_tie[row] + options.by_switches[row],
                critical_kwh=spared.item(row, CRITICAL_KWH),
                merit=merit.item(row),
                promise=promise.item(row),
            )
            for row in dict.fromkeys(rows)
        ]

    def _solve(self, ties: list[Tie]) -> None:
        branches = self.stakes.routes.branches
        sources = {self.stakes.routes.node_of[each.bus]: (each.key,) for each in self._problem.feeder.sources}
        nodes = {tie: [side.to_solve() for side in self._loops[tie].sides] for tie in ties}
        tasks = [
            [
                (tie, sources.get(node) or tuple(each.key for each in branches[node]))
                for tie in ties[start : start + _TIES_IN_A_TASK]
                for node in itertools.chain(*nodes[tie])
            ]
            for start in range(0, len(ties), _TIES_IN_A_TASK)
        ]
        answers = itertools.chain(
            *self._session.runner.map("Solving transfers", holding, self._problem, list(filter(None, tasks)))
        )
        for tie in ties:
            for side, own in zip(self._loops[tie].sides, nodes[tie], strict=True):
                side.learn(list(itertools.islice(answers, len(own))))
            self._projects[tie] = self._best_of(self._loops[tie])
        self._solved.update(ties)


def _varied(projects: Iterable[Project]) -> list[Project]:
    """One that spares just what a better one does is its neighbour, and goes to the back."""
    firsts: dict[bytes, Project] = {}
    repeats = [each for each in projects if firsts.setdefault(each.spared.round(4).tobytes(), each) is not each]
    return [*firsts.values(), *repeats]
