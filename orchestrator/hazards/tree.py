"""A feeder's normal state as a tree of arrays, on which zones are summed quickly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.hazards.fragility import is_service
from orchestrator.model.elements import Line
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.topology.graph import Link, SiteGraph

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tree:
    """Nodes in depth-first order. Each is the lines into it and all that hangs from them without another line.

    Node 0 is the grid, and its children are the sources.
    """

    parent: Indices
    end: Indices  # the nodes from `v` up to `end[v]` are `v` and all below it
    switched: Flags  # whether a zone starts here already
    lines: tuple[tuple[Line, ...], ...]
    bus: tuple[str, ...]  # at the lower end of those lines
    node_of: Mapping[str, int]  # by bus; only those that the grid feeds

    @classmethod
    def of(cls, feeder: Feeder, immovable: frozenset[str] = frozenset()) -> Tree:
        """`immovable` switches bound no zone."""
        graph = SiteGraph(feeder)
        links_at: dict[str, list[Link]] = defaultdict(list)
        for link in graph.closed_links(feeder.open_switches):
            if link.ends[0] != link.ends[1]:
                for site in link.ends:
                    links_at[site].append(link)
        parent, switched, buses = [0], [True], [""]
        lines: list[tuple[Line, ...]] = [()]
        node_at: dict[str, int] = {}
        roots = dict.fromkeys(feeder.site[source.bus] for source in feeder.sources)
        waiting: list[tuple[str, Link | None, int]] = [(site, None, 0) for site in reversed(roots)]
        while waiting:
            site, way_in, above = waiting.pop()
            if way_in and (site in node_at or site in roots):
                raise InputError(f"storms are studied on a radial normal state, but {way_in.branches[0]} closes a loop")
            branches = [feeder.by_key[key] for key in way_in.branches] if way_in else []
            own = tuple(each for each in branches if isinstance(each, Line) and not is_service(each))
            node_at[site] = len(parent) if own or not way_in else above
            if own or not way_in:
                parent.append(above)
                switched.append(not way_in or bool(way_in.switches and immovable.isdisjoint(way_in.switches)))
                lines.append(own)
                buses.append(next((bus for line in own for bus in line.buses if feeder.site[bus] == site), site))
            waiting += [
                (link.ends[link.ends[0] == site], link, node_at[site])
                for link in reversed(links_at[site])
                if link is not way_in
            ]
        end = np.arange(1, len(parent) + 1)
        for node in range(len(parent) - 1, 0, -1):
            end[parent[node]] = max(end[parent[node]], end[node])
        return cls(
            parent=np.array(parent),
            end=end,
            switched=np.array(switched),
            lines=tuple(lines),
            bus=tuple(buses),
            node_of={bus: node_at[site] for bus, site in feeder.site.items() if site in node_at},
        )

    def __len__(self) -> int:
        return len(self.parent)

    def gathered(self, by_bus: Mapping[str, float]) -> Floats:
        totals = np.zeros(len(self))
        for bus, value in by_bus.items():
            if bus in self.node_of:
                totals[self.node_of[bus]] += value
        return totals

    def heads(self, switched: Flags) -> Indices:
        """The first node of each node's zone."""
        head = np.where(switched | self.switched, np.arange(len(self)), self.parent)
        while not np.array_equal(further := head[head], head):
            head = further
        return head

    def sum_below(self, values: Floats) -> Floats:
        """Over each node and all below it."""
        totals = values.astype(float)
        for node in range(len(self) - 1, 0, -1):
            totals[self.parent[node]] += totals[node]
        return totals

    def sum_above(self, values: Floats) -> Floats:
        """Over the nodes between each node and the grid."""
        return np.cumsum(values - np.bincount(self.end, values, len(self) + 1)[:-1]) - values


def by_zone(head: Indices, values: NDArray[Any]) -> Floats:
    """Each zone's total, at its first node."""
    return np.bincount(head, values, len(head)).astype(float, copy=False)
