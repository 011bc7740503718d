"""The part of a feeder whose currents switching can change: its loops, and the ways to them from the sources."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from orchestrator.model.elements import ABC, NEGLIGIBLE_OHM, PHASE_ANGLE_DEG, Branch, Line, Regulator, Source
from orchestrator.model.feeder import Feeder
from orchestrator.topology.graph import Link

BEHIND_SOURCES = ""  # no bus has this name
COLUMN = {"a": 0, "b": 1, "c": 2, "s1": 0, "s2": 1}


@dataclass(frozen=True)
class Edge:
    """The elements between two buses."""

    ends: tuple[str, str]
    elements: tuple[Branch | Source, ...]
    link: int | None = None  # its number, if it can move


class Loops:
    """A loop of the normal state is cut, unless it is of branches side by side."""

    def __init__(self, feeder: Feeder, links: Sequence[Link]) -> None:
        self._feeder = feeder
        edges = self._edges(links)
        graph = nx.MultiGraph(edge.ends for edge in edges)
        graph = graph.subgraph(nx.node_connected_component(graph, BEHIND_SOURCES)).copy()
        regulated = {frozenset(unit.buses) for unit in feeder.regulators if unit.control}
        leaves, hung = [bus for bus, degree in graph.degree if degree == 1], []
        for leaf in leaves:
            if leaf != BEHIND_SOURCES and leaf in graph and graph.degree[leaf] == 1:
                (above,) = graph[leaf]
                graph.remove_node(leaf)
                hung.append((leaf, above))
                leaves.append(above)
        buses = [BEHIND_SOURCES, *(bus.name for bus in feeder.buses if bus.name in graph)]
        self.node = {bus: number for number, bus in enumerate(buses)}
        self.edges = [edge for edge in edges if all(bus in self.node for bus in edge.ends)]
        self.follows = dict(self.node)  # for each bus, the node whose voltage it rises and falls with
        for leaf, above in reversed(hung):
            if above in self.follows and frozenset((leaf, above)) not in regulated:
                self.follows[leaf] = self.follows[above]

    def _edges(self, links: Sequence[Link]) -> list[Edge]:
        feeder, moving = self._feeder, {key for link in links for key in link.branches}
        between: dict[frozenset[str], list[tuple[tuple[str, str], Branch | Source]]] = defaultdict(list)
        for source in feeder.sources:
            between[frozenset((BEHIND_SOURCES, source.bus))].append(((BEHIND_SOURCES, source.bus), source))
        for branch in feeder.branches:
            if branch.key not in moving and (not isinstance(branch, Line) or branch.closed):
                for other in branch.buses[1:]:
                    between[frozenset((branch.buses[0], other))].append(((branch.buses[0], other), branch))
        joined, edges = nx.utils.UnionFind(), []
        for found in sorted(between.values(), key=lambda found: -len(phases_of([each for _, each in found]))):
            ends = found[0][0]
            if joined[ends[0]] != joined[ends[1]]:
                joined.union(*ends)
                edges.append(Edge(ends, tuple(each for _, each in found)))
        switch = {each.key: each for each in feeder.switches}
        for number, link in enumerate(links):
            lines = tuple(switch[key] for key in link.branches)
            edges.append(Edge((lines[0].from_bus, lines[0].to_bus), lines, number))
        return edges

    def impedances_pu(self, edge: Edge) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """For each kVA, with each phase against its own voltage: what makes losses, and what makes the drop."""
        siemens, turns = np.zeros((3, 3), complex), np.ones(3, complex)
        for element in edge.elements:
            phases, own_pu = self._impedance_pu(element)
            columns = [COLUMN[phase] for phase in phases]
            siemens[np.ix_(columns, columns)] += np.linalg.inv(own_pu)
            turns[columns] = [cmath.rect(1, math.radians(PHASE_ANGLE_DEG[phase])) for phase in phases]
        used, impedance = np.ix_(*[np.flatnonzero(siemens.diagonal())] * 2), np.zeros((3, 3), complex)
        impedance[used] = np.linalg.inv(siemens[used])
        turned = np.outer(turns.conj(), turns)
        return impedance.real * turned * (BEHIND_SOURCES not in edge.ends), impedance * turned

    def _impedance_pu(self, element: Branch | Source) -> tuple[Sequence[str], NDArray[Any]]:
        ohm: NDArray[Any]
        if isinstance(element, Source):
            bus, ohm = element.bus, np.eye(len(element.phases)) * (element.z1_ohm + NEGLIGIBLE_OHM)
        elif isinstance(element, Line):
            bus, ohm = element.from_bus, np.eye(len(element.phases), dtype=complex) * NEGLIGIBLE_OHM
            if code := element.code:
                ohm += (np.array(code.r_ohm_per_km) + 1j * np.array(code.x_ohm_per_km)) * element.length_km
        elif isinstance(element, Regulator):
            own_ohm = complex(element.r_ohm + NEGLIGIBLE_OHM, element.x_ohm)
            bus, ohm = element.from_bus, np.eye(len(element.phases)) * own_ohm
        else:
            first, second = element.windings[:2]
            own_pu = complex(first.r_pct + second.r_pct, element.x_pct[0]) / 100 * len(first.legs) / element.kva
            return first.phases, np.eye(len(first.phases)) * (own_pu or NEGLIGIBLE_OHM)
        return element.phases, np.asarray(ohm / (1000 * self._feeder.bus[bus].kv_ln ** 2), complex)

    def rises_pu(self, edge: Edge) -> tuple[float, float]:
        """At no load, when it is fed from each of its ends. A regulator that is fed backwards is at neutral."""
        element = edge.elements[0]
        if isinstance(element, Source):
            return element.v_pu, 0.0
        if isinstance(element, Regulator):
            return element.ratio - 1, 0.0
        if isinstance(element, Line):
            return 0.0, 0.0
        first, second = (
            each.kv * each.tap_pu / self._feeder.bus[bus].nameplate_kv(each.phases, each.connection)
            for bus in edge.ends
            for each in [next(winding for winding in element.windings if winding.bus == bus)]
        )
        return second / first - 1, first / second - 1


def phases_of(elements: Sequence[Branch | Source]) -> set[int]:
    """The columns in which they can carry current. Any, for a transformer whose sides differ."""
    found: set[str] = set()
    for element in elements:
        if isinstance(element, Line | Regulator | Source):
            found.update(element.phases)
        else:
            sides = {winding.phases for winding in element.windings}
            found.update(sides.pop() if len(sides) == 1 else ABC)
    return {COLUMN[phase] for phase in found}
