"""Applies a scenario's changes to a feeder."""

from __future__ import annotations

from dataclasses import replace

from orchestrator.formats.details import RATES
from orchestrator.model.elements import KM_PER_UNIT, Der, Element, Line, LineCode, Phases, ordered, parse_phases
from orchestrator.model.errors import InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.validation import element_problems
from orchestrator.scenario.corrections import corrected
from orchestrator.scenario.document import Document, Location
from orchestrator.scenario.profiles import scaled_loads
from orchestrator.scenario.sections import Changes, Construction, DerSpec, LineChange, Tie


def changed(feeder: Feeder, changes: Changes, document: Document, location: Location) -> Feeder:
    """The feeder with every sound change made. Faults go to the document."""
    codes = {code.name: code for code in feeder.line_codes}
    for index, change in enumerate(changes.lines):
        with document.at(*location, "lines", index):
            feeder = _rebuilt(feeder, change, codes)
    for index, reference in enumerate(changes.switches):
        with document.at(*location, "switches", index):
            feeder = with_switch(feeder, feeder.find_line(reference))
    for index, tie in enumerate(changes.ties):
        with document.at(*location, "ties", index):
            feeder = with_tie(feeder, tie, codes)
    for index, der in enumerate(changes.ders):
        with document.at(*location, "ders", index):
            feeder = with_der(feeder, der)
    positions: dict[str, bool] = {}
    for key, references in (("open", changes.open), ("close", changes.close)):
        for index, reference in enumerate(references):
            with document.at(*location, key, index):
                switch = feeder.find_switch(reference)
                if positions.setdefault(switch.name, key == "close") != (key == "close"):
                    raise InputError(f'switch "{switch.name}" is to be both open and closed')
                feeder = _with_line(feeder, replace(switch, closed=key == "close"))
    feeder = corrected(feeder, changes, document, location)
    return feeder if changes.load_scale == 1 else scaled_loads(feeder, changes.load_scale)


def with_switch(feeder: Feeder, line: Line) -> Feeder:
    """New switches are listed after the feeder's own."""
    if line.switch:
        return feeder
    return replace(feeder, lines=(*(each for each in feeder.lines if each is not line), replace(line, switch=True)))


def with_tie(feeder: Feeder, tie: Tie, codes: dict[str, LineCode]) -> Feeder:
    start, end = feeder.find_bus(tie.from_bus), feeder.find_bus(tie.to_bus)
    shared = tuple(phase for phase in start.phases if phase in end.phases)
    if not shared:
        raise InputError(f"buses {start.name} and {end.name} have no phase in common")
    bare = Line(
        name=tie.name or f"{start.name}-{end.name}",
        from_bus=start.name,
        to_bus=end.name,
        phases=shared,
        switch=True,
        closed=tie.closed,
    )
    line = _constructed(bare, tie, codes)
    _check_new(feeder, line)
    return replace(feeder, lines=(*feeder.lines, line))


def with_der(feeder: Feeder, spec: DerSpec) -> Feeder:
    bus = feeder.find_bus(spec.bus)
    phases = parse_phases(spec.phases) if spec.phases else bus.phases
    der = Der(
        name=spec.name or bus.name,
        bus=bus.name,
        phases=phases,
        kv=bus.nameplate_kv(phases, "wye"),
        rated_kw=spec.kw,
        rated_kva=spec.kva or spec.kw,
        kw=spec.kw if spec.output_kw is None else spec.output_kw,
        kvar=spec.output_kvar,
        grid_forming=spec.grid_forming,
        technology=spec.technology,
        energy_kwh=spec.energy_kwh,
        phase_kva=spec.phase_kva,
    )
    _check_new(feeder, der)
    return replace(feeder, ders=(*feeder.ders, der))


def _check_new(feeder: Feeder, element: Element) -> None:
    if element.key in feeder.by_key:
        raise InputError(f"{element.key} exists already; give the new one a name of its own")
    _check(feeder, element)


def _check(feeder: Feeder, element: Element) -> None:
    if found := list(element_problems(feeder, element)):
        raise InputError(*found)


def _with_line(feeder: Feeder, line: Line) -> Feeder:
    return replace(feeder, lines=tuple(line if each.name == line.name else each for each in feeder.lines))


def _rebuilt(feeder: Feeder, change: LineChange, codes: dict[str, LineCode]) -> Feeder:
    line = _constructed(feeder.find_line(change.line), change, codes)
    buses = tuple(
        replace(bus, phases=ordered(bus.phases + line.phases)) if bus.name in line.buses else bus
        for bus in feeder.buses
    )
    feeder = replace(_with_line(feeder, line), buses=buses)
    _check(feeder, line)
    return feeder


def _constructed(line: Line, spec: Construction, codes: dict[str, LineCode]) -> Line:
    if spec.length_km and spec.length_ft:
        raise InputError("give length_km or length_ft, not both")
    if (spec.r_ohm is None) != (spec.x_ohm is None) or (spec.code and spec.r_ohm is not None):
        raise InputError("give either a code, or both r_ohm and x_ohm")
    if spec.code and spec.code not in codes:
        raise InputError(f'code "{spec.code}" is not used in the feeder{did_you_mean(spec.code, codes)}')
    length_km = spec.length_km or (spec.length_ft or 0) * KM_PER_UNIT["ft"] or line.length_km
    code = codes[spec.code] if spec.code else line.code
    phases: Phases = ordered(parse_phases(spec.phases)) if spec.phases else code.phases if code else line.phases
    rating_a = spec.rating_a or (code.rating_a if code and spec.code else line.rating_a)
    if spec.r_ohm is not None and spec.x_ohm is not None:
        length_km, z_ohm = length_km or 1.0, complex(spec.r_ohm, spec.x_ohm)
        code = LineCode.symmetric(f"of {line.name}", phases, z_ohm / length_km) if z_ohm else None
    elif not code and (spec.length_km or spec.length_ft):
        raise InputError("a length needs a code, or r_ohm and x_ohm")
    if code and not set(phases) <= set(code.phases):
        raise InputError(f'code "{code.name}" has phase {listing(code.phases)}, not {listing(phases)}')
    if code and spec.underground is not None and spec.underground != code.underground:
        code = replace(
            code, name=f"{code.name} {'under' if spec.underground else 'above'} ground", underground=spec.underground
        )
    if spec.rating_a or spec.code:  # the old conductor's emergency rating goes with it
        line = replace(line, emergency_a=code.emergency_a if code and not spec.rating_a else None)
    if line.code and code and line.code.underground != code.underground:  # the old construction's rates go with it
        line = replace(line, failures_per_year=None, temporary_faults_per_year=None, repair_h=None)
    elif line.length_km:
        stated = {name: rate for name in RATES if (rate := getattr(line, name)) is not None}
        line = replace(line, **{name: rate * (length_km / line.length_km) for name, rate in stated.items()})
    return replace(line, phases=phases, code=code.on(phases) if code else None, length_km=length_km, rating_a=rating_a)
