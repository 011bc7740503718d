"""Proposes states where there are too many switches to try all: as an operator would, by picking up and moving load."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.model.feeder import buses_of
from orchestrator.operations.load_blocks import Value
from orchestrator.operations.restoration.area_search import AreaSearch
from orchestrator.operations.restoration.states import Bounded, Moves
from orchestrator.operations.supply.parts import Part, Violation

_LANES = 8  # the engine solves this many states for the price of one
_MOST_NEIGHBOURS = 4_000
_FIRST_TIES_TRIED = 4
_LIKE_STATES_VARIED = 2
_MOST_CONFIRMING_ROUNDS = 3
_ESTIMATES_COST = 5  # of a batch, in states solved in full
_ESTIMATE_ERROR = 0.1  # on the scale of `Screened.excess`, like the next
_CURABLE_EXCESS = 3
_LOAD_SHARE_PER_EXCESS = 0.01  # a guess at what curing a violation costs; it only steers the search
_WORST_EXCESS = 30.0
STARTED = -1  # in place of a switch, where a section is the first of an island


class Pickup(NamedTuple):
    section: int
    switch: int


class Estimate(NamedTuple):
    states: Bounded
    row: int
    excess: float
    violation: Violation | None  # the worst
    failing: list[tuple[Violation, Part]]

    @property
    def merit(self) -> tuple[Value, int]:
        return self.states.bound(self.row), -int(self.states.operations[self.row])


class TransferSearch:
    """Closes a tie and relieves what that violates, by moves and exchanges; or else picks sections up one by one.

    Regulators take long to settle, so states are estimated, and only the best are solved in full.
    """

    _neighbours_probed, _states_confirmed = 24, _LANES

    def __init__(self, search: AreaSearch) -> None:
        self._search, self._states = search, search.states
        self._from = self._states.present  # the closed switches from which sections are picked up
        self._beside: dict[int, list[Pickup]] = defaultdict(list)
        for switch, (first, second) in enumerate(self._states.ends.tolist()):
            self._beside[first].append(Pickup(second, switch))
            self._beside[second].append(Pickup(first, switch))
        self._parts = search.parts.estimating()
        self._seen: set[Part] = set()
        self._varied: Counter[object] = Counter()
        self._estimated: dict[bytes, Estimate] = {}
        self._unconfirmed: list[Estimate] = []
        self._likely_best: tuple[Value, int] = ((), 0)
        self._frontier: list[tuple[tuple[float, ...], bytes]] = []

    def run(self) -> None:
        search, unmoved = self._search, np.zeros_like(self._states.present)
        self._estimate(self._states.bounded(unmoved[None]))
        singles = self._states.bounded(np.eye(len(unmoved), dtype=bool))
        self._estimate(
            singles, [row for row in range(len(singles.moves)) if self._could_win(singles, row)][: 2 * _LANES]
        )
        self._vary_best(until_spent=0.6 * bool(self._states.has_source.any()))
        sources = np.flatnonzero(self._states.has_source).tolist()
        fed = set(self._tree(unmoved, sources) if self._states.keeps_baseline else sources)
        self._hold(fed, [[]])
        for first in self._first_pickups(fed):
            if self._goes_on() and not self._has_won_most():
                self._grow(fed, first)
                self._vary_best(until_spent=0.8)
        self._vary_best(until_spent=1)
        for _ in range(_MOST_CONFIRMING_ROUNDS):
            self._confirm()
        while self._unconfirmed and not search.best:
            self._confirm()
        self._repair()
        self._undo_needless_moves()

    def _repair(self, shedding_only: bool = False) -> None:
        """The most promising states that fail may hold with less load, or with other outputs."""
        failing = sorted((each for each in self._estimated.values() if each.excess), key=self._repair_rank)
        repairable = (
            each
            for each in failing
            if self._is_worth_repairing(each)
            if not shedding_only or all(self._parts.can_shed(part) for _, part in each.failing)
        )
        for each in itertools.islice(repairable, self._search.repairs):
            self._search.consider(each.states, each.row)

    def _vary_best(self, until_spent: float) -> None:
        """States that fail alike, or hold and serve alike, differ where it does not matter; one of them is enough."""
        while self._frontier and self._search.spent < until_spent and self._goes_on():
            estimate = self._estimated[heapq.heappop(self._frontier)[1]]
            place = estimate.violation and estimate.violation.place
            likeness = (
                place,
                round(estimate.excess, 1),
                estimate.merit[0] if estimate.excess in (0, _WORST_EXCESS) else (),
            )
            if self._varied[likeness] < _LIKE_STATES_VARIED and (not estimate.excess or self._could_win(*estimate[:2])):
                self._varied[likeness] += 1
                self._vary(estimate)

    def _has_won_most(self) -> bool:
        """Whether nine tenths of what could be restored seem to be."""
        likely, ceiling = self._likely_best[0], self._states.ceiling
        least_w = min(sum(each.merit[0]) for each in self._estimated.values()) if self._estimated else 0
        return likely[:-1] == ceiling[:-1] and sum(ceiling) - sum(likely) <= 0.1 * (sum(ceiling) - least_w)

    def _goes_on(self) -> bool:
        if self._likely_best[0] >= self._states.ceiling and not self._search.complete:
            self._confirm()
        search = self._search
        # A plan that serves all with an island is kept, but one on the grid alone is worth some more work.
        return search.spent < (0.4 * bool(search.best[0].islands) if search.complete else 1)

    def _could_win(self, states: Bounded, row: int) -> bool:
        return (states.bound(row), -states.operations[row]) >= self._likely_best and self._search.could_win(states, row)

    def _estimate(self, states: Bounded, rows: Sequence[int] | None = None) -> None:
        rows = [
            row
            for row in (range(len(states.moves)) if rows is None else rows)
            if _key(states, row) not in self._estimated
        ]
        parts = {row: [part for part, _ in self._states.parts(states, row)] for row in rows}
        new = [part for part in dict.fromkeys(itertools.chain(*parts.values())) if part not in self._seen]
        self._seen.update(new)
        self._parts.probe(new)
        self._search.charge(_ESTIMATES_COST * -(-len(new) // _LANES) + 1)
        for row, own in parts.items():
            failing = [(violation, part) for part in own if not (violation := self._parts.violation(part)).feasible]
            worst = max((violation for violation, _ in failing), key=lambda each: each.excess, default=None)
            excess = min(max(worst.excess, 1e-3), _WORST_EXCESS) if worst else 0.0
            self._estimated[_key(states, row)] = found = Estimate(states, row, excess, worst, failing)
            heapq.heappush(self._frontier, (_rank(found, excess), _key(states, row)))
            if excess <= _ESTIMATE_ERROR:
                self._unconfirmed.append(found)
            if not excess:
                self._likely_best = max(self._likely_best, found.merit)

    def _confirm(self) -> None:
        """Solve in full the best of the states that seem to hold."""
        search = self._search
        waiting = [each for each in self._unconfirmed if search.could_win(each.states, each.row)]
        waiting.sort(key=lambda each: each.merit, reverse=True)
        if search.best:  # one as good in load and operations is only worth a place in a batch that is run anyway
            waiting *= bool(waiting) and (waiting[0].merit > search.best[0].merit[:2] or search.best[0].islands > 0)
        # Borderline states serve more, and can be many: they must not crowd out those that are likely to hold.
        likely = [at for at, each in enumerate(waiting) if not each.excess][: self._states_confirmed // 2]
        chosen = list(dict.fromkeys([*likely, *range(len(waiting))]))[: self._states_confirmed]
        batch = [waiting[at] for at in sorted(chosen)]
        self._unconfirmed = [each for at, each in enumerate(waiting) if at not in chosen]
        parts = [[part for part, _ in self._states.parts(each.states, each.row)] for each in batch]
        search.probe(itertools.chain(*parts))
        for each, own in zip(batch, parts, strict=True):
            if all(search.parts.violation(part).feasible for part in own):
                search.consider(each.states, each.row)
        self._likely_best = max((each.merit for each in self._unconfirmed if not each.excess), default=((), 0))

    def _repair_rank(self, estimate: Estimate) -> tuple[float, ...]:
        """An island's bound already allows for the load that it must shed."""
        on_grid = (min(violation.excess, _WORST_EXCESS) for violation, part in estimate.failing if part.on_grid)
        return (*_rank(estimate, max(on_grid, default=0.0)), estimate.excess)

    def _is_worth_repairing(self, estimate: Estimate) -> bool:
        """By shedding single loads, or by other outputs of DERs and capacitors."""
        best = self._search.best
        return (not best or estimate.merit[0] > best[0].value) and all(
            self._parts.can_shed(part)
            or (
                violation.excess < _CURABLE_EXCESS
                and (not part.on_grid or violation.code != "undervoltage")
                and violation.place
            )
            for violation, part in estimate.failing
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
            estimate = self._estimated.get((np.arange(len(self._states.present)) == pickup.switch).tobytes())
            return estimate.excess if estimate else math.inf

        ties = sorted(
            (each for section in sorted(fed) for each in self._beside[section] if each.section not in fed), key=excess
        )
        formers = [Pickup(each, STARTED) for each in np.flatnonzero(self._states.can_form).tolist() if each not in fed]
        return ties[:_FIRST_TIES_TRIED] or formers[:_FIRST_TIES_TRIED]

    def _grow(self, fed: set[int], first: Pickup) -> None:
        """Pick sections up in order for as long as the limits hold; refuse those that fail, and go on with the rest."""
        taken: list[Pickup] = []
        refused: set[Pickup] = set()
        while self._goes_on() and (order := self._pickup_order(fed, taken, refused, first)):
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
                if live.intersection(self._states.ends[each.switch].tolist()) and each.switch != STARTED
            ]
            adjoining = adjoining[: 2 * _LANES]
            holds = self._hold(fed, [[*taken, each] for each in adjoining])
            refused.update(each for each, held in zip(adjoining, holds, strict=True) if not held)

    def _pickup_order(self, fed: set[int], taken: list[Pickup], refused: set[Pickup], first: Pickup) -> list[Pickup]:
        """Nearest first, and ties before formers; but the way to each higher tier comes before all lower ones."""
        live = fed.union(each.section for each in taken)
        present, counter = self._states.present.tolist(), itertools.count()
        starts = [(each, None) for section in sorted(live) for each in self._beside[section]]
        starts += [(Pickup(each, STARTED), None) for each in np.flatnonzero(self._states.can_form).tolist()]
        waiting: list[tuple[int, int, Pickup, int | None]] = [
            (
                0 if each == first else 10**6 if each.switch == STARTED else 1 - present[each.switch],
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
        self._estimate(self._states.bounded(moves))
        estimate = [self._estimated.get(each.tobytes()) for each in moves]
        # A state that is refused outright has an island with no load, which is harmless, or with far too much.
        return [
            not each.excess if each else not self._is_loaded(taken[-1:])
            for each, taken in zip(estimate, choices, strict=True)
        ]

    def _is_loaded(self, pickups: list[Pickup]) -> bool:
        return bool(self._states.load_w[[each.section for each in pickups]].any())

    def _moves(self, fed: set[int], taken: list[Pickup]) -> Moves:
        """Every other switch at a section that is picked up, or from a fed one to a dark one, is open."""
        closed = self._from.copy()
        closed[[each.switch for pickup in taken for each in self._beside[pickup.section]]] = False
        closed[[each.switch for section in fed for each in self._beside[section] if each.section not in fed]] = False
        closed[[each.switch for each in taken if each.switch != STARTED]] = True
        return np.asarray(closed ^ self._states.present)

    def _vary(self, estimate: Estimate) -> None:
        """From a state that holds, try those that serve more. From one that does not, those that relieve it."""
        moves = estimate.states.moves[estimate.row]
        closed = moves ^ self._states.present
        opening, closing = np.append(np.flatnonzero(closed), -1), np.append(np.flatnonzero(~closed), -1)
        pairs = np.array(list(itertools.product(opening, closing)))
        if estimate.excess:
            relief_w = self._relief_w(estimate, pairs)
            pairs = pairs[np.argsort(-relief_w, kind="stable")[: np.count_nonzero(relief_w > 0)]]
        pairs = pairs[:: -(-len(pairs) // _MOST_NEIGHBOURS) or 1]
        varied = np.tile(np.append(moves, False), (len(pairs), 1))
        for column in pairs.T:
            varied[np.arange(len(pairs)), column] ^= True
        if not len(pairs):
            return
        states = self._states.bounded(varied[:, :-1])
        own = () if estimate.excess else estimate.states.bound(estimate.row)
        rows = [
            row
            for row in range(len(states.moves))
            if states.bound(row) > own and self._could_win(states, row) and _key(states, row) not in self._estimated
        ]
        if len(rows) > self._neighbours_probed:
            # The greatest gains are the likeliest to fail, so some are taken from all along the list.
            rows = [
                rows[index] for index in np.unique(np.linspace(0, len(rows) - 1, self._neighbours_probed).astype(int))
            ]
        self._estimate(states, rows)

    def _relief_w(self, estimate: Estimate, pairs: np.ndarray) -> np.ndarray:
        """For each switch opened and closed: the load moved, times how much less way it shares with the violation."""
        moves, place = estimate.states.moves[estimate.row], estimate.violation and estimate.violation.place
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
            self._estimate(states, sorted(rows, key=lambda row: -states.moves[row].sum())[: 4 * _LANES])
            self._confirm()
            if search.best[0] is best:
                return


def _rank(estimate: Estimate, excess: float) -> tuple[float, ...]:
    bound_w = estimate.states.bound_w[estimate.row]
    cost_w = _LOAD_SHARE_PER_EXCESS * excess * bound_w.sum()
    return (*-bound_w[:-1], cost_w - bound_w[-1], estimate.states.operations[estimate.row])


def _key(states: Bounded, row: int) -> bytes:
    return bytes(states.moves[row].tobytes())
