"""A feeder: its elements, and how users refer to them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

from orchestrator.model.elements import (
    Branch,
    Bus,
    Capacitor,
    Der,
    Element,
    Line,
    LineCode,
    Load,
    Node,
    Regulator,
    Source,
    Transformer,
)
from orchestrator.model.errors import InputError, did_you_mean, listing
from orchestrator.model.original import Provenance

E = TypeVar("E", bound=Element)


@dataclass(frozen=True, kw_only=True, repr=False)
class Feeder:
    """An immutable per-phase model. Switch positions, taps and DER outputs are those of the normal state."""

    name: str
    frequency_hz: float = 60.0
    buses: tuple[Bus, ...]
    sources: tuple[Source, ...]
    lines: tuple[Line, ...] = ()
    transformers: tuple[Transformer, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    capacitors: tuple[Capacitor, ...] = ()
    loads: tuple[Load, ...] = ()
    ders: tuple[Der, ...] = ()
    notes: tuple[str, ...] = ()  # what was skipped or approximated on the way here
    provenance: Provenance | None = field(default=None, compare=False)  # if imported from a simulator's model

    def __repr__(self) -> str:
        return f"<Feeder {self.name}: {len(self.buses)} buses, {len(self.switches)} switches, {len(self.loads)} loads>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def bus(self) -> Mapping[str, Bus]:
        return MappingProxyType({bus.name: bus for bus in self.buses})

    @cached_property
    def by_key(self) -> Mapping[str, Element]:
        return MappingProxyType({element.key: element for element in self.elements()})

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        return (*self.lines, *self.transformers, *self.regulators)

    @cached_property
    def shunts(self) -> tuple[Load | Capacitor | Der, ...]:
        return (*self.loads, *self.capacitors, *self.ders)

    @cached_property
    def switches(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.switch)

    @cached_property
    def open_switches(self) -> frozenset[str]:
        return frozenset(switch.name for switch in self.switches if not switch.closed)

    @cached_property
    def line_codes(self) -> tuple[LineCode, ...]:
        return tuple(dict.fromkeys(line.code for line in self.lines if line.code))

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return tuple((bus.name, phase) for bus in self.buses for phase in bus.phases)

    @cached_property
    def load_kva_by_bus(self) -> Mapping[str, complex]:
        """Rated load, for the buses that have any."""
        totals: dict[str, complex] = {}
        for load in self.loads:
            totals[load.bus] = totals.get(load.bus, 0) + complex(load.kw, load.kvar)
        return MappingProxyType(totals)

    @cached_property
    def site(self) -> Mapping[str, str]:
        """The place on a map to which each bus belongs.

        A regulator's output belongs to its input, and an unloaded stub between a switch and a transformer belongs to
        the transformer's other side. Every other bus is its own site.
        """
        parent = {regulator.to_bus: regulator.from_bus for regulator in self.regulators}
        attached: dict[str, list[Element]] = {bus.name: [] for bus in self.buses}
        for element in (*self.branches, *self.shunts, *self.sources):
            for bus in buses_of(element):
                attached[bus].append(element)
        for transformer in self.transformers:
            stub, *others = transformer.buses
            beside = [element for element in attached[stub] if element is not transformer]
            if len(others) == len(beside) == 1 and isinstance(beside[0], Line) and beside[0].switch:
                parent[stub] = others[0]

        def root(bus: str) -> str:
            seen = [bus]
            while bus in parent:
                bus = parent[bus]
                if bus in seen:
                    return min(seen[seen.index(bus) :])
                seen.append(bus)
            return bus

        return MappingProxyType({bus: root(bus) for bus in attached})

    def elements(self) -> Iterator[Element]:
        yield from (*self.buses, *self.sources, *self.branches, *self.shunts)

    def in_switch_order(self, names: Iterable[str]) -> list[str]:
        """Normally closed switches first, each group in the feeder's order."""
        wanted = set(names)
        return [
            switch.name for switch in sorted(self.switches, key=lambda line: not line.closed) if switch.name in wanted
        ]

    def find_bus(self, reference: str, role: str = "bus") -> Bus:
        return self.bus.get(reference) or self._find(reference, self.buses, role)

    def find_line(self, reference: str) -> Line:
        return self._find(reference, self.lines, "line")

    def find_switch(self, reference: str) -> Line:
        if not self._matches(reference, self.switches) and self._matches(reference, self.lines):
            raise InputError(f'line "{reference}" has no switch')
        return self._find(reference, self.switches, "switch")

    def find_element(self, reference: str) -> Element:
        """Any element. A bare name means a bus or branch first; `der 49` or `der.49` says which kind."""
        network: list[Element] = [*self.buses, *self.branches]
        return self._find(reference, network if self._matches(reference, network) else list(self.elements()), "element")

    def _find(self, reference: str, among: Iterable[E], role: str) -> E:
        candidates = list(among)
        found = self._matches(reference, candidates)
        if len(found) > 1:
            options = listing(f'"{element.key}"' for element in found)
            raise InputError(f'{role} "{reference}" is ambiguous: it fits {options}; write the one you mean')
        if not found:
            hint = did_you_mean(reference, (element.name for element in candidates))
            raise InputError(f'{role} "{reference}" is not in the feeder{hint}')
        return found[0]

    def _matches(self, reference: str, among: Iterable[E]) -> list[E]:
        """Elements with this exact name; else with it in another case, after their kind, or as `BUS-BUS`."""
        candidates = list(among)
        folded = reference.strip().casefold()
        return (
            [element for element in candidates if element.name == reference]
            or [element for element in candidates if folded in _spellings(element)]
            or [element for element in candidates if folded in self._ends(element)]
        )

    def _ends(self, element: Element) -> set[str]:
        buses = buses_of(element)
        if len(buses) != 2:
            return set()
        pairs = [buses, tuple(self.site[bus] for bus in buses)]
        ends = {f"{first}-{second}" for pair in pairs for first, second in (pair, pair[::-1])}
        return {f"{prefix}{end}".casefold() for end in ends for prefix in _prefixes(element)}


def buses_of(element: Element) -> tuple[str, ...]:
    if isinstance(element, Line | Transformer | Regulator):
        return element.buses
    if isinstance(element, Load | Capacitor | Der | Source):
        return (element.bus,)
    return (element.name,)


def _prefixes(element: Element) -> list[str]:
    kinds = [element.kind, "switch"] if isinstance(element, Line) and element.switch else [element.kind]
    return ["", *(kind + separator for kind in kinds for separator in " .:")]


def _spellings(element: Element) -> set[str]:
    return {(prefix + element.name).casefold() for prefix in _prefixes(element)}
