"""The way from the grid to each bus in the normal state."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.hazards.tree import Flags, Floats, Indices
from orchestrator.model.elements import ABC, Branch, Line, Phases
from orchestrator.model.feeder import Feeder
from orchestrator.topology.assets import asset_classes, nominal_kv
from orchestrator.topology.energisation import trace

_HIGHEST_PRIMARY_KV = 38.0


def mask_of(phases: Phases | set[str]) -> int:
    """A bit for each primary phase."""
    return sum(1 << ABC.index(phase) for phase in phases if phase in ABC)


def phases_of(mask: int) -> Phases:
    return tuple(phase for bit, phase in enumerate(ABC) if mask >> bit & 1)


class Routes:
    """A tree of the fed buses. Node 0 is the grid, above every source, and those below `n` run up to `stop[n]`."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, traced = feeder, trace(feeder.branches, feeder.sources)
        above: dict[str, str] = {}
        live: dict[str, set[str]] = defaultdict(set)
        feeding: dict[str, dict[str, Branch]] = defaultdict(dict)
        for bus, phase in traced.source:
            branch, (before, _) = traced.feed.get((bus, phase), (None, ("", "")))
            live[bus].add(phase)
            if above.setdefault(bus, before) == before and branch:
                feeding[bus][branch.key] = branch
        below = defaultdict(list)
        for bus, before in above.items():
            below[before].append(bus)
        self.bus: list[str] = []
        waiting = [""]
        while waiting:
            self.bus.append(waiting.pop())
            waiting += reversed(below[self.bus[-1]])
        self.node_of = {bus: node for node, bus in enumerate(self.bus) if node}
        self.parent = [self.node_of.get(above.get(bus, ""), 0) for bus in self.bus]
        self.branches = [tuple(feeding[bus].values()) for bus in self.bus]  # from each node's parent
        self.phases: Indices = np.array([mask_of(live[bus]) for bus in self.bus], np.intp)
        self.stop: Indices = np.arange(1, len(self) + 1)
        for node in range(len(self) - 1, 0, -1):
            self.stop[self.parent[node]] = max(self.stop[self.parent[node]], self.stop[node])
        lengths_km = [max((getattr(each, "length_km", 0.0) for each in own), default=0.0) for own in self.branches]
        self.route_km: Floats = self.along(np.array(lengths_km))
        self.primary = self._primary()
        self.primary_km = float(self.primary @ np.array(lengths_km))

    def __len__(self) -> int:
        return len(self.bus)

    @cached_property
    def switchable(self) -> Flags:
        """Where a new switch could go: on the one primary line that feeds the node."""
        classes = asset_classes(self.feeder)
        lines = (own[0] if len(own) == 1 else None for own in self.branches)
        plain = (line if isinstance(line, Line) and not (line.switch or line.part_of) else None for line in lines)
        return np.array([bool(line and line.code and classes[line.key] == "primary") for line in plain])

    def way(self, node: int, top: int = 0) -> list[int]:
        """From just below `top` down to the node."""
        nodes = []
        while node != top:
            nodes.append(node)
            node = self.parent[node]
        return nodes[::-1]

    def forks(self, node: int, others: Indices) -> Indices:
        """For each of the others, the last node that its way shares with this one's."""
        way = np.array([0, *self.way(node)])
        shared = np.minimum(np.searchsorted(way, others, "right"), np.searchsorted(-self.stop[way], -others))
        return np.asarray(way[shared - 1])

    def below(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum over it and all that it feeds."""
        sums = np.concatenate([np.zeros_like(values[:1]), values]).cumsum(axis=0)
        return np.asarray(sums[self.stop] - sums[:-1])

    def along(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum over its way."""
        sums = values.copy()
        for node in range(1, len(self)):
            sums[node] += sums[self.parent[node]]
        return sums

    def stretches(self, longest_km: float, parted: Flags | None = None) -> Indices:
        """Each node's first node in a run of line that has the same phases, and is not `parted` above a node."""
        first = list(range(len(self)))
        for node, parent in enumerate(self.parent):
            alike = self.phases[node] == self.phases[parent] and not (parted is not None and parted[node])
            if alike and self.route_km[node] - self.route_km[first[parent]] < longest_km:
                first[node] = first[parent]
        return np.array(first, np.intp)

    def _primary(self) -> Flags:
        """The user's own buses that are out on the feeder: past the station, and before any service."""
        feeder, classes = self.feeder, asset_classes(self.feeder)
        outside = [False] * len(self)
        for node, own in enumerate(self.branches):
            kinds = {classes[each.key] for each in own}
            is_span = any(isinstance(each, Line) and each.code and classes[each.key] == "primary" for each in own)
            outside[node] = (outside[self.parent[node]] or is_span) and "service" not in kinds
        return np.array(
            [
                bool(is_out and mask)
                and not feeder.bus[bus].part_of
                and feeder.site[bus] == bus
                and nominal_kv(feeder.bus[bus]) <= _HIGHEST_PRIMARY_KV
                for bus, is_out, mask in zip(self.bus, outside, self.phases, strict=True)
            ]
        )
