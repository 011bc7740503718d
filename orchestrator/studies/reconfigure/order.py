"""The switching order: one transfer of load at a time, so that each interruption is short and the rest stay on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import networkx as nx

from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.steps import (
    MOST_ORDERS_TRIED,
    Operation,
    OrderSearch,
    Step,
    operating,
    switched,
)
from orchestrator.operations.screening import Screen
from orchestrator.operations.switchgear import switchgear_of
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.studies.reconfigure.choices import Choices
from orchestrator.topology.graph import GRID, Link

Transfer = tuple[Link, ...]  # the one that opens, and those that close: several if they lead through dead zones


class Transfers:
    """A transfer takes one radial state to another. The one that saves most comes first, as far as the limits allow."""

    def __init__(self, choices: Choices, rules: Rules, switching: SwitchingRules, rejected: Collection[State]) -> None:
        """No step leads to a `rejected` state."""
        self._ends, self._rejected = choices.radial.ends, rejected
        self._screen = Screen(choices.feeder, replace(rules, radial=False), allow_unfed=True)
        self._switching = replace(switching, meshed=False)
        self._switchgear = switchgear_of(choices.feeder, self._switching, choices.feeder.open_switches)
        self._dead_ends_left = MOST_ORDERS_TRIED

    def order(self, start: State, goal: frozenset[str]) -> list[list[Step]] | None:
        """Each transfer's steps, to these open switches; None if no order is found that keeps the limits."""
        moving = [link for link in self._ends if link.is_closed(start.open_switches) != link.is_closed(goal)]
        steps = self._one_by_one(start, moving)
        return self._then_together(start, moving) if steps is None else steps

    def _one_by_one(self, state: State, moving: Sequence[Link]) -> list[list[Step]] | None:
        if not moving:
            return []
        for transfer, steps in self._next(state, moving):
            rest = self._one_by_one(steps[-1].state, [link for link in moving if link not in transfer])
            if rest is not None:
                return [steps, *rest]
            self._dead_ends_left -= 1
            if self._dead_ends_left <= 0:
                break
        return None

    def _then_together(self, state: State, moving: Sequence[Link]) -> list[list[Step]] | None:
        """Two loads may have to change places, and then both are off at once."""
        done = []
        while found := next(self._next(state, moving), None):
            done.append(found[1])
            state, moving = found[1][-1].state, [link for link in moving if link not in found[0]]
        rest = self._steps(state, moving)
        return None if rest is None else [steps for steps in (*done, rest) if steps]

    def _next(self, state: State, moving: Sequence[Link]) -> Iterator[tuple[Transfer, list[Step]]]:
        transfers = list(self._possible(state, moving))
        names = [{name for link in each for name in link.switches} for each in transfers]
        found = self._screen.run([replace(state, open_switches=state.open_switches ^ each) for each in names])
        for row in sorted(found.feasible.nonzero()[0].tolist(), key=lambda row: round(found.losses_kw.item(row), 6)):
            if steps := self._steps(state, transfers[row]):
                yield transfers[row], steps

    def _possible(self, state: State, moving: Sequence[Link]) -> Iterator[Transfer]:
        closed = [link for link in self._ends if link.is_closed(state.open_switches)]
        tree = nx.Graph([(*self._ends[link], {"link": link}) for link in closed])
        tree.add_node(GRID)
        above: dict[int, frozenset[Link]] = {GRID: frozenset()}  # by live zone, the links that feed it and must open
        for near, far in nx.bfs_edges(tree, GRID):
            above[far] = above[near] | {tree.edges[near, far]["link"]}.intersection(moving)
        exits: dict[int, list[tuple[Link, int]]] = defaultdict(list)
        for link in (link for link in moving if not link.is_closed(state.open_switches)):
            for near, far in (self._ends[link], self._ends[link][::-1]):
                exits[near].append((link, far))
        for zone in [zone for zone in exits if zone in above]:
            for closing, other in _ways(exits, above, zone, ()):
                if zone < other:
                    yield from ((link, *closing) for link in moving if link in above[zone] ^ above[other])

    def _steps(self, state: State, links: Sequence[Link]) -> list[Step] | None:
        names = {name for link in links for name in link.switches}
        operations: list[Operation] = [
            operating("open", each, "part the load that moves")
            if each.closed
            else operating("close", each, "feed it the new way")
            for each in self._switchgear
            if each.on_lines and names.issuperset(each.names)
        ]
        # A rejected brief loop gives way to an interruption.
        for switching in dict.fromkeys((self._switching, replace(self._switching, brief_loops=False))):
            search = OrderSearch(self._screen, switching, switched, MOST_ORDERS_TRIED + len(operations))
            steps = search.within_limits(state, operations)
            if steps is not None and not any(step.state in self._rejected for step in steps):
                return [
                    replace(step, operation=step.operation._replace(purpose="open the loop"))
                    if number and steps[number - 1].looped
                    else step
                    for number, step in enumerate(steps)
                ]
        return None


def _ways(
    exits: Mapping[int, list[tuple[Link, int]]], live: Collection[int], zone: int, way: tuple[Link, ...]
) -> Iterator[tuple[tuple[Link, ...], int]]:
    """Each way over ties and dead zones to a live one."""
    for link, far in exits[zone]:
        if link not in way:
            yield from [((*way, link), far)] if far in live else _ways(exits, live, far, (*way, link))
