"""Local search for the plans that spare most for their cost, by any quick measure of loss."""

from __future__ import annotations

import hashlib
import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.tree import Floats
from orchestrator.runs.runner import Progress
from orchestrator.studies.hardening.moves import Move, Moves
from orchestrator.studies.hardening.options import Plan, has_islands

_STEP = 1.6  # between the ratios of gain to cost at which the front is climbed
_HOPELESS = 8.0  # a move that never came within this factor of the ratio is not tried again
_FEW_MOVES = 24  # with no more than these, every move is always tried
_MOST_TRIED = 200  # moves, in one climb
_NEAR_MOVES, _FAR_MOVES = 12, 4  # the best of each, which are tried in place of what is taken out
_MOST_ROUNDS = 2
_MOST_EXCHANGES = 30


class Point(NamedTuple):
    plan: Plan
    cost: float  # a year
    gain: float  # the fall in the loss


class Climber:
    def __init__(self, moves: Moves, loss: Callable[[Plan], float], progress: Progress | None) -> None:
        self._moves, self._loss, self._progress = moves, loss, progress or (lambda *_: None)
        self._base_loss = loss(moves.options.nothing)
        self._tiny = 1e-9 * self._base_loss
        self._known: dict[bytes, tuple[float, float]] = {}
        # Each addition's gain for its cost: when it was last tried, and at its best.
        self._ratio, self._best_ratio = np.zeros((2, len(moves.additions)))
        self._is_island = np.array([moves.is_island(each) for each in range(len(moves.additions))], bool)
        self.nothing = Point(moves.options.nothing, 0.0, 0.0)
        self.met = [self.nothing]  # the plans that were climbed through, and those of one move

    def front(self, least_ratio: float | None, most_cost: float) -> None:
        """Climbs until nothing more gains `least_ratio` times its cost, and `most_cost` is passed."""
        self.met += [each for each in self._survey(self.nothing, -np.inf) if each.gain > self._tiny]
        best = max(self._ratio[np.isfinite(self._ratio)], default=0.0) or 1.0
        floor, at = best / 20 if least_ratio is None else least_ratio, self.nothing
        levels = best / _STEP ** np.arange(1, 30)
        needed = int(np.count_nonzero(levels >= floor)) + 1
        for level, ratio in enumerate(levels):
            if level >= needed and at.cost >= most_cost:
                break
            self._progress("Searching for plans", min(level, needed - 1), needed)
            at = self._climb(at, ratio, np.inf, self._leading(self._ratio, ratio / _STEP), record=True)
        self._progress("Searching for plans", needed, needed)

    def best(self, least_ratio: float, budget: float = np.inf, *, islands: bool = True) -> Point:
        """The plan within the budget whose gain most exceeds its cost times `least_ratio`."""

        def merit(point: Point) -> float:
            return point.gain - least_ratio * point.cost

        usable = [each for each in self.met if islands or not has_islands(each.plan)]
        starts = [max((each for each in usable if each.cost <= budget), key=merit)]
        if dearer := [each for each in usable if budget < each.cost and merit(each) > merit(starts[0])]:
            starts.append(self._trimmed(min(dearer, key=lambda each: each.cost), budget))
        allowed, ends = islands | ~self._is_island, []
        for at in starts:
            self._survey(at, least_ratio / _HOPELESS)
            tried = [each for each in self._leading(self._ratio, least_ratio / _STEP) if allowed[each]]
            at = self._climb(at, least_ratio, budget, tried)
            for _ in range(_MOST_ROUNDS):
                before, removals = at, self._weakest(at)
                for done, removal in enumerate(removals):
                    self._progress("Improving a plan", done, len(removals))
                    others = [each for each in self._substitutes(at, removal, least_ratio) if allowed[each]]
                    if without := self._after(at, removal):
                        at = max(at, self._climb(without, least_ratio, budget, others, within=removal), key=merit)
                self._progress("Improving a plan", len(removals), len(removals))
                if merit(at) <= merit(before) + self._tiny:
                    break
                at = self._climb(at, least_ratio, budget, tried)
            ends.append(at)
        self.met.append(found := max(ends, key=merit))
        return found

    def around(self, at: Point) -> Iterator[tuple[Point, float]]:
        """The plans that are one addition, removal or exchange away; each with the gain that it puts at stake."""
        for number in self._leading(self._ratio, 1 / _STEP):
            if other := self._after(at, self._moves.additions[number]):
                yield other, abs(other.gain - at.gain)
        for removal in self._weakest(at):
            if without := self._after(at, removal):
                yield without, abs(at.gain - without.gain)
                for number in self._substitutes(at, removal, 1.0):
                    if (other := self._after(without, self._moves.additions[number])) and other.gain > without.gain:
                        yield other, (other.gain - without.gain) / 4

    def _survey(self, at: Point, least_ratio: float) -> list[Point]:
        """Tries each addition that has ever gained that much for its cost; or that may gain nothing by itself."""
        found, few = [], len(self._ratio) <= _FEW_MOVES
        numbers = np.flatnonzero((self._best_ratio >= least_ratio) | few | self._moves.needs_others).tolist()
        for done, number in enumerate(numbers):
            if not done % 100:
                self._progress("Trying each project", done, len(numbers))
            other = self._after(at, self._moves.additions[number])
            self._note(number, self._ratio_of(at, other) if other else 0.0)
            found += [other] if other and at is self.nothing else []
        self._progress("Trying each project", len(numbers), len(numbers))
        return found

    def _note(self, number: int, ratio: float) -> None:
        self._ratio[number], self._best_ratio[number] = ratio, max(ratio, self._best_ratio[number])

    def _leading(
        self, ratios: Floats, least: float, most: int = _MOST_TRIED, among: Sequence[int] | None = None
    ) -> list[int]:
        """The additions with the highest of these ratios."""
        if len(ratios) <= _FEW_MOVES:
            return list(range(len(ratios)))
        numbers = np.arange(len(ratios)) if among is None else np.array(among, np.intp)
        numbers = numbers[ratios[numbers] > least]
        return [int(each) for each in numbers[np.argsort(-ratios[numbers], kind="stable")[:most]]]

    def _weakest(self, at: Point) -> list[Move]:
        """The removals of the projects that gain least for their cost."""
        removals = self._moves.removals(at.plan, whole=True)
        ratios = {each: self._ratio_of(other, at) for each in removals if (other := self._after(at, each))}
        return sorted(ratios, key=ratios.__getitem__)[:_MOST_EXCHANGES]

    def _substitutes(self, at: Point, removal: Move, least_ratio: float) -> list[int]:
        near = self._leading(self._best_ratio, least_ratio / _STEP, _NEAR_MOVES, self._moves.near(removal))
        far = self._leading(self._ratio, least_ratio / _STEP, _FAR_MOVES)
        return [each for each in sorted({*near, *far}) if not self._moves.undoes(each, removal, at.plan)]

    def _climb(
        self,
        at: Point,
        least_ratio: float,
        budget: float,
        additions: Sequence[int],
        *,
        record: bool = False,
        within: Move | None = None,
    ) -> Point:
        """Makes the moves that pay, the most rewarding first. It takes out only what is near `within`, if given."""

        def tried(number: int, move: Move) -> tuple[float, Point] | None:
            other = self._after(at, move, budget)
            ratio = self._ratio_of(at, other) if other else 0.0
            if number >= 0 and not within:
                self._note(number, ratio)
            if not other:
                return None
            pays = other.gain - at.gain - least_ratio * (other.cost - at.cost) > self._tiny
            saves = other.cost < at.cost - 1e-9 and other.gain >= at.gain - self._tiny
            return (ratio, other) if pays or saves else None

        while True:
            moves = [(number, self._moves.additions[number]) for number in additions]
            moves += [(-1, each) for each in self._moves.removals(at.plan, whole=record, near=within)]
            waiting = [(-found[0], index) for index, each in enumerate(moves) if (found := tried(*each))]
            if not waiting:
                return at
            heapq.heapify(waiting)
            while waiting:
                _, index = heapq.heappop(waiting)
                if found := tried(*moves[index]):
                    if waiting and found[0] < -waiting[0][0]:
                        heapq.heappush(waiting, (-found[0], index))
                    else:
                        at = found[1]
                        self.met += [at] * record
            if record and len(self._ratio) > _FEW_MOVES:  # the next level tries them again
                return at

    def _trimmed(self, at: Point, budget: float) -> Point:
        """Without what gains least for the saving that is needed, until it is within the budget."""
        while at.cost > budget:
            lighter = [each for move in self._moves.removals(at.plan) if (each := self._after(at, move))]
            lighter = [each for each in lighter if each.cost < at.cost]
            ratios = [(at.gain - each.gain) / (at.cost - max(each.cost, budget)) for each in lighter]
            at = lighter[int(np.argmin(ratios))] if lighter else self.nothing
        return at

    def _after(self, at: Point, move: Move, budget: float = np.inf) -> Point | None:
        if (plan := self._moves.made(at.plan, move)) is None:
            return None
        if (key := hashlib.blake2b(plan.tobytes(), digest_size=12).digest()) not in self._known:
            if (cost := self._moves.options.annual_cost(plan)) > budget:
                return None
            self._known[key] = (cost, self._base_loss - self._loss(plan))
        return Point(plan, *self._known[key]) if self._known[key][0] <= budget else None

    def _ratio_of(self, at: Point, other: Point) -> float:
        """Of the change in gain to that in cost; infinite for what gains as much for no more."""
        if other.cost > at.cost:
            return (other.gain - at.gain) / (other.cost - at.cost)
        return np.inf if other.gain >= at.gain - self._tiny else (at.gain - other.gain) / (at.cost - other.cost + 1e-9)
