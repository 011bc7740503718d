"""The best switch states of one area.

States are solved in the order of what they could serve at most, until none can beat what is found. With few switches
that covers every state. With many, `transfers` proposes the states.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from orchestrator.operations.load_blocks import Value, added
from orchestrator.operations.restoration.states import Bounded, SwitchStates, moves_of
from orchestrator.operations.supply.parts import Part, PartSolver, Supply
from orchestrator.operations.supply.shedding import is_near
from orchestrator.operations.switchgear import Switchgear
from orchestrator.operations.zones import Area

MOST_SWITCHES = 16  # with up to this many, every state is bounded
_MOST_PROGRAMMES, _MOST_LARGE_PROGRAMMES = 100, 6  # parts whose loads or outputs HiGHS may choose, for one plan
_PROBED_TOGETHER, _MOST_PROBED_TOGETHER = 8, 32
_CHEAP_NODES = 10_000  # a smaller feeder may solve more states, in proportion


@dataclass(frozen=True)
class Choice:
    """An end state of one area."""

    moved: tuple[Switchgear, ...]
    isolating: tuple[Switchgear, ...]
    supplies: tuple[Supply, ...]
    value: Value

    @cached_property
    def operations(self) -> int:
        return sum(len(each.branches) for each in (*self.moved, *self.isolating))

    @property
    def islands(self) -> int:
        return sum(supply.former is not None for supply in self.supplies)

    @cached_property
    def merit(self) -> tuple[Value, int, int, int, int, float]:
        """More load, then fewer operations, fewer by crews, fewer islands, fewer units turned down, lower losses."""
        manual = sum(len(each.branches) for each in (*self.moved, *self.isolating) if each.manual)
        adjustments = sum(supply.adjustments for supply in self.supplies)
        losses_kw = round(sum(supply.losses_kw for supply in self.supplies), 4)
        return self.value, -self.operations, -manual, -self.islands, -adjustments, -losses_kw

    def dominates(self, moved: Iterable[Switchgear], value: Value) -> bool:
        """Whether the other is this choice with needless operations added."""
        return value <= self.value and set(self.moved) <= set(moved)


def choice_of(area: Area, moved: Iterable[Switchgear], supplies: Iterable[Supply], nothing: Value) -> Choice:
    """Only a device with something live behind it is opened to isolate."""
    supplies = tuple(supplies)
    live = {zone for supply in supplies for zone in supply.part.zones}
    isolating = {
        each: None for zone, own in zip(area.zones, area.isolating, strict=True) if zone in live for each in own
    }
    value = tuple(map(sum, zip(nothing, *(supply.value for supply in supplies), strict=True)))
    return Choice(tuple(moved), tuple(isolating), supplies, value)


class AreaSearch:
    """Work is counted as if nothing were remembered, so that an answer does not depend on earlier outages."""

    def __init__(
        self, area: Area, states: SwitchStates, parts: PartSolver, search_limit: int, known: Iterable[Choice]
    ) -> None:
        self.area, self.states, self.parts = area, states, parts
        self.best = sorted(known, key=lambda each: each.merit, reverse=True)
        self.exhaustive = len(states.switches) <= MOST_SWITCHES
        self.unsolved = False  # whether a state that could have won had no solution
        nodes = len(parts.zones.feeder.nodes)
        self._flows, self._most_flows = 0, search_limit * max(_CHEAP_NODES // nodes, 1)
        if not self.exhaustive:
            self._most_flows = min(self._most_flows, 4 * search_limit)
        self.repairs = 3 if nodes < _CHEAP_NODES / 5 else 1  # states whose loads or outputs `transfers` may optimise
        self._wanted = 1
        self._probed: set[Part] = set()
        self._programmes: set[Part] = set()
        self._unsettled: set[Value] = set()  # what states could serve at most, where that was not settled

    @property
    def spent(self) -> float:
        """The share of the work allowed."""
        return self._flows / self._most_flows

    @property
    def complete(self) -> bool:
        return bool(self.best) and self.best[0].value >= self.states.ceiling

    def gap_w(self) -> float:
        """How much more could be served at most; 0 if the best is proven."""
        best = self.best[0].value if self.best else (0.0,) * len(self.states.ceiling)
        bounds = self._unsettled if self.exhaustive else [self.states.ceiling]
        return max((sum(max(w, 0) for w in added(bound, best, -1)) for bound in bounds if bound > best), default=0.0)

    def try_every_state(self, wanted: int = 1) -> None:
        self._wanted, count = wanted, len(self.states.switches)
        # Most outages are settled by serving everything with a move or two, so look for that first.
        for most in (1, 3) if count > 5 else ():
            self._examine(self.states.bounded(moves_of(count, 0, most)), self.states.ceiling)
            if len(self.best) >= wanted and self.best[wanted - 1].value >= self.states.ceiling:
                least_isolating = 0 if not self.best else len(self.best[0].isolating)
                if self.best[wanted - 1].operations <= most + least_isolating:
                    return
        self._examine(self.states.bounded(moves_of(count, 0, count)), ())

    def could_win(self, states: Bounded, row: int) -> bool:
        if len(self.best) < self._wanted:
            return True
        return (states.bound(row), -states.operations[row]) >= self.best[self._wanted - 1].merit[:2]

    def probe(self, parts: Iterable[Part]) -> None:
        """A part whose controls take many rounds to settle counts as several."""
        new = [part for part in dict.fromkeys(parts) if part not in self._probed]
        self._probed.update(new)
        self.parts.probe(new)
        self.charge(len(new) + max((self.parts.violation(part).control_rounds for part in new), default=0))

    def charge(self, flows: int) -> None:
        self._flows += flows

    def consider(self, states: Bounded, row: int) -> None:
        """Find what the state serves, and keep it if it is among the best."""
        self._consider(states, row, list(self.states.parts(states, row)), ())

    def _consider(self, states: Bounded, row: int, parts: list[tuple[Part, Value]], at_least: Value) -> None:
        moved = tuple(each for each, move in zip(self.states.switches, states.moves[row].tolist(), strict=True) if move)
        possible = bound = states.bound(row)
        if any(choice.dominates(moved, bound) for choice in self.best):
            return
        is_final = not at_least
        if len(self.best) >= self._wanted:
            at_least = max(at_least, self.best[self._wanted - 1].value)
        parts = sorted(parts, key=lambda each: self.parts.needs_programme(each[0]))
        nothing, supplies, settled = (0.0,) * len(bound), [], True
        for part, most in parts:
            others = added(possible, most, -1)
            supply, exact = self._supply(part, added(at_least, others, -1) if at_least else (), most)
            settled &= exact
            stays_dead = not (part.on_grid or part.required)
            value = supply.value if supply else nothing
            bound = added(bound, added(value, most, -1)) if exact and supply else bound
            possible = added(others, value)
            if not (supply or stays_dead) or possible < at_least:
                break
            supplies += [supply] if supply and (any(value) or not stays_dead) else []
        else:
            self._keep(choice_of(self.area, moved, supplies, nothing))
        if is_final and not settled:
            self._unsettled.add(bound)

    def _supply(self, part: Part, at_least: Value, most: Value) -> tuple[Supply | None, bool]:
        if (
            self.parts.needs_programme(part)
            and part not in self._programmes
            and not self.parts.needs_all(part, at_least)
        ):
            large = self.parts.is_large(part)
            slight = large and not part.on_grid and bool(at_least) and is_near(at_least, most, self.parts.blocks.step_w)
            if slight or len(self._programmes) >= (_MOST_LARGE_PROGRAMMES if large else _MOST_PROGRAMMES):
                return None, False
            self._programmes.add(part)
        self.unsolved |= self.parts.violation(part).code == "not_converged"
        return self.parts.supply(part, at_least)

    def _keep(self, choice: Choice) -> None:
        live = (
            {bus for supply in choice.supplies for zone in supply.part.zones for bus in zone.buses}
            if any(choice.moved)
            else set()
        )
        if all(live.intersection(each.buses) for each in choice.moved) and not any(
            each.dominates(choice.moved, choice.value) for each in self.best
        ):
            kept = [each for each in self.best if not choice.dominates(each.moved, each.value)]
            self.best = sorted([*kept, choice], key=lambda each: each.merit, reverse=True)

    def _is_near_enough(self, bound: Value) -> bool:
        """Whether all that could be gained is the last bit of large islands, which is not chosen exactly anyway."""
        if len(self.best) < self._wanted:
            return False
        last = self.best[self._wanted - 1]
        inexact = [each.value for each in last.supplies if each.shed and each.former and self.parts.is_large(each.part)]
        islands = tuple(map(sum, zip(*inexact, strict=True)))
        most = added(islands, added(bound, last.value, -1)) if inexact else ()
        return bound > last.value and bool(inexact) and is_near(islands, most, self.parts.blocks.step_w)

    def _examine(self, states: Bounded, at_least: Value) -> None:
        """Of states that could serve alike, those that hold go first, and then those that come nearest to it."""
        start, size = 0, _PROBED_TOGETHER
        while start < len(states.moves) and self.could_win(states, start) and states.bound(start) >= at_least:
            if self.spent >= 1 or self._is_near_enough(states.bound(start)):
                self._unsettled.update(map(tuple, states.bound_w[start:].tolist()))
                return
            rows = range(start, min(start + size, len(states.moves)))
            parts = {
                row: list(self.states.parts(states, row))
                for row in rows
                if self.could_win(states, row) and states.bound(row) >= at_least
            }
            self.probe(part for own in parts.values() for part, _ in own)
            excess = {
                row: max((self.parts.violation(part).excess for part, _ in own if part.on_grid), default=0)
                for row, own in parts.items()
            }
            for row in sorted(parts, key=lambda row: (*-states.bound_w[row], excess[row])):
                if self.could_win(states, row):
                    self._consider(states, row, parts[row], at_least)
            start, size = rows.stop, min(2 * size, _MOST_PROBED_TOGETHER)
