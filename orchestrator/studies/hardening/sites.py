"""Where work may be done, and the sections in which a crew would do it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.fragility import exposed_lines, is_underground
from orchestrator.hazards.tree import Flags, Floats, Indices, Tree
from orchestrator.model.elements import Line
from orchestrator.model.feeder import Feeder
from orchestrator.topology.assets import asset_classes, nominal_kv

HIGHEST_PRIMARY_KV = 38.0
_LARGE_LOAD_SHARE = 0.1  # of the feeder's: a spur with this much is a branch, however short it is


class Run(NamedTuple):
    """Lines that join up. `to_bus` is the end that is furthest from `from_bus`."""

    lines: tuple[Line, ...]
    from_bus: str
    to_bus: str


@dataclass(frozen=True, eq=False)
class Sites:
    """`tree` has a node for each of the model's lines."""

    feeder: Feeder
    tree: Tree

    @cached_property
    def spans(self) -> list[tuple[Line, ...]]:
        """By node, its exposed lines: primary or subtransmission, overhead or cable."""
        exposed = exposed_lines(self.feeder)
        return [tuple(line for line in lines if line.name in exposed) for lines in self.tree.lines]

    @cached_property
    def span_km(self) -> Floats:
        return np.array([max((line.length_km for line in lines), default=0.0) for lines in self.spans])

    @cached_property
    def overhead(self) -> list[tuple[Line, ...]]:
        return [tuple(line for line in lines if not is_underground(line)) for lines in self.spans]

    @cached_property
    def subtransmission(self) -> Flags:
        classes = asset_classes(self.feeder)
        return np.array([any(classes[line.key] == "subtransmission" for line in lines) for lines in self.spans])

    @cached_property
    def gear(self) -> list[tuple[Line, ...]]:
        """By node, the lines whose device is at its top, or would be."""
        tree, found = self.tree, list(self.tree.lines)
        for node in np.flatnonzero(tree.switched & (tree.parent > 0)):
            above = tree.lines[tree.parent[node]]
            if not found[node] and tree.bus[node] == tree.bus[tree.parent[node]] and all(e.switch for e in above):
                found[node] = above  # the device at their lower end
        return found

    @cached_property
    def beyond_station(self) -> Flags:
        """The nodes that are primary spans, or are fed through one."""
        primary = (self.span_km > 0) & ~self.subtransmission
        return primary | (self.tree.sum_above(primary.astype(float)) > 0.5)

    @cached_property
    def takes_device(self) -> Flags:
        """The nodes at whose top a device may be fitted, or the one that is there changed."""
        tree = self.tree
        found = np.zeros(len(tree), bool)
        for node in np.flatnonzero(self.beyond_station & ~tree.looped):
            lines = self.gear[node]
            phases = [phase for line in lines for phase in line.phases]
            if lines and len(phases) == len(set(phases)) and all(map(self.is_primary, lines)):
                if all(line.switch for line in lines):
                    # A line with a device at its lower end has no room for another at its top.
                    found[node] = tree.switched[node] or not (lines[0].device and lines[0].device.end and lines[0].code)
                else:
                    found[node] = lines == self.spans[node]
        return found

    def is_primary(self, line: Line) -> bool:
        """A bare switch is of the station class wherever it stands, so that counts only if it is stated."""
        if (
            line.part_of
            or line.asset_class == "station"
            or nominal_kv(self.feeder.bus[line.from_bus]) > HIGHEST_PRIMARY_KV
        ):
            return False
        return asset_classes(self.feeder)[line.key] == "primary" or (
            line.switch and asset_classes(self.feeder)[line.key] == "station"
        )

    def starts(self, shortest_km: float, kind: Indices, forced: Flags, load_kw: Floats) -> Flags:
        """The nodes that start a section. None does merely because the model has cut a line there.

        A section starts at each device, where `kind` changes, and where the feeder forks; and at a tap, once it has
        `shortest_km` of line. A spur that is shorter than that goes with the line that feeds it. `kind` is over 0 for
        what may be buried.
        """
        tree, shortest_km = self.tree, shortest_km * (1 - 1e-9)
        kind = np.where(self.span_km > 0, kind, -1)
        for node in range(1, len(tree)):
            if kind[node] < 0:
                kind[node] = kind[tree.parent[node]]
        major = tree.sum_below(self.span_km) >= shortest_km
        major |= tree.sum_below(load_kw) >= _LARGE_LOAD_SHARE * load_kw.sum()
        forks = np.bincount(tree.parent[1:], major[1:], len(tree)) > 1
        tapped = (np.bincount(tree.parent[1:], minlength=len(tree)) > 1) | (load_kw > 0)
        starts = forced | tree.switched | (major & forks[tree.parent]) | (tree.looped != tree.looped[tree.parent])
        starts |= (kind != kind[tree.parent]) & (major | (tree.sum_below(np.maximum(kind, 0)) > 0))
        pending_km = self.span_km.copy()
        for node in range(len(tree) - 1, 0, -1):
            starts[node] |= tapped[tree.parent[node]] and pending_km[node] >= shortest_km
            if not starts[node]:
                pending_km[tree.parent[node]] += pending_km[node]
        return np.asarray(starts)

    def end_bus(self, node: int, loaded: Flags) -> str:
        """The first bus from a node down at which anything happens."""
        tree = self.tree
        while not loaded[node] and node + 1 < tree.end[node] == tree.end[node + 1] and not tree.switched[node + 1]:
            node += 1
        return tree.bus[node]

    def top_bus(self, node: int) -> str:
        """Where a node's device stands."""
        lines, lower = self.tree.lines[node], self.tree.bus[node]
        return next((bus for line in lines[:1] for bus in line.buses if bus != lower), lower)

    def runs(self, names: Collection[str]) -> list[Run]:
        """These lines, grouped as they join up from the source's side; a switch or a regulator parts none."""
        tree, members = self.tree, defaultdict(list)
        first, reach_km = np.zeros(len(tree), np.intp), np.zeros(len(tree))
        for node in range(1, len(tree)):
            above = tree.parent[node]
            if is_in := any(line.name in names for line in tree.lines[node]):
                first[node] = first[above] or node
                members[first[node]].append(node)
            elif not self.span_km[node]:
                first[node] = first[above]
            reach_km[node] = reach_km[above] + is_in * self.span_km[node]
        return [
            Run(
                tuple(line for node in nodes for line in tree.lines[node] if line.name in names),
                self.top_bus(top),
                tree.bus[max(nodes, key=reach_km.__getitem__)],
            )
            for top, nodes in members.items()
        ]
