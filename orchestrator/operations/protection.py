"""What opens by itself when a fault strikes, and how far the faulted zone reaches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from orchestrator.model.elements import Branch, Bus, Line, Source
from orchestrator.model.feeder import Feeder
from orchestrator.operations.switchgear import Switchgear
from orchestrator.topology.groups import joined_groups

Section = str  # all that stays joined with every device open, named by one of its buses or by its one conductor


@dataclass(frozen=True)
class Clearing:
    """A fault, once protection has answered it."""

    tripped: tuple[Switchgear, ...] = ()
    tripped_sources: tuple[Source, ...] = ()
    faulted_buses: frozenset[str] = frozenset()  # those that no operator can part from the damage
    boundary: tuple[Switchgear, ...] = ()  # the closed devices around them


class Protection:
    def __init__(self, feeder: Feeder, switchgear: Sequence[Switchgear], open_switches: frozenset[str]) -> None:
        self._feeder, self._open_switches = feeder, open_switches
        self._switchgear_of = {branch.key: each for each in switchgear for branch in each.branches}
        self._order = {each: number for number, each in enumerate(switchgear)}
        self._buses_in = self._sections()
        self.section_of = {bus: section for section, buses in self._buses_in.items() for bus in buses}
        self._at_site: dict[str, list[str]] = defaultdict(list)
        for bus, site in feeder.site.items():
            self._at_site[site].append(bus)
        self._beside: dict[Section, list[tuple[Section, Switchgear]]] = defaultdict(list)
        for each in (each for each in switchgear if each.closed):
            first, second = (self.section_of[bus] for bus in each.buses)
            self._beside[first].append((second, each))
            self._beside[second].append((first, each))
            for key in (key for key, buses in each.exposed.items() if not buses):
                self._beside[key] = [(first, each), (second, each)]
        self.trips = lru_cache(maxsize=4096)(self._find_trips)

    def faulted_sections(self, damaged: Iterable[str]) -> frozenset[Section]:
        """A DER, capacitor or source has protection of its own, so damage to one faults no section."""
        found: set[Section] = set()
        for key in damaged:
            element = self._feeder.by_key[key]
            buses: Sequence[str] = ()
            if isinstance(element, Bus):
                buses = self._at_site[self._feeder.site[element.name]]
            elif switchgear := self._switchgear_of.get(key):
                buses = switchgear.exposed[key]
                found.update([key] if switchgear.closed and not buses else ())
            elif isinstance(element, Branch) and not self._is_open(element):
                buses = element.buses
            found.update(self.section_of[bus] for bus in buses)
        return frozenset(found)

    def clearing(self, faulted: frozenset[Section], unaided: bool = False) -> Clearing:
        """If no crew comes, it matters that a sectionalizer opens and its recloser closes again `unaided`."""
        trips = [
            ([opened], []) if unaided and (opened := self.sectionalizer(section)) else self.trips(section)
            for section in faulted
        ]
        tripped = {each for devices, _ in trips for each in devices}
        sources = {each for _, own in trips for each in own}
        zone = self._reach(faulted, lambda each: not each.isolates and each not in tripped)
        boundary = {each for section in zone for other, each in self._beside[section] if other not in zone}
        return Clearing(
            tuple(sorted(tripped, key=self._order.__getitem__)),
            tuple(source for source in self._feeder.sources if source in sources),
            frozenset(bus for section in zone for bus in self._buses_in.get(section, ())),
            tuple(sorted(boundary, key=self._order.__getitem__)),
        )

    @cached_property
    def fed(self) -> set[Section]:
        """In the state before the fault."""
        return self._reach({self.section_of[source.bus] for source in self._feeder.sources}, lambda _: True)

    @cached_property
    def radial(self) -> bool:
        """Whether each section has one way to one source."""
        ways = sum(each.closed and self.section_of[each.buses[0]] in self.fed for each in self._order)
        return ways + len(self._feeder.sources) == len(self.fed)

    @cached_property
    def _beyond(self) -> dict[Switchgear, Section]:
        """On a radial feeder, the section that each closed device feeds."""
        found: dict[Switchgear, Section] = {}
        for section in (queue := [self.section_of[source.bus] for source in self._feeder.sources]):
            for other, each in self._beside[section]:
                if each not in found:
                    found[each] = other
                    queue.append(other)
        return found

    def cut_off(self, opened: Collection[Switchgear], sources_off: Collection[Source] = ()) -> set[Section]:
        """What loses its supply."""
        if self.radial and not sources_off:
            starts = {self._beyond[each] for each in opened if each in self._beyond}
            return self._reach(starts, lambda each: each not in opened)
        starts = {self.section_of[source.bus] for source in self._feeder.sources if source not in sources_off}
        return self.fed - self._reach(starts, lambda each: each not in opened)

    def fuse_saver(self, fuse: Switchgear) -> Switchgear | None:
        """The nearest recloser or breaker above a line's fuse, if it saves fuses. It sees no fault on a service."""
        if not fuse.on_lines or not any(each.saves_fuses for each in self._order):
            return None
        device = fuse
        while device.kind == "fuse":
            above = {self.section_of[bus] for bus in device.buses} - self.cut_off([device])
            if len(above) != 1 or len(next_up := self.trips(above.pop())[0]) != 1:
                return None
            (device,) = next_up
        return device if device.saves_fuses else None

    def sectionalizer(self, faulted: Section) -> Switchgear | None:
        """The nearest one between a fault and the recloser that clears it, which opens while the recloser is open."""
        devices, sources = self.trips(faulted)
        if sources or [each.kind for each in devices] != ["recloser"]:
            return None
        near = self._reach([faulted], lambda each: not each.clears_faults and each.kind != "sectionalizer")
        around = {each for section in near for other, each in self._beside[section] if other not in near}
        return next((each for each in around if each.kind == "sectionalizer" and faulted in self.cut_off([each])), None)

    def _find_trips(self, faulted: Section) -> tuple[list[Switchgear], list[Source]]:
        """On every way to a source, the nearest breaker, recloser or fuse; or else that source's own breaker."""
        unprotected = self._reach([faulted], lambda each: not each.clears_faults)
        sources = [source for source in self._feeder.sources if self.section_of[source.bus] in unprotected]
        if self.radial and faulted in self.fed:  # this spares a walk over the whole feeder for each service
            around = ((section, each) for section in unprotected for _, each in self._beside[section])
            return [each for section, each in around if each.clears_faults and self._beyond[each] == section], sources
        others = {self.section_of[source.bus] for source in self._feeder.sources} - unprotected
        fed = self._reach(others, lambda _: True, barred=unprotected)
        return [each for section in unprotected for other, each in self._beside[section] if other in fed], sources

    def _reach(
        self, starts: Iterable[Section], passes: Callable[[Switchgear], bool], barred: Iterable[Section] = ()
    ) -> set[Section]:
        queue = list(starts)
        seen = {*queue, *barred}
        for section in queue:
            for other, each in self._beside[section]:
                if other not in seen and passes(each):
                    seen.add(other)
                    queue.append(other)
        return set(queue)

    def _is_open(self, branch: Branch) -> bool:
        return isinstance(branch, Line) and branch.name in self._open_switches

    def _sections(self) -> dict[Section, list[str]]:
        beside: dict[str, list[str]] = {bus.name: [] for bus in self._feeder.buses}
        for branch in self._feeder.branches:
            if not self._is_open(branch):
                # A device parts a transformer's first winding from the others.
                first, *others = branch.buses[1:] if branch.key in self._switchgear_of else branch.buses
                for other in others:
                    beside[first].append(other)
                    beside[other].append(first)
        return {f"bus {buses[0]}": buses for buses in joined_groups(beside, beside.__getitem__)}
