"""What some damage cuts off, and the radial states that ties to it give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Zones
from orchestrator.scenario.planning_names import named_tie
from orchestrator.scenario.sections import Tie
from orchestrator.topology.graph import SiteGraph

_LIVE = -1  # all that the grid still feeds, as one zone


@dataclass(frozen=True)
class TiePlan:
    ties: tuple[Tie, ...]
    opened: tuple[str, ...]  # switches, so that no two ties feed one part
    parts: tuple[tuple[str, ...], ...]  # the buses that it reaches, by the tie from the live feeder

    @property
    def name(self) -> str:
        return "/".join(("+".join(str(tie.name) for tie in self.ties), *self.opened))


class CutOff:
    """The feeder after the damage, with its switches as they were."""

    def __init__(self, feeder: Feeder, damaged: frozenset[str]) -> None:
        self.feeder, self.damaged = feeder, damaged
        graph = SiteGraph(feeder, damaged)
        closed = graph.closed_links(feeder.open_switches)
        part = graph.parts(closed)
        live = {part[feeder.site[source.bus]] for source in graph.grid_sources}
        surviving = {bus: site for bus, site in feeder.site.items() if site in part}
        self._zone = {bus: _LIVE if part[site] in live else graph.zone[site] for bus, site in surviving.items()}
        self._part = {bus: part[site] for bus, site in surviving.items() if part[site] not in live}
        self._zones = nx.Graph()
        self._zones.add_nodes_from([_LIVE, *self._zone.values()])
        for link in closed:
            if link.switches and part[link.ends[0]] not in live:
                self._zones.add_edge(*(graph.zone[site] for site in link.ends), switches=link.switches)

    @classmethod
    def after(cls, feeder: Feeder, switching: SwitchingRules, damage: frozenset[str]) -> CutOff:
        """Once the faulted zone is isolated."""
        faulted = Zones(feeder, switching).after(damage).clearing.faulted_buses
        return cls(feeder, damage.union(feeder.bus[bus].key for bus in faulted))

    @property
    def parts(self) -> list[list[str]]:
        """The buses of each that has load."""
        parts: dict[int, list[str]] = defaultdict(list)
        for bus, part in self._part.items():
            parts[part].append(bus)
        return [buses for buses in parts.values() if any(bus in self.feeder.load_kva_by_bus for bus in buses)]

    @property
    def buses(self) -> list[str]:
        return list(self._part)

    def is_live(self, bus: str) -> bool:
        return self._zone.get(bus) == _LIVE

    def plan(
        self, ties: Sequence[Tie], choices: Sequence[int] = (), immovable: frozenset[str] = frozenset()
    ) -> TiePlan:
        """Close the ties in turn. Where one closes a loop its choice picks the switch to open; without any it goes."""
        zones, closed, opened = self._zones.copy(), [], []
        for tie, choice in zip(ties, choices or [0] * len(ties), strict=True):
            ends = (self._zone[tie.from_bus], self._zone[tie.to_bus])
            if nx.has_path(zones, *ends):
                loop = [edge for edge in pairwise(nx.shortest_path(zones, *ends)) if zones.edges[edge]["switches"]]
                if not (loop := [edge for edge in loop if immovable.isdisjoint(zones.edges[edge]["switches"])]):
                    continue
                opened += zones.edges[loop[choice % len(loop)]]["switches"]
                zones.remove_edge(*loop[choice % len(loop)])
            zones.add_edge(*ends, switches=())
            closed.append(tie)
        reached = nx.node_connected_component(zones, _LIVE)
        parts = sorted(nx.connected_components(zones.subgraph(reached - {_LIVE})), key=min)
        return TiePlan(
            tuple(sorted(closed, key=lambda tie: str(tie.name))),
            tuple(sorted(opened)),
            tuple(tuple(bus for bus in self._part if self._zone[bus] in part) for part in parts),
        )

    def listed(self, tie: Tie) -> Tie:
        tie = named_tie(self.feeder, tie)
        for bus in (tie.from_bus, tie.to_bus):
            if bus not in self._zone:
                raise InputError(f"the damage takes out bus {bus}, so no tie can end there")
        if self.is_live(tie.from_bus) and self.is_live(tie.to_bus):
            raise InputError(f"buses {tie.from_bus} and {tie.to_bus} both stay live, so their tie restores nothing")
        return tie
