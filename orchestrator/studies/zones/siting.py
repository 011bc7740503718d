"""Stage 2: where in its zone each step of gas and PV stands, for the least losses within the limits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orchestrator.studies.zones import islands
from orchestrator.studies.zones.grid import GridFlows, PlanFaultLevels, Steps
from orchestrator.studies.zones.plans import TECHNOLOGIES, Plan, Site
from orchestrator.studies.zones.problem import ZoneProblem
from orchestrator.studies.zones.sizing import Sizer, Sizing

MOST_SITINGS_TRIED_EXHAUSTIVELY = 2_000
_MOST_NODE_SOLVES = 5_000_000  # in trying them all
_FULL_CHECKS, _FULL_CHECKS_BY_NODES = (6, 40), 60_000  # of islands and fault levels, which are slow


class _Group(NamedTuple):
    """The sites of one zone for one technology."""

    zone: int
    steps: int
    slots: range


class Siter:
    def __init__(self, problem: ZoneProblem, sizer: Sizer, sizing: Sizing, faults: PlanFaultLevels) -> None:
        self._problem, self._sizer, self._switches, self._faults = problem, sizer, sizing.switches, faults
        chances = sizer.model.chances(sizing.switches)
        self.sites: list[Site] = []
        self._groups: list[_Group] = []
        for zone, totals in sizing.steps.items():
            for technology, steps in zip(TECHNOLOGIES, totals, strict=True):
                first = len(self.sites)
                self.sites += [
                    site for site in sizer.sites_in(chances, zone) if steps and site.technology == technology
                ]
                self._groups += [_Group(zone, steps, range(first, len(self.sites)))] * bool(steps)
        self._most = [sizer.choices.most_steps[site] for site in self.sites]
        self._grid = GridFlows(problem, self.sites)
        self._parts = {zone: islands.alone(problem, Plan(sizing.switches), zone) for zone in sizing.steps}
        self._held: dict[tuple[int, Steps], bool] = {}

    def best(self, most_sitings: int = MOST_SITINGS_TRIED_EXHAUSTIVELY) -> Steps:
        """Of all sitings if they are few; else by moving steps between two sites for as long as that helps.

        If none passes, the nearest. Of equals, that with the fewest units.
        """
        most_sitings = min(most_sitings, _MOST_NODE_SOLVES // (self._grid.node_solves or 1))
        checks_left = int(np.clip(_FULL_CHECKS_BY_NODES // len(self._problem.choices.feeder.nodes), *_FULL_CHECKS))
        every = list(itertools.islice(self._every(most_sitings), most_sitings + 1))
        exhaustive, tried = len(every) <= most_sitings, set[Steps]()
        best, sitings = (math.inf, math.inf, math.inf, every[0]), every if exhaustive else every[:1]
        while sitings:
            before, counts = best, (sum(map(bool, each)) for each in sitings)
            ranked = sorted(zip(*self._grid.of(sitings), counts, sitings, strict=True), key=lambda each: each[:3])
            # What the grid shows is a lower bound, so the slow checks stop at the first siting that cannot win.
            for excess, losses_kw, count, steps in ranked:
                if (excess, losses_kw, count) >= best[:3] or checks_left <= 0:
                    break
                off_grid = round(self._fault_excess(steps) + len(self.failing_zones(steps)), 6)
                best = min(best, (excess + off_grid, losses_kw, count, steps), key=lambda each: each[:3])
                checks_left -= bool(off_grid)
                tried.add(steps)
            sitings = [] if exhaustive or best == before else [x for x in self._moves(best[3]) if x not in tried]
        return best[3]

    def plan(self, steps: Steps) -> Plan:
        return Plan(self._switches, tuple(sorted(each for each in zip(self.sites, steps, strict=True) if each[1])))

    def grid_failure(self, steps: Steps) -> str:
        """Empty if the units keep the limits and the fault levels while the grid is there."""
        if self._grid.of([steps])[0][0]:
            return "it breaks a voltage or loading limit on the grid"
        return breach[1] if (breach := self._faults.breach(self.plan(steps))) else ""

    def failing_zones(self, steps: Steps) -> list[int]:
        """Those whose islands serve less than the search counted on."""
        found = []
        for zone, part in self._parts.items():
            own = tuple(count * (site.bus in part.bus) for site, count in zip(self.sites, steps, strict=True))
            if (zone, own) not in self._held:
                self._held[zone, own] = islands.holds(self._problem, self._sizer, self.plan(own), zone, part)
            found += [zone] * (not self._held[zone, own])
        return found

    def sites_of(self, zone: int) -> list[Site]:
        return [self.sites[slot] for group in self._groups if group.zone == zone for slot in group.slots]

    def most_alone(self) -> dict[Site, int]:
        """The most steps that pass on the grid, at each site that fails by itself with what it might be given."""
        found = {}
        for group in self._groups:
            for slot in group.slots:
                passing, failing = 0, (wanted := min(group.steps, self._most[slot])) + 1
                while failing - passing > 1:
                    count = wanted if failing > wanted else (passing + failing) // 2
                    fails = self.grid_failure(tuple(count * (each == slot) for each in range(len(self.sites))))
                    passing, failing = (passing, count) if fails else (count, failing)
                if passing < wanted:
                    found[self.sites[slot]] = passing
        return found

    def _fault_excess(self, steps: Steps) -> float:
        """On the scale of `Screened.excess`."""
        return 10 * breach[0] if (breach := self._faults.breach(self.plan(steps))) else 0.0

    def _every(self, most: int) -> Iterator[Steps]:
        shares = (_shares(group.steps, [self._most[slot] for slot in group.slots]) for group in self._groups)
        ways = [list(itertools.islice(each, most + 1)) for each in shares]
        return (tuple(itertools.chain(*each)) for each in itertools.product(*ways))

    def _moves(self, steps: Steps) -> Iterator[Steps]:
        for group in self._groups:
            for source, target in itertools.permutations(group.slots, 2):
                for count in range(1, 1 + min(steps[source], self._most[target] - steps[target])):
                    moved = list(steps)
                    moved[source], moved[target] = steps[source] - count, steps[target] + count
                    yield tuple(moved)


def _shares(total: int, most: list[int]) -> Iterator[Steps]:
    """Every way to share steps among sites, from that which fills the first."""
    if not most:
        yield ()
        return
    for first in range(min(total, most[0]), max(total - sum(most[1:]), 0) - 1, -1):
        for rest in _shares(total - first, most[1:]):
            yield (first, *rest)
