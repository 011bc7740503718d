"""Faults and storms cut into periods of time, and how much is still broken in each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import pdtrc

from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Flags, Floats, Indices, Tree
from orchestrator.model.elements import Line
from orchestrator.model.feeder import Feeder, buses_of
from orchestrator.operations.outages.course import Response
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.studies.common.value.rates import fault_rates
from orchestrator.studies.hardening.options import Options
from orchestrator.topology.assets import asset_classes

TRIPPED, REMOTELY, BY_HAND = range(3)  # how far the switching has come
_MOST_PERIODS = 14
_MOST_BREAKS = 30.0  # on one line; it is then as good as certain to break


@dataclass(frozen=True, eq=False)
class Breakage:
    """A row for each element that can fail."""

    node: Indices
    hazard: Floats  # faults in a year; or in a storm, minus the logarithm of the chance of surviving
    jobs: Floats
    repair_h: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[int, float, float, float]]) -> Breakage:
        node, hazard, jobs, repair_h = np.array([row for row in rows if row[1]], float).reshape(-1, 4).T
        return cls(node.astype(np.intp), hazard, jobs, repair_h)

    def by_node(self, values: Floats, count: int) -> Floats:
        totals = np.zeros((count, *values.shape[1:]))
        np.add.at(totals, self.node, values)
        return totals


@dataclass(frozen=True, kw_only=True, eq=False)
class Event:
    """A year's permanent faults, or one storm."""

    per_year: float | None
    is_storm: bool
    overhead: Breakage
    buried: Breakage  # with all buried that may be
    remote_h: float
    manual_h: float
    crews: int | None = None
    order: Indices  # every node, as crews would take them

    @cached_property
    def edges_h(self) -> Floats:
        """Of its periods. The first ends with the remote switching, even if that takes no time."""
        ends_h = np.unique(np.concatenate((self.overhead.repair_h, self.buried.repair_h, [0.0])))
        if self.crews:
            last_h = max(self._done_h(np.full(len(self.order), buried)).max() for buried in (False, True))
            ends_h = np.append(last_h * np.linspace(0, 1, _MOST_PERIODS) ** 1.5, ends_h[1:2])
        elif len(ends_h) > _MOST_PERIODS:
            ends_h = ends_h[-1] * np.linspace(0, 1, _MOST_PERIODS) ** 2
        later_h = np.unique(np.append(ends_h, self.manual_h))
        return np.concatenate(([0.0, self.remote_h], later_h[later_h > self.remote_h]))

    @cached_property
    def switching(self) -> Indices:
        """In each period."""
        return np.append(TRIPPED, np.where(self.edges_h[1:-1] < self.manual_h, REMOTELY, BY_HAND))

    def broken(self, buried: Flags) -> Floats:
        """By node and period, the hazard of what is not yet repaired."""
        if self.crews:
            hazard = np.where(buried, self._totals[1, 0], self._totals[0, 0])
            return np.asarray(hazard[:, None] * self._lasting(self._done_h(buried)))
        return np.where(buried[:, None], self._unqueued[1], self._unqueued[0])

    @cached_property
    def _unqueued(self) -> list[Floats]:
        return [
            each.by_node(each.hazard[:, None] * self._lasting(each.repair_h), len(self.order))
            for each in (self.overhead, self.buried)
        ]

    @cached_property
    def _totals(self) -> Floats:
        """Overhead and buried, by node: the hazard, the jobs and their hours."""
        return np.array(
            [
                each.by_node(np.column_stack((each.hazard, each.jobs, each.jobs * each.repair_h)), len(self.order)).T
                for each in (self.overhead, self.buried)
            ]
        )

    @cached_property
    def _rounds(self) -> tuple[Floats, Floats]:
        """For a mean number of jobs ahead, how many times on average all the crews must first finish one."""
        assert self.crews
        most = self._totals[:, 1].max(axis=0).sum() + 1
        ahead = most * np.linspace(0, 1, 60) ** 2
        counts = np.arange(self.crews, 2 * most + 20 + self.crews, self.crews)
        return ahead, pdtrc(counts - 1, ahead[:, None]).sum(axis=1)

    def _done_h(self, buried: Flags) -> Floats:
        """By node, when a break there is repaired, after the mean wait for a crew."""
        _, jobs, work_h = np.where(buried, self._totals[1], self._totals[0])[:, self.order]
        ahead, ahead_h = jobs.cumsum() - jobs / 2, work_h.cumsum() - work_h / 2
        done_h = np.empty(len(jobs))
        wait_h = np.interp(ahead, *self._rounds) * ahead_h / np.maximum(ahead, 1e-300)
        done_h[self.order] = (jobs > 0) * wait_h + work_h / np.maximum(jobs, 1e-300)
        return done_h

    def _lasting(self, done_h: Floats) -> Floats:
        """The share of each period that passes before these hours."""
        edges_h = self.edges_h
        return np.clip((done_h[:, None] - edges_h[:-1]) / np.maximum(np.diff(edges_h), 1e-9), 0, 1)


def fault_event(scenario: ResolvedScenario, options: Options, response: Response) -> tuple[Event, Floats]:
    """With the temporary faults of each node, overhead and buried. No plan changes what a service's fault costs."""
    tree, feeder = options.tree, response.problem.feeder
    classes, node_of_line = asset_classes(feeder), {e.key: n for n, lines in enumerate(tree.lines) for e in lines}
    breakages, temporary = [], np.zeros((2, len(tree)))
    for side, each in enumerate((feeder, _all_buried(feeder, options))):
        rows = []
        for rate in fault_rates(scenario, each).rates:
            node = node_of_line.get(rate.key, tree.node_of.get(buses_of(feeder.by_key[rate.key])[-1]))
            if node is not None and classes.get(rate.key) != "service":
                rows.append((node, rate.failures_per_year, rate.failures_per_year, rate.repair_h))
                temporary[side, node] += rate.temporary_faults_per_year
        breakages.append(Breakage.of(rows))
    event = Event(
        per_year=1.0,
        is_storm=False,
        overhead=breakages[0],
        buried=breakages[1],
        remote_h=response.remote_h,
        manual_h=response.manual_h,
        order=np.arange(len(tree)),
    )
    return event, temporary


def storm_event(options: Options, storm: Storm, response: Response, critical: Sequence[str]) -> Event:
    tree, buriable = options.tree, {line.name for place in options.places for line in place.overhead}

    def breakage(is_buried: Callable[[Line], bool]) -> Breakage:
        rows = []
        for node, line in ((node, line) for node, lines in enumerate(tree.lines) for line in lines):
            breaks = storm.breaks(line, buried=is_buried(line))
            hazard = -np.log(max(1 - breaks.chance, np.exp(-_MOST_BREAKS)))
            rows.append((node, hazard, breaks.mean, storm.repair_h(line)))
        return Breakage.of(rows)

    return Event(
        per_year=storm.per_year,
        is_storm=True,
        overhead=breakage(lambda _: False),
        buried=breakage(lambda line: line.name in buriable),
        remote_h=response.remote_h,
        manual_h=response.manual_h,
        crews=storm.crews,
        order=_crew_order(tree, options.rated_kw, critical),
    )


def _crew_order(tree: Tree, rated_kw: Floats, critical: Sequence[str]) -> Indices:
    """The way to the critical loads first, and then the lines that carry most."""
    leads_to_critical = tree.sum_below(tree.gathered(dict.fromkeys(critical, 1.0))) > 0
    return np.lexsort((-tree.sum_below(rated_kw).round(6), ~leads_to_critical))


def _all_buried(feeder: Feeder, options: Options) -> Feeder:
    """As far as failure rates go: those that were stated for the overhead line no longer hold."""
    names = {line.name for place in options.places for line in place.overhead}
    lines = list(feeder.lines)
    for index, line in enumerate(lines):
        if line.code and line.name in names:
            cable = replace(line, code=replace(line.code, underground=True))
            lines[index] = replace(cable, failures_per_year=None, temporary_faults_per_year=None, repair_h=None)
    return replace(feeder, lines=tuple(lines))
