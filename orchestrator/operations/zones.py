"""The zones between the switches that an operator may move, and what damage leaves of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from orchestrator.model.elements import Bus, Der, Element, Line, Source
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder, buses_of
from orchestrator.operations.protection import Clearing, Protection, Section
from orchestrator.operations.switchgear import Switchgear, switchgear_of
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.topology.graph import by_forming_rank
from orchestrator.topology.groups import joined_groups

_MOST_BUSES_REMEMBERED = 1_000_000


@dataclass(frozen=True, eq=False)
class Zone:
    """Buses that stay joined whatever is switched. Zones with the same content are one object."""

    buses: tuple[str, ...]
    sources: tuple[Source, ...]
    ders: tuple[Der, ...]
    capacitors: tuple[str, ...]  # keys

    @cached_property
    def formers(self) -> list[Der]:
        return by_forming_rank(self.ders)

    @property
    def can_form(self) -> bool:
        return bool(self.formers)


@dataclass(frozen=True)
class Area:
    """Zones that switching could join, one of them with a source or a former. Areas are restored independently."""

    zones: tuple[Zone, ...]
    switches: tuple[tuple[Switchgear, int, int], ...]  # each with the indices of its two zones
    isolating: tuple[tuple[Switchgear, ...], ...]  # by zone: what must be open if the zone is to be live

    def fed(self) -> Iterator[tuple[tuple[Zone, ...], tuple[Switchgear, ...]]]:
        """The baseline: each part that a source feeds once the damage is isolated, as its zones and closed switches."""
        closed = [(each, first, second) for each, first, second in self.switches if each.closed]
        beside: list[list[int]] = [[] for _ in self.zones]
        for _, first, second in closed:
            beside[first].append(second)
            beside[second].append(first)
        for group in map(set, joined_groups(range(len(self.zones)), beside.__getitem__)):
            zones = tuple(self.zones[index] for index in sorted(group))
            if any(zone.sources for zone in zones):
                yield zones, tuple(each for each, first, _ in closed if first in group)


@dataclass(frozen=True)
class Isolation:
    """What is left to operate after some damage. Outages that leave the same have equal ones."""

    clearing: Clearing
    areas: tuple[Area, ...]


class Zones:
    """`open_switches` are as they stand before the damage; those of the normal state unless given."""

    def __init__(self, feeder: Feeder, rules: SwitchingRules, open_switches: frozenset[str] | None = None) -> None:
        self.feeder, self._rules = feeder, rules
        self.open_switches = feeder.open_switches if open_switches is None else open_switches
        self.switchgear = switchgear_of(feeder, rules, self.open_switches)
        self.switches = [each for each in self.switchgear if each.transfers]
        self._switch_of = {branch.key: each for each in self.switches for branch in each.branches}
        self._fixed: dict[str, list[tuple[str, str]]] = {bus.name: [] for bus in feeder.buses}
        for branch in feeder.branches:
            if branch.key not in self._switch_of and not self._is_open(branch):
                first, *others = branch.buses
                for other in others:
                    self._fixed[first].append((other, branch.key))
                    self._fixed[other].append((first, branch.key))
        self._bus_order = {bus: index for index, bus in enumerate(feeder.bus)}
        self._on_bus: dict[str, list[Element]] = defaultdict(list)
        for element in (*feeder.sources, *feeder.ders, *feeder.capacitors):
            self._on_bus[buses_of(element)[0]].append(element)
        self._interned: dict[Hashable, Zone] = {}
        self._buses_interned = 0
        self.zone_of = self._zones(feeder.bus, frozenset())
        self._intact = list(dict.fromkeys(self.zone_of.values()))
        self._remains = lru_cache(maxsize=max(_MOST_BUSES_REMEMBERED // len(feeder.buses), 1))(self._split)
        self._after = lru_cache(maxsize=64)(self._isolation)

    def after(self, damaged: frozenset[str]) -> Isolation:
        return self._after(*self.fault(damaged))

    def fault(self, damaged: frozenset[str]) -> tuple[frozenset[Section], frozenset[str]]:
        """The sections that are faulted, and the keys of what is lost besides. It is quick, and decides `after`."""
        for key in damaged:
            if (element := self.feeder.by_key[key]).kind == "load":
                raise InputError(f"{key} cannot be damaged alone; name its bus, {buses_of(element)[0]}")
        if self._rules.isolation == "element":
            sites = {self.feeder.site[each.name] for key in damaged if isinstance(each := self.feeder.by_key[key], Bus)}
            return frozenset(), damaged.union(*(self._bus_keys_at[site] for site in sites))
        units = (key for key in damaged if self.feeder.by_key[key].kind in ("source", "der", "capacitor"))
        switches = (key for key in damaged if key in self._switch_of and not self._switch_of[key].closed)
        return self.protection.faulted_sections(damaged), frozenset((*units, *switches))

    @cached_property
    def protection(self) -> Protection:
        return Protection(self.feeder, self.switchgear, self.open_switches)

    @cached_property
    def _bus_keys_at(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for bus, site in self.feeder.site.items():
            keys[site].append(f"bus {bus}")
        return keys

    def _isolation(self, faulted: frozenset[Section], lost: frozenset[str]) -> Isolation:
        if self._rules.isolation == "zone":
            clearing = self.protection.clearing(faulted, unaided=self._rules.remote_only)
        else:
            # The sound phases of a damaged gang are opened, so that nothing is left on part of its phases.
            hit = (each for each in self.switches if each.closed and len(each.branches) > 1)
            clearing = Clearing(
                faulted_buses=frozenset(key[4:] for key in lost if key.startswith("bus ")),
                boundary=tuple(each for each in hit if 0 < len(lost & each.exposed.keys()) < len(each.branches)),
            )
        # A blown fuse that no crew may replace stays open too.
        parted = [*clearing.boundary, *(each for each in clearing.tripped if not each.isolates)]
        lost = lost.union(branch.key for each in parted for branch in each.branches)
        lost_in: dict[Zone, set[str]] = defaultdict(set)
        for key in (*lost, *(f"bus {bus}" for bus in clearing.faulted_buses)):
            if key not in self._switch_of and not self._is_open(element := self.feeder.by_key[key]):
                lost_in[self.zone_of[buses_of(element)[0]]].add(key)
        remains = {zone: self._remains(zone, frozenset(keys)) for zone, keys in lost_in.items()}

        def zone_at(bus: str) -> Zone | None:
            return remains[zone].get(bus) if (zone := self.zone_of[bus]) in remains else zone

        zones = [
            each
            for zone in self._intact
            for each in (dict.fromkeys(remains[zone].values()) if zone in remains else [zone])
        ]
        switches = [
            (each, first, second)
            for each in self.switches
            if (first := zone_at(each.buses[0])) and (second := zone_at(each.buses[1]))
            if not any(branch.key in lost for branch in each.branches)
        ]
        isolating: dict[Zone | None, list[Switchgear]] = defaultdict(list)
        for each in clearing.boundary:
            for zone in dict.fromkeys(map(zone_at, each.buses)):
                isolating[zone].append(each)
        return Isolation(clearing, tuple(_supplied_areas(zones, switches, isolating)))

    def _is_open(self, element: Element) -> bool:
        return isinstance(element, Line) and element.name in self.open_switches

    def _split(self, zone: Zone, lost: frozenset[str]) -> dict[str, Zone]:
        return self._zones([bus for bus in zone.buses if f"bus {bus}" not in lost], lost)

    def _zones(self, buses: Iterable[str], lost: frozenset[str]) -> dict[str, Zone]:
        units = [self.feeder.by_key[key] for key in lost if not key.startswith("bus ")]
        found: dict[str, Zone] = {}
        for members in joined_groups(buses, lambda bus: [other for other, key in self._fixed[bus] if key not in lost]):
            found |= dict.fromkeys(members, self._zone(members, units))
        return found

    def _zone(self, members: list[str], lost: list[Element]) -> Zone:
        buses = frozenset(members)
        inside = frozenset(each.key for each in lost if buses.issuperset(buses_of(each)))
        ordered = tuple(sorted(members, key=self._bus_order.__getitem__))
        if (ordered, inside) not in self._interned:
            if self._buses_interned > _MOST_BUSES_REMEMBERED:
                self._interned, self._buses_interned = {}, 0
            self._buses_interned += len(ordered)
            attached = [each for bus in ordered for each in self._on_bus.get(bus, ()) if each.key not in inside]
            self._interned[ordered, inside] = Zone(
                ordered,
                tuple(each for each in attached if isinstance(each, Source)),
                tuple(each for each in attached if isinstance(each, Der)),
                tuple(each.key for each in attached if each.kind == "capacitor"),
            )
        return self._interned[ordered, inside]


def _supplied_areas(
    zones: list[Zone], switches: list[tuple[Switchgear, Zone, Zone]], isolating: dict[Zone | None, list[Switchgear]]
) -> Iterator[Area]:
    beside: dict[Zone, list[Zone]] = defaultdict(list)
    for _, first, second in switches:
        beside[first].append(second)
        beside[second].append(first)
    order = {zone: number for number, zone in enumerate(zones)}
    for group in joined_groups(zones, beside.__getitem__):
        if any(zone.sources or zone.can_form for zone in group):
            index = {zone: number for number, zone in enumerate(sorted(group, key=order.__getitem__))}
            yield Area(
                tuple(index),
                tuple((each, index[first], index[second]) for each, first, second in switches if first in index),
                tuple(tuple(isolating.get(zone, ())) for zone in index),
            )
