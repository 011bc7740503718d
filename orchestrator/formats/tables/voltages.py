"""A table of node voltages from a user's own solver."""

from __future__ import annotations

import cmath
import math
from pathlib import Path

from orchestrator.formats.tables.headings import Clue, Layout, Words
from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.tables.units import DEGREES, PER_UNIT
from orchestrator.model.elements import ABC, SPLIT, Node
from orchestrator.model.errors import Fault, Faults, InputError, listing
from orchestrator.model.feeder import Feeder

_LAYOUT = Layout(
    ("bus", "phase", "v_pu"),
    ("angle_deg", "energized"),
    words={
        "bus": Words("bus name,bus id,node", is_name=True),
        "v_pu": Words(measured="v,vm,vmag,voltage,magnitude,voltage magnitude,", units=PER_UNIT),
        "angle_deg": Words(measured="angle,va,phase angle,voltage angle", units=DEGREES, unitless="angle"),
        "energized": Words("energised"),
    },
    clues=[Clue("angle_deg", r"ang|theta|\bdeg|\brad")],
    name="voltages",
)
_MOST_PU = 10.0
_MOST_FAULTS = 50


def read_voltages(path: Path, feeder: Feeder, notes: list[str]) -> dict[Node, complex | float]:
    """In per unit: a phasor where the row has an angle, and otherwise a `float`."""
    table = read_table(path, _LAYOUT)
    folded = {bus.name.casefold(): bus for bus in feeder.buses}
    found: dict[Node, complex | float] = {}
    faults = Faults()
    for row in table.rows:
        with faults.at(table.file, row.line):
            name, phase = row.text("bus"), row.text("phase").lower()
            bus = feeder.bus.get(name) or folded.get(name.casefold()) or feeder.find_bus(name)
            phase = dict(zip("123", SPLIT if bus.phases[0] in SPLIT else ABC, strict=False)).get(phase, phase)
            if phase not in bus.phases:
                raise row.error(f'bus {bus.name} has no phase "{row.text("phase")}", only {listing(bus.phases)}')
            if (bus.name, phase) in found:
                raise row.error(f"bus {bus.name} phase {phase} has a voltage already")
            v_pu = row.number("v_pu", None if row.flag("energized", True) else 0.0, least=0)
            if v_pu > _MOST_PU:
                raise row.error(f"v_pu is {v_pu:g}; it must be in per unit, not in volts")
            angle_deg = row.optional_number("angle_deg")
            found[bus.name, phase] = v_pu if angle_deg is None else cmath.rect(v_pu, math.radians(angle_deg))
        if len(faults) >= _MOST_FAULTS:
            break
    faults.raise_any()
    if not found:
        raise InputError(Fault("the table has no voltages", table.file))
    notes += table.notes
    if len(found) < (count := sum(not feeder.bus[bus].part_of for bus, _ in feeder.nodes)):
        notes.append(f"{path.name} has {len(found):,} of the feeder's {count:,} nodes; only those are compared")
    return found
