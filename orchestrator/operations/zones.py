"""The zones between movable switches, and what damage leaves of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from orchestrator.model.elements import Branch, Bus, Der, Element, Line, Source
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder, buses_of
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.topology.graph import SiteGraph, by_forming_rank

_WHOLE = "the whole zone"


@dataclass(frozen=True, eq=False)
class Zone:
    """Buses that stay joined whatever is switched. Zones with the same content are one object."""

    buses: tuple[str, ...]
    load_buses: tuple[str, ...]
    sources: tuple[Source, ...]
    ders: tuple[Der, ...]
    capacitors: tuple[str, ...]  # keys


@dataclass(frozen=True, eq=False)
class Gate:
    """The switches that open and close together between two buses."""

    buses: tuple[str, str]
    switches: tuple[str, ...]
    closed: bool


@dataclass(frozen=True)
class Area:
    """Zones that switching could join, with the gates between them. Areas are restored independently."""

    zones: tuple[Zone, ...]
    gates: tuple[tuple[Gate, int, int], ...]  # each with the indices of its two zones


@dataclass(frozen=True)
class Aftermath:
    areas: tuple[Area, ...]  # those with a grid source or a grid-forming DER
    isolating: frozenset[str]  # the switches that must open
    out: frozenset[str]  # the buses that are damaged, or isolated with the damage


class Zones:
    def __init__(self, feeder: Feeder, rules: SwitchingRules) -> None:
        self.feeder, self._rules = feeder, rules
        self.gates = [
            Gate((line.from_bus, line.to_bus), link.switches, link.is_closed(feeder.open_switches))
            for link in SiteGraph(feeder).switch_links
            if not rules.immovable & set(link.switches) and isinstance(line := feeder.by_key[link.branches[0]], Line)
        ]
        self._gate_of = {f"line {name}": gate for gate in self.gates for name in gate.switches}
        self.neighbours: dict[str, list[tuple[str, Branch]]] = {bus.name: [] for bus in feeder.buses}
        for branch in feeder.branches:
            if branch.key in self._gate_of or not isinstance(branch, Line) or branch.closed:
                for other in branch.buses[1:]:
                    self.neighbours[branch.buses[0]].append((other, branch))
                    self.neighbours[other].append((branch.buses[0], branch))
        self._fixed = {
            bus: [(other, branch.key) for other, branch in found if branch.key not in self._gate_of]
            for bus, found in self.neighbours.items()
        }
        self._at_site: dict[str, list[str]] = defaultdict(list)
        for bus, site in feeder.site.items():
            self._at_site[site].append(bus)
        self._bus_order = {bus: index for index, bus in enumerate(feeder.bus)}
        self._on_bus: dict[str, list[Element]] = defaultdict(list)
        for element in (*feeder.sources, *feeder.ders, *feeder.capacitors):
            self._on_bus[buses_of(element)[0]].append(element)
        self._interned: dict[Hashable, Zone] = {}
        self._split: dict[tuple[Zone, frozenset[str]], dict[str, Zone]] = {}
        self.zone_of = self._zones(feeder.bus, frozenset())
        self._intact = list(dict.fromkeys(self.zone_of.values()))

    def after(self, damaged: frozenset[str]) -> Aftermath:
        lost_in: dict[Zone, set[str]] = defaultdict(set)
        out: set[str] = set()
        broken_gates = set()
        for key in damaged:
            element = self.feeder.by_key[key]
            if element.kind == "load":
                raise InputError(f"{key} cannot be damaged alone; name its bus, {buses_of(element)[0]}")
            if key in self._gate_of:
                broken_gates.add(self._gate_of[key])
            elif not isinstance(element, Line) or element.closed:
                buses = self._at_site[self.feeder.site[element.name]] if isinstance(element, Bus) else buses_of(element)
                for bus in buses:
                    zone = self.zone_of[bus]
                    if self._rules.isolation == "zone" and isinstance(element, Bus | Branch):
                        out.update(zone.buses)
                        lost_in[zone].add(_WHOLE)
                    elif isinstance(element, Bus):
                        out.add(bus)
                        lost_in[zone].add(f"bus {bus}")
                    else:
                        lost_in[zone].add(key)
        remains = {zone: self._remains(zone, frozenset(lost)) for zone, lost in lost_in.items()}
        zones = [
            each
            for zone in self._intact
            for each in (dict.fromkeys(remains[zone].values()) if zone in remains else (zone,))
        ]
        gates, isolating = [], set[str]()
        for gate in self.gates:
            if gate in broken_gates or not out.isdisjoint(gate.buses):
                isolating.update(gate.switches if gate.closed and self._rules.isolation == "zone" else ())
            else:
                first, second = (
                    remains[zone][bus] if (zone := self.zone_of[bus]) in remains else zone for bus in gate.buses
                )
                gates.append((gate, first, second))
        return Aftermath(tuple(_supplied_areas(zones, gates)), frozenset(isolating), frozenset(out))

    def _remains(self, zone: Zone, lost: frozenset[str]) -> dict[str, Zone]:
        if (zone, lost) not in self._split:
            standing = [] if _WHOLE in lost else [bus for bus in zone.buses if f"bus {bus}" not in lost]
            self._split[zone, lost] = self._zones(standing, lost)
        return self._split[zone, lost]

    def _zones(self, buses: Iterable[str], lost: frozenset[str]) -> dict[str, Zone]:
        waiting = dict.fromkeys(buses)
        found: dict[str, Zone] = {}
        for first in list(waiting):
            if first in waiting:
                del waiting[first]
                members = [first]
                for bus in members:
                    for other, key in self._fixed[bus]:
                        if other in waiting and key not in lost:
                            del waiting[other]
                            members.append(other)
                found |= dict.fromkeys(members, self._zone(members, lost))
        return found

    def _zone(self, members: list[str], lost: frozenset[str]) -> Zone:
        buses = frozenset(members)
        inside = frozenset(key for key in lost if buses.issuperset(buses_of(self.feeder.by_key[key])))
        if (buses, inside) not in self._interned:
            ordered = tuple(sorted(members, key=self._bus_order.__getitem__))
            attached = [each for bus in ordered for each in self._on_bus[bus] if each.key not in inside]
            self._interned[buses, inside] = Zone(
                ordered,
                tuple(bus for bus in ordered if bus in self.feeder.load_kva_by_bus),
                tuple(each for each in attached if isinstance(each, Source)),
                tuple(each for each in attached if isinstance(each, Der)),
                tuple(each.key for each in attached if each.kind == "capacitor"),
            )
        return self._interned[buses, inside]


def _supplied_areas(zones: list[Zone], gates: list[tuple[Gate, Zone, Zone]]) -> Iterator[Area]:
    joined = {zone: [zone] for zone in zones}
    for _, first, second in gates:
        if joined[first] is not joined[second]:
            larger, smaller = sorted((joined[first], joined[second]), key=len, reverse=True)
            larger += smaller
            joined.update(dict.fromkeys(smaller, larger))
    groups: dict[int, list[Zone]] = defaultdict(list)
    for zone in zones:
        groups[id(joined[zone])].append(zone)
    for group in groups.values():
        if any(zone.sources or by_forming_rank(zone.ders) for zone in group):
            index = {zone: number for number, zone in enumerate(group)}
            yield Area(tuple(group), tuple((gate, index[a], index[b]) for gate, a, b in gates if a in index))
