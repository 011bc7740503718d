"""The best switch states of one area.

States are solved in the order of what they could serve at most, until none can beat what is found. With few gates
that covers every state. With many it covers those within a few moves, and a local search goes on from there.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.model.feeder import buses_of
from orchestrator.operations.restoration.bounds import Bounded, Bounds, Moves, moves_of
from orchestrator.operations.restoration.parts import Part, Parts, Served
from orchestrator.operations.shedding import MOST_BUSES_TRIED_EXHAUSTIVELY, Value
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Area, Gate

MOST_STATES = 20_000  # bounded at once: every state of 14 gates
_PROBED_TOGETHER = 8
_NEIGHBOURS_PROBED = 48
_SHED_AT_THE_END = 2
_LOAD_SHARE_PER_EXCESS = 0.02  # a guess at what curing a breach costs, used only to steer the local search
_WORST_EXCESS = 25
_EXCESS_PER_EXTRA_COUNT = 5


@dataclass(frozen=True)
class Choice:
    moved: tuple[Gate, ...]
    parts: tuple[Served, ...]
    value: Value
    operations: int
    manual_operations: int

    @cached_property
    def merit(self) -> tuple[Value, int, int, int, float]:
        """More load, then fewer operations, fewer by crews, fewer islands and lower losses."""
        islands = sum(part.former is not None for part in self.parts)
        losses_kw = round(sum(part.losses_kw for part in self.parts), 4)
        return self.value, -self.operations, -self.manual_operations, -islands, -losses_kw

    def dominates(self, moved: tuple[Gate, ...], value: Value) -> bool:
        """Whether the other is this choice with needless operations added."""
        return value <= self.value and set(self.moved) <= set(moved)


def added(first: Value, second: Value, sign: int = 1) -> Value:
    return tuple(round(a + sign * b, 6) for a, b in zip(first, second, strict=True))


class AreaSearch:
    def __init__(self, area: Area, bounds: Bounds, parts: Parts, rules: SwitchingRules, wanted: int) -> None:
        self._area, self._bounds, self._parts, self._rules, self._wanted = area, bounds, parts, rules, wanted
        self._probed = 0.0
        self._limited = 2 ** len(area.gates) > MOST_STATES
        self.best: list[Choice] = []
        self.proven = self._search()

    def reaching(self, bus: str) -> Part | None:
        """The part that reaches a bus in the most promising of the nearby states, on the grid if any does."""
        zone = next(index for index, zone in enumerate(self._area.zones) if bus in zone.buses)
        gates = len(self._area.gates)
        states = self._bounds.of(moves_of(gates, 0, self._radius(gates)))
        found = (
            part
            for row in range(len(states.moves))
            for part, _ in self._parts_of(states, row, supplied=True)
            if self._area.zones[zone] in part.zones
        )
        on_grid = any(zone.sources for zone in self._area.zones)
        first = next(found, None)
        return (
            first
            if not first or first.on_grid or not on_grid
            else next((each for each in found if each.on_grid), first)
        )

    @staticmethod
    def _radius(gates: int) -> int:
        return max(
            most
            for most in range(min(gates, 14) + 1)
            if sum(math.comb(gates, n) for n in range(most + 1)) <= MOST_STATES
        )

    def _search(self) -> bool:
        gates, ceiling = len(self._area.gates), self._bounds.ceiling_kw
        radius = self._radius(gates)
        # Most outages are settled by serving everything with a move or two, so look for that first.
        examined = -1
        for most in range(1, (min(radius, 3) if radius == gates else radius) + 1, 2 if radius == gates else 1):
            if not self._examine(self._bounds.of(moves_of(gates, examined + 1, most)), ceiling):
                break
            examined = most
            if len(self.best) == self._wanted and self.best[-1].operations <= most:
                return True
        if radius == gates:
            return self._examine(self._bounds.of(moves_of(gates, 0, gates)), ())
        if not self.best:
            self._search_locally()
        return bool(self.best) and self.best[0].value >= ceiling and self.best[0].operations <= examined + 1

    def _examine(self, states: Bounded, at_least: Value) -> bool:
        """False if the limit on power flows cut it short."""
        for row in range(len(states.moves)):
            if not self._could_win(states, row, at_least):
                break
            if row % _PROBED_TOGETHER == 0:
                if self._probed >= self._rules.search_limit / 2:
                    return False
                rows = range(row, min(row + _PROBED_TOGETHER, len(states.moves)))
                self._probe(states, [each for each in rows if self._is_like(states, each, row) or self.best])
            self._consider(states, row, at_least)
        return True

    @staticmethod
    def _is_like(states: Bounded, row: int, other: int) -> bool:
        return bool(states.operations[row] == states.operations[other] and (states.kw[row] == states.kw[other]).all())

    def _could_win(self, states: Bounded, row: int, at_least: Value = ()) -> bool:
        kw = tuple(states.kw[row].tolist())
        if len(self.best) < self._wanted:
            return kw >= at_least
        return kw >= at_least and (kw, -states.operations[row]) >= self.best[-1].merit[:2]

    def _probe(self, states: Bounded, rows: list[int]) -> None:
        """A state that is far past its limits counts as several, since its controls take long to settle."""
        rows = [row for row in rows if self._could_win(states, row)]
        self._parts.probe(part for row in rows for part, _ in self._parts_of(states, row))
        if self._limited:
            self._probed += sum(1 + self._trouble(states, row)[0] // _EXCESS_PER_EXTRA_COUNT for row in rows)

    def _parts_of(self, states: Bounded, row: int, supplied: bool = False) -> Iterator[tuple[Part, Value]]:
        """The parts on the grid and the islands that could serve something, each with the most that it could."""
        labels = states.parts[row].tolist()
        members = defaultdict(list)
        for zone, label in zip(self._area.zones, labels, strict=True):
            members[label].append(zone)
        closed = defaultdict(list)
        for (gate, first, _), moved in zip(self._area.gates, states.moves[row].tolist(), strict=True):
            if gate.closed != moved:
                closed[labels[first]].append(gate)
        most_kw = states.part_kw[row].tolist()
        for label, zones in members.items():
            part = Part(tuple(zones), tuple(closed[label]))
            if any(most_kw[label]) or part.on_grid or (supplied and part.can_form):
                yield part, tuple(most_kw[label])

    def _consider(self, states: Bounded, row: int, at_least: Value = ()) -> None:
        moved = tuple(
            gate for (gate, _, _), move in zip(self._area.gates, states.moves[row].tolist(), strict=True) if move
        )
        hope, operations = tuple(states.kw[row].tolist()), int(states.operations[row])
        if any(choice.dominates(moved, hope) for choice in self.best):
            return
        if len(self.best) == self._wanted:
            at_least = max(at_least, self.best[-1].value)
        served = []
        for part, most_kw in sorted(self._parts_of(states, row), key=lambda each: not each[0].on_grid):
            others = added(hope, most_kw, -1)
            outcome = self._parts.served(part, added(at_least, others, -1) if at_least else ())
            if outcome is None:
                return
            served.append(outcome)
            hope = added(others, outcome.value)
        manual = sum(name in self._rules.manual for gate in moved for name in gate.switches)
        choice = Choice(moved, tuple(served), hope, operations, manual)
        if not any(each.dominates(moved, hope) for each in self.best):
            kept = [each for each in self.best if not choice.dominates(each.moved, each.value)]
            self.best = sorted([*kept, choice], key=lambda each: each.merit, reverse=True)[: self._wanted]

    def _search_locally(self) -> None:
        """Best first, by single moves and by exchanges of an open gate for a closed one."""
        start = self._bounds.of(moves_of(len(self._area.gates), 0, 0))
        seen = {np.zeros_like(self._bounds.present).tobytes()}
        frontier: list[tuple[tuple[float, ...], int, Moves, int | None]] = [
            ((), 0, np.zeros_like(self._bounds.present), None)
        ]
        unsettled: list[tuple[tuple[float, ...], int, Bounded, int]] = []
        if len(start.moves):
            excess, trouble = self._trouble(start, 0)
            frontier[0] = ((), 0, start.moves[0], trouble)
            if not excess and not self._has_large_island(start, 0):
                self._consider(start, 0)
        while frontier and self._probed < self._rules.search_limit:
            _, _, moves, trouble = heapq.heappop(frontier)
            states = self._bounds.of(self._neighbours(moves))
            rows = [
                row
                for row in range(len(states.moves))
                if states.moves[row].tobytes() not in seen and self._could_win(states, row)
            ]
            if trouble is None and (own := self._bounds.of(moves[None])).kw.size and not self._trouble(own, 0)[0]:
                rows = [row for row in rows if tuple(states.kw[row]) > tuple(own.kw[0])]
            rows = self._most_useful(states, rows, moves, trouble)
            self._probe(states, rows)
            for row in rows:
                seen.add(states.moves[row].tobytes())
                excess, trouble = self._trouble(states, row)
                cost_kw = _LOAD_SHARE_PER_EXCESS * excess * states.kw[row].sum()
                rank = (*-states.kw[row, :-1], cost_kw - states.kw[row, -1], states.operations[row])
                heapq.heappush(frontier, (rank, len(seen), states.moves[row], trouble))
                if excess or self._has_large_island(states, row):
                    unsettled.append((rank, len(seen), states, row))
                elif self._could_win(states, row):
                    self._consider(states, row)
            if self.best and self.best[0].value >= self._bounds.ceiling_kw:
                return
        hopeful = (each[2:] for each in sorted(unsettled) if self._could_win(*each[2:]))
        for states, row in itertools.chain(
            itertools.islice(hopeful, _SHED_AT_THE_END), [(start, 0)] * len(start.moves)
        ):
            if self._could_win(states, row):
                self._consider(states, row)

    def _has_large_island(self, states: Bounded, row: int) -> bool:
        """Shedding one takes many power flows, so it waits until the search knows which are worth it."""
        islands = (part for part, _ in self._parts_of(states, row) if not part.on_grid)
        return any(sum(len(zone.load_buses) for zone in part.zones) > MOST_BUSES_TRIED_EXHAUSTIVELY for part in islands)

    def _neighbours(self, moves: Moves) -> Moves:
        singles = np.eye(len(moves), dtype=bool)
        closed = moves ^ self._bounds.present
        exchanges = (singles[closed][:, None] | singles[~closed][None]).reshape(-1, len(moves))
        return np.asarray(np.vstack([singles, exchanges[:: len(exchanges) // MOST_STATES + 1]]) ^ moves)

    def _trouble(self, states: Bounded, row: int) -> tuple[float, int | None]:
        """How far the state's grid parts are past their limits without shedding, and in which zone."""
        readings = [self._parts.first_reading(part) for part, _ in self._parts_of(states, row) if part.on_grid]
        worst = max((each for each in readings if not each.feasible), key=lambda each: each.excess, default=None)
        if worst is None or worst.place is None:
            return _WORST_EXCESS * bool(worst), None
        bus = buses_of(self._parts.feeder.by_key[worst.place[1]])[-1]
        return min(worst.excess, _WORST_EXCESS), next(
            (index for index, zone in enumerate(self._area.zones) if bus in zone.buses), None
        )

    def _most_useful(self, states: Bounded, rows: list[int], moves: Moves, trouble: int | None) -> list[int]:
        """Half from those that could serve most, half from the rest; first those that open a gate near the trouble."""
        if trouble is None:  # go straight for more load; with much damage that takes many moves
            return rows[: 2 * _PROBED_TOGETHER]
        closed = moves ^ self._bounds.present
        nearness = self._shared_depths(closed, trouble)
        score = ((states.moves ^ moves) & closed) @ nearness
        top = [row for row in rows if (states.kw[row] == states.kw[rows[0]]).all()]
        chosen = sorted(top, key=lambda row: -score[row])[: _NEIGHBOURS_PROBED // 2]
        rest = sorted(rows[len(top) :], key=lambda row: -score[row])
        return [*chosen, *rest, *(row for row in top if row not in chosen)][:_NEIGHBOURS_PROBED]

    def _shared_depths(self, closed: Moves, trouble: int) -> np.ndarray:
        """For each closed gate, how many gates the way to it shares with the way to the troubled zone."""
        ways: dict[int, tuple[int, ...]] = {index: () for index, zone in enumerate(self._area.zones) if zone.sources}
        beside = defaultdict(list)
        for column, (_, first, second) in enumerate(self._area.gates):
            if closed[column]:
                beside[first].append((second, column))
                beside[second].append((first, column))
        queue = list(ways)
        for zone in queue:
            for other, column in beside[zone]:
                if other not in ways:
                    ways[other] = (*ways[zone], column)
                    queue.append(other)
        depths, troubled = np.zeros(len(closed)), set(ways.get(trouble, ()))
        for way in filter(None, ways.values()):
            depths[way[-1]] = len(troubled.intersection(way))
        return depths
