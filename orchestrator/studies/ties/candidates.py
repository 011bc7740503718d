"""What some damage cuts off, the ties that could reach it, and the radial states that they give."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx

from orchestrator.model.elements import SPLIT, Bus, Line, ordered
from orchestrator.model.errors import InputError, count_of
from orchestrator.model.feeder import Feeder
from orchestrator.scenario.planning_names import named_tie
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.scenario.sections import Tie
from orchestrator.topology.graph import SiteGraph

MOST_CANDIDATES = 5_000
_LIVE = -1  # all that the grid still feeds, as one zone
_KM_PER_DEGREE = 111.2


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

    def generated(self, spec: TiesSpec, starts: Sequence[str], ends: Sequence[str]) -> list[Tie]:
        """From each live bus to each cut-off one, where both have the voltage and every phase that the part needs."""
        feeder, made = self.feeder, spec.construction
        ruler = Ruler.of(feeder)
        if spec.max_length_km and not ruler:
            raise InputError("max_length_km needs the buses' coordinates, and the feeder has none")
        live = [feeder.bus[bus] for bus in starts or filter(self.is_live, dict.fromkeys(feeder.site.values()))]
        pairs = [
            (start, end, phases, ruler.km(start, end) if ruler else None)
            for end, phases in self._entries(ends)
            for start in live
            if abs(start.kv_ln / end.kv_ln - 1) < 0.01 and set(phases) <= set(start.phases)
        ]
        if spec.max_length_km:
            pairs = [pair for pair in pairs if pair[3] is not None and pair[3] <= spec.max_length_km]
        if len(pairs) > MOST_CANDIDATES:
            raise InputError(
                f"there are {count_of(len(pairs), 'candidate')}, and the limit is {MOST_CANDIDATES:,}; "
                "narrow them with max_length_km, from_buses or to_buses"
            )
        lines_at: dict[str, list[Line]] = defaultdict(list)
        for line in feeder.lines:
            for bus in line.buses if line.code else ():
                lines_at[feeder.site[bus]].append(line)
        ties = []
        for start, end, phases, km in pairs:
            given: dict[str, Any] = {"phases": "".join(phases)} | made.model_dump(exclude_none=True)
            if not made.length_km and not made.length_ft and km is not None:
                given["length_km"] = max(round(km, 3), 0.001)
            if made.r_ohm is None and not given.keys() & {"length_km", "length_ft"}:
                raise InputError(
                    f"tie {start.name}-{end.name} has no length, as a bus lacks coordinates; "
                    "give construction a length_km, or r_ohm and x_ohm"
                )
            if made.r_ohm is None and not made.code:
                beside = [*lines_at[feeder.site[start.name]], *lines_at[feeder.site[end.name]]]
                if not (model := next((line for line in beside if set(phases) <= set(line.phases)), None)):
                    raise InputError(
                        f"tie {start.name}-{end.name} has no line beside it to copy; give construction a code"
                    )
                given = {"code": model.code and model.code.name, "rating_a": model.rating_a} | given
            ties.append(named_tie(feeder, Tie(from_bus=start.name, to_bus=end.name, **given)))
        return ties

    def _entries(self, wanted: Sequence[str]) -> Iterator[tuple[Bus, tuple[str, ...]]]:
        """The buses from which all of a loaded part can be fed, each with the phases needed."""
        feeder = self.feeder
        parts: dict[int, list[Bus]] = defaultdict(list)
        for name, part in self._part.items():
            parts[part].append(feeder.bus[name])
        for buses in parts.values():
            if any(bus.name in feeder.load_kva_by_bus for bus in buses):
                top_kv = max(bus.kv_ln for bus in buses)
                primary = [bus for bus in buses if bus.kv_ln > 0.99 * top_kv and bus.phases[0] not in SPLIT]
                phases = ordered({phase for bus in primary for phase in bus.phases})
                for bus in primary:
                    if bus.phases == phases and (bus.name in wanted if wanted else feeder.site[bus.name] == bus.name):
                        yield bus, phases


@dataclass(frozen=True)
class Ruler:
    """Distances by coordinates. Models do not state their unit, so it is taken from the lines' lengths."""

    km_per_x: float
    km_per_y: float

    @classmethod
    def of(cls, feeder: Feeder) -> Ruler | None:
        plain = cls(1.0, 1.0)
        spans = [(line.length_km, plain.km(*(feeder.bus[bus] for bus in line.buses))) for line in feeder.lines]
        if not (ratios := [km / units for km, units in spans if km and units]):
            return None
        scale = statistics.median(ratios)
        middle_y = statistics.median(bus.y for bus in feeder.buses if bus.y is not None)
        if 0.4 < scale / _KM_PER_DEGREE < 1.6 and abs(middle_y) < 80:  # longitude and latitude
            return cls(_KM_PER_DEGREE * math.cos(math.radians(middle_y)), _KM_PER_DEGREE)
        return cls(scale, scale)

    def km(self, start: Bus, end: Bus) -> float | None:
        if start.x is None or start.y is None or end.x is None or end.y is None:
            return None
        return math.hypot((start.x - end.x) * self.km_per_x, (start.y - end.y) * self.km_per_y)
