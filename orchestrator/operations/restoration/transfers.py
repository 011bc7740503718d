"""Proposes states where there are too many switches to try all: as an operator would, by picking up and moving load."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.model.feeder import buses_of
from orchestrator.operations.restoration.area_search import AreaSearch
from orchestrator.operations.restoration.states import Bounded, Moves
from orchestrator.operations.supply.parts import Violation

_LANES = 8  # the engine solves this many states for the price of one
_NEIGHBOURS_PROBED = 24
_MOST_NEIGHBOURS = 4_000
_FIRST_TIES_TRIED = 4
_REPAIRED_AT_THE_END = 3
_LOAD_SHARE_PER_EXCESS = 0.01  # a guess at what curing a violation costs; it only steers the search
_WORST_EXCESS = 30.0
_STARTED = -1  # in place of a switch, where a section is the first of an island


class Pickup(NamedTuple):
    section: int
    switch: int


class Solved(NamedTuple):
    states: Bounded
    row: int
    excess: float
    violation: Violation | None  # the worst


class TransferSearch:
    """First each tie picks up as much as it holds. Then the best states are varied, a move or an exchange at a time."""

    def __init__(self, search: AreaSearch) -> None:
        self._search, self._states = search, search.states
        self._beside: dict[int, list[Pickup]] = defaultdict(list)
        for switch, (first, second) in enumerate(self._states.ends.tolist()):
            self._beside[first].append(Pickup(second, switch))
            self._beside[second].append(Pickup(first, switch))
        self._solved: dict[bytes, Solved] = {}
        self._frontier: list[tuple[tuple[float, ...], bytes]] = []

    def run(self) -> None:
        search, unmoved = self._search, np.zeros_like(self._states.present)
        self._solve(self._states.bounded(unmoved[None]))
        singles = self._states.bounded(np.eye(len(unmoved), dtype=bool))
        self._solve(singles, [row for row in range(len(singles.moves)) if search.could_win(singles, row)][: 2 * _LANES])
        fed = set(self._tree(unmoved, np.flatnonzero(self._states.has_source).tolist()))
        for first in self._first_pickups(fed):
            if not search.complete and not search.spent:
                self._grow(fed, first)
        while self._frontier and not search.complete and not search.spent:
            self._vary(self._solved[heapq.heappop(self._frontier)[1]])
        failing = sorted((each for each in self._solved.values() if each.excess), key=self._rank)
        repairable = (each for each in failing if search.could_win(each.states, each.row) and self._is_repairable(each))
        for each in itertools.islice(repairable, _REPAIRED_AT_THE_END):
            search.consider(each.states, each.row)
        self._undo_needless_moves()

    def _solve(self, states: Bounded, rows: Sequence[int] | None = None) -> None:
        search = self._search
        rows = [
            row for row in (range(len(states.moves)) if rows is None else rows) if _key(states, row) not in self._solved
        ]
        search.probe(states, rows)
        for row in rows:
            self._solved[_key(states, row)] = solved = self._judged(states, row)
            heapq.heappush(self._frontier, (self._rank(solved), _key(states, row)))
            if not solved.excess and search.could_win(states, row):
                search.consider(states, row)

    def _judged(self, states: Bounded, row: int) -> Solved:
        """A violation that a capacitor or DER cures is none. Nor is that of an island that can shed load."""
        parts, violations = self._search.parts, []
        for part, _ in self._states.parts(states, row):
            violation = parts.violation(part)
            if violation.place and violation.place[0] == "overvoltage" and violation.excess < 2:
                self._search.charge(_LANES)
                if parts.remedied(part):
                    continue
            if not violation.feasible and (part.on_grid or part.required or not parts.can_shed(part)):
                violations.append(violation)
        worst = max(violations, key=lambda each: each.excess, default=None)
        return Solved(states, row, min(max(worst.excess, 1e-3), _WORST_EXCESS) if worst else 0.0, worst)

    def _rank(self, solved: Solved) -> tuple[float, ...]:
        bound_w = solved.states.bound_w[solved.row]
        cost_w = _LOAD_SHARE_PER_EXCESS * solved.excess * bound_w.sum()
        return (*-bound_w[:-1], cost_w - bound_w[-1], solved.states.operations[solved.row])

    def _is_repairable(self, solved: Solved) -> bool:
        """By shedding single loads, by turning DERs down, or by leaving an island dead."""
        parts = self._search.parts
        failing = [
            part for part, _ in self._states.parts(solved.states, solved.row) if not parts.violation(part).feasible
        ]
        return all(
            parts.can_shed(part) or not part.on_grid or parts.violation(part).code == "overvoltage" for part in failing
        )

    def _tree(self, moves: Moves, roots: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """The sections that closed switches join to the roots, each with the switches on the way to it."""
        closed = (moves ^ self._states.present).tolist()
        ways: dict[int, tuple[int, ...]] = dict.fromkeys(roots, ())
        for section in (queue := list(ways)):
            for other, switch in self._beside[section]:
                if closed[switch] and other not in ways:
                    ways[other] = (*ways[section], switch)
                    queue.append(other)
        return ways

    def _first_pickups(self, fed: set[int]) -> list[Pickup]:
        """The ties into dark sections, the one that fared best with all their load first; or else a former."""

        def excess(pickup: Pickup) -> float:
            solved = self._solved.get((np.arange(len(self._states.present)) == pickup.switch).tobytes())
            return solved.excess if solved else math.inf

        ties = sorted(
            (each for section in sorted(fed) for each in self._beside[section] if each.section not in fed), key=excess
        )
        formers = [Pickup(each, _STARTED) for each in np.flatnonzero(self._states.can_form).tolist() if each not in fed]
        return ties[:_FIRST_TIES_TRIED] or formers[:_FIRST_TIES_TRIED]

    def _grow(self, fed: set[int], first: Pickup) -> None:
        """Pick sections up in order for as long as the limits hold; refuse those that fail, and go on with the rest."""
        taken: list[Pickup] = []
        refused: set[Pickup] = set()
        while not self._search.spent and (order := self._pickup_order(fed, taken, refused, first)):
            holding, failing = 0, len(order) + 1
            while failing - holding > 1:
                counts = np.unique(np.linspace(holding + 1, failing - 1, _LANES).round()).astype(int).tolist()
                holds = self._hold(fed, [taken + order[:count] for count in counts])
                holding = max(itertools.compress(counts, holds), default=holding)
                failing = min((count for count in counts if count > holding), default=failing)
            taken += order[:holding]
            refused.update(order[holding : holding + 1])
            live = fed.union(each.section for each in taken)
            adjoining = [
                each
                for each in order[holding + 1 :]
                if live.intersection(self._states.ends[each.switch].tolist()) and each.switch != _STARTED
            ]
            adjoining = adjoining[: 2 * _LANES]
            holds = self._hold(fed, [[*taken, each] for each in adjoining])
            refused.update(each for each, held in zip(adjoining, holds, strict=True) if not held)

    def _pickup_order(self, fed: set[int], taken: list[Pickup], refused: set[Pickup], first: Pickup) -> list[Pickup]:
        """Nearest first, and ties before formers; but the way to each higher tier comes before all lower ones."""
        live = fed.union(each.section for each in taken)
        present, counter = self._states.present.tolist(), itertools.count()
        starts = [(each, None) for section in sorted(live) for each in self._beside[section]]
        starts += [(Pickup(each, _STARTED), None) for each in np.flatnonzero(self._states.can_form).tolist()]
        waiting: list[tuple[int, int, Pickup, int | None]] = [
            (
                0 if each == first else 10**6 if each.switch == _STARTED else 1 - present[each.switch],
                next(counter),
                each,
                parent,
            )
            for each, parent in starts
        ]
        heapq.heapify(waiting)
        reached: dict[int, tuple[Pickup, int | None]] = {}
        while waiting:
            cost, _, pickup, parent = heapq.heappop(waiting)
            if pickup.section not in live and pickup.section not in reached and pickup not in refused:
                reached[pickup.section] = (pickup, parent)
                for each in self._beside[pickup.section]:
                    heapq.heappush(waiting, (cost + 1 - present[each.switch], next(counter), each, pickup.section))
        order: dict[Pickup, None] = {}
        for tier_w in self._states.load_w.T:
            for section in (each for each in reached if tier_w[each]):
                way, at = [], section
                while at in reached and reached[at][0] not in order:
                    way.append(reached[at][0])
                    at = -1 if (parent := reached[at][1]) is None else parent
                order |= dict.fromkeys(reversed(way))
        return list(order)

    def _hold(self, fed: set[int], choices: list[list[Pickup]]) -> list[bool]:
        if not choices:
            return []
        moves = np.array([self._moves(fed, taken) for taken in choices])
        self._solve(self._states.bounded(moves))
        solved = [self._solved.get(each.tobytes()) for each in moves]
        # A state that is refused outright has an island with no load, which is harmless, or with far too much.
        return [
            not each.excess if each else not self._is_loaded(taken[-1:])
            for each, taken in zip(solved, choices, strict=True)
        ]

    def _is_loaded(self, pickups: list[Pickup]) -> bool:
        return bool(self._states.load_w[[each.section for each in pickups]].any())

    def _moves(self, fed: set[int], taken: list[Pickup]) -> Moves:
        """Every other switch at a section that is picked up is open."""
        closed = self._states.present.copy()
        closed[[each.switch for pickup in taken for each in self._beside[pickup.section]]] = False
        closed[[each.switch for each in taken if each.switch != _STARTED]] = True
        return np.asarray(closed ^ self._states.present)

    def _vary(self, solved: Solved) -> None:
        """From a state that holds, try those that serve more. From one that does not, those that relieve it."""
        search, moves = self._search, solved.states.moves[solved.row]
        if solved.excess and not search.could_win(solved.states, solved.row):
            return
        closed = moves ^ self._states.present
        opening, closing = np.append(np.flatnonzero(closed), -1), np.append(np.flatnonzero(~closed), -1)
        pairs = np.array(list(itertools.product(opening, closing)))
        if solved.excess:
            relief_w = self._relief_w(solved, pairs)
            pairs = pairs[np.argsort(-relief_w, kind="stable")[: np.count_nonzero(relief_w > 0)]]
        pairs = pairs[:: -(-len(pairs) // _MOST_NEIGHBOURS) or 1]
        varied = np.tile(np.append(moves, False), (len(pairs), 1))
        for column in pairs.T:
            varied[np.arange(len(pairs)), column] ^= True
        if not len(pairs):
            return
        states = self._states.bounded(varied[:, :-1])
        own = () if solved.excess else solved.states.bound(solved.row)
        rows = [
            row
            for row in range(len(states.moves))
            if states.bound(row) > own and search.could_win(states, row) and _key(states, row) not in self._solved
        ]
        if len(rows) > _NEIGHBOURS_PROBED:
            # The greatest gains are the likeliest to fail, so some are taken from all along the list.
            rows = [rows[index] for index in np.unique(np.linspace(0, len(rows) - 1, _NEIGHBOURS_PROBED).astype(int))]
        self._solve(states, rows)

    def _relief_w(self, solved: Solved, pairs: np.ndarray) -> np.ndarray:
        """For each switch opened and closed: the load moved, times how much less way it shares with the violation."""
        moves, place = solved.states.moves[solved.row], solved.violation and solved.violation.place
        ways = self._tree(moves, np.flatnonzero(self._states.has_source).tolist())
        at = self._states.section_of(buses_of(self._search.parts.zones.feeder.by_key[place[1]])[-1]) if place else None
        if at is None or at not in ways or not place or place[0] == "overvoltage":
            return np.ones(len(pairs))
        stressed, count = set(ways[at]), len(self._states.present)
        shared = np.full(len(self._states.load_w), -1.0)  # a dark section shares nothing, not even the source
        below = np.zeros((count + 1, len(shared)), bool)
        for section, way in ways.items():
            shared[section] = len(stressed.intersection(way))
            below[list(way), section] = True
        ends = np.vstack([self._states.ends, [0, 0]])
        opened, closed = pairs.T
        inside = below[opened[:, None], ends[closed]]
        receiving = np.where(closed < 0, -1, shared[ends[closed, inside[:, 0].astype(int)]])
        moved_w = below[opened] @ self._states.load_w.sum(axis=1)
        takes_over = (closed < 0) | (inside.sum(axis=1) == 1)
        return np.asarray(takes_over * moved_w * (shared[ends[opened]].max(axis=1) - receiving))

    def _undo_needless_moves(self) -> None:
        """One move or two at a time, for as long as the same load is served."""
        search = self._search
        while search.best and search.best[0].moved:
            best = search.best[0]
            moves = np.array([each in best.moved for each in self._states.switches])
            undone = np.eye(len(moves), dtype=bool)[moves]
            pairs = (undone[:, None] | undone[None])[np.triu_indices(len(undone))]
            states = self._states.bounded(moves ^ pairs)
            rows = [row for row in range(len(states.moves)) if states.bound(row) >= best.value][::-1]
            self._solve(states, sorted(rows, key=lambda row: -states.moves[row].sum())[: 4 * _LANES])
            if search.best[0] is best:
                return


def _key(states: Bounded, row: int) -> bytes:
    return bytes(states.moves[row].tobytes())
