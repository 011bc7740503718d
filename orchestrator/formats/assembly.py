"""The last step of reading a simulator's model: its elements as a feeder that obeys the rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace

from orchestrator.formats.customers import counted_once
from orchestrator.formats.details import with_usable_emergency
from orchestrator.formats.notes import Notes
from orchestrator.model.elements import (
    Bus,
    Capacitor,
    Der,
    Element,
    Line,
    Load,
    Node,
    Regulator,
    Shunt,
    Source,
    TapControl,
    Transformer,
    ordered,
)
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder, buses_of
from orchestrator.model.validation import problems
from orchestrator.topology.energisation import back_fed, trace


def nodes_of(element: Element) -> list[Node]:
    if isinstance(element, Transformer):
        return [(winding.bus, phase) for winding in element.windings for phase in winding.phases]
    assert isinstance(element, Line | Regulator | Shunt | Source)
    return [(bus, phase) for bus in buses_of(element) for phase in element.phases]


def assembled(
    name: str,
    frequency_hz: float,
    elements: Sequence[Element],
    kv_ln: Mapping[str, float],
    coordinates: Mapping[str, tuple[float, float]],
    notes: Notes,
    placed: Callable[[str, str], Fault],
    reverse_controls: Mapping[str, TapControl],
    bus_owners: Mapping[str, str],
    counted: Container[str],
) -> Feeder:
    """`placed` finds the file and line for a problem with the element that has a key.

    `reverse_controls` are, by name, the settings that regulators follow when they are fed from their output.
    `bus_owners` are the `part_of` of the buses that have one.
    `counted` has the keys of the loads whose customers the model states.
    """
    phases: dict[str, set[str]] = defaultdict(set)
    kept = []
    for element in elements:
        levels = [kv_ln.get(bus, 0.0) for bus in buses_of(element)]
        if not all(levels):
            notes.add("left out, as nothing joins them to a source or a transformer", element.key)
        elif isinstance(element, Line) and not element.closed and abs(levels[0] / levels[1] - 1) > 0.1:
            notes.add("an open line between two voltage levels is left out", element.name)
        else:
            kept.append(with_usable_emergency(element, notes))
            for bus, phase in nodes_of(element):
                phases[bus].add(phase)
    keys = {element.key for element in kept} | {f"bus {bus}" for bus in phases}

    def present(owner: str | None, key: str) -> str | None:
        if owner is None or owner in keys:
            return owner
        notes.add("read as elements of their own, as what they were part of is not here", key)
        return None

    kept = [replace(each, part_of=present(each.part_of, each.key)) if each.part_of else each for each in kept]
    owners = {bus: present(owner, f"bus {bus}") for bus, owner in bus_owners.items() if bus in phases}
    places = {bus: coordinates.get(bus, (None, None)) for bus in phases}
    feeder = Feeder(
        name=name,
        frequency_hz=frequency_hz,
        buses=tuple(
            Bus(name=bus, phases=ordered(phases[bus]), kv_ln=kv_ln[bus], x=x, y=y, part_of=owners.get(bus))
            for bus, (x, y) in places.items()
        ),
        sources=tuple(each for each in kept if isinstance(each, Source)),
        lines=tuple(each for each in kept if isinstance(each, Line)),
        transformers=tuple(each for each in kept if isinstance(each, Transformer)),
        regulators=tuple(each for each in kept if isinstance(each, Regulator)),
        capacitors=tuple(each for each in kept if isinstance(each, Capacitor)),
        loads=counted_once([each for each in kept if isinstance(each, Load)], counted, notes),
        ders=tuple(each for each in kept if isinstance(each, Der)),
    )
    if found := [placed(key, problem) for key, problem in problems(feeder)]:
        raise InputError(*found)
    regulators = list(feeder.regulators)
    reversed_names = back_fed(trace(feeder.branches, feeder.sources)) if regulators else set()
    for index, unit in enumerate(regulators):
        if unit.name in reversed_names and (unit.tap or unit.name in reverse_controls):
            notes.add(
                "a regulator that is normally fed from its output is turned round, at the same ratio; "
                "it follows its reverse settings, or is fixed if it has none",
                unit.name,
            )
            regulators[index] = _turned(unit, reverse_controls.get(unit.name))
    return replace(feeder, regulators=tuple(regulators), notes=notes.sentences())


def _turned(regulator: Regulator, control: TapControl | None) -> Regulator:
    """The same two-port seen from its other end, so that it is not locked at neutral as a back-fed one is."""
    return replace(
        regulator,
        from_bus=regulator.to_bus,
        to_bus=regulator.from_bus,
        r_ohm=regulator.r_ohm * regulator.ratio**2,
        x_ohm=regulator.x_ohm * regulator.ratio**2,
        tap=-regulator.tap,
        min_tap=-regulator.max_tap,
        max_tap=-regulator.min_tap,
        step_pu=regulator.step_pu / regulator.ratio,
        control=control,
    )
