"""Neutrals, in a model that has only phases: its voltages are those from each phase to the neutral beside it.

A neutral that is earthed at one point carries all the current that its loads return, and is reduced out exactly
(Geth, Heidari and Koirala, 2022). One that is earthed at several carries a share, which is taken from the solution.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orchestrator.formats.dss.script import Script
from orchestrator.formats.dss.wiring import (
    GROUND,
    SPARE,
    Complexes,
    Conductor,
    Point,
    Record,
    Wiring,
    admittance,
    is_delta,
    is_series,
    terminals,
)
from orchestrator.model.elements import ABC, NEGLIGIBLE_OHM, SPLIT, Branch, Line, LineCode, ordered
from orchestrator.model.errors import InputError

_STUB_KM = 0.001
_LEAST_RETURN_A = 1.0  # under this the voltage on a neutral is more from other causes
_SOLID_OHM = 10 * NEGLIGIBLE_OHM
# The share is 1 with one earth and 0 with a solid one at each end. Far from both, it is other lines' current.
_USUAL_SHARE, _SHARE_RANGE = 0.5, 1.5


@dataclass
class _Star:
    """Windings whose common point is earthed through an impedance."""

    bus: str
    ohm: complex
    phases: set[str] = field(default_factory=set)


class Neutrals:
    def __init__(self, script: Script, wiring: Wiring, elements: Mapping[str, list[Record]]) -> None:
        self._script, self._wiring, self._elements = script, wiring, elements
        self.volts = wiring.volts
        self._stars: dict[str, _Star] = {}  # by the name of the bus that is made up for it
        self._returns = {point[0]: point for each in wiring.neutrals if each.is_return for point in each.points}
        for neutral in (each for each in wiring.neutrals if len(each.earths) > 1):
            what = "a neutral with several earths keeps its solved share of the current that returns"
            if not neutral.is_return:
                what = "a neutral with several earths and no load on it is approximated as solidly earthed"
            bus, number = max(neutral.points, key=lambda point: abs(self._v(point)))
            script.notes.add(what, script.spelled(f"bus.{bus}"), abs(self._v((bus, number))), "V to earth")
        for neutral in (each for each in wiring.neutrals if not each.is_return):
            for _, record, point in (user for user in neutral.users if user[0] == "load"):
                what, name = "a load's own earthing impedance is left out", script.spelled(f"load.{record['name']}")
                script.notes.add(what, name, abs(self._v(point)), "V across it")

    def _v(self, point: Point) -> complex:
        return self.volts.get(point, 0j)

    def terminal_v(self, point: Point) -> complex:
        """To ground. A star point that has only an earth of its own is read as ground itself."""
        own_earth = point[1] and self._wiring[point] == GROUND and not self._wiring.conductor(point).is_return
        return 0j if own_earth else self._v(point)

    def phase_voltages_v(self) -> dict[Point, complex]:
        """As customers have them: to the neutral, but to ground on a node that has a load to ground."""
        reference_v = {bus: self._v(point) for bus, point in self._returns.items()}
        to_ground: set[Point] = set()
        if reference_v:
            to_ground = {point for point, kind in self._to_ground if kind != "vsource"}
            self._carry_beyond_the_neutral(reference_v)
        return {
            point: volts - (0 if point in to_ground else reference_v.get(point[0], 0))
            for point, label in self._wiring.labelled().items()
            if label in _PHASES and (volts := self.volts.get(point)) is not None
        }

    def _carry_beyond_the_neutral(self, reference_v: dict[str, complex]) -> None:
        """A line without a neutral that leads to loads between phases keeps the neutral of its start."""
        beside: dict[str, list[str]] = defaultdict(list)
        for record in self._wires():
            near, far = (end[0][0] for end in terminals(record))
            beside[near].append(far)
            beside[far].append(near)
        grounded, seen = {point[0] for point, _ in self._to_ground}, set(reference_v)
        for start in list(reference_v):
            for first in (bus for bus in beside[start] if bus not in seen):
                reached = [first]
                seen.add(first)
                for bus in reached:
                    reached += (further := [other for other in dict.fromkeys(beside[bus]) if other not in seen])
                    seen.update(further)
                if grounded.isdisjoint(reached):
                    reference_v |= dict.fromkeys(reached, reference_v[start])

    def _wires(self) -> Iterator[Record]:
        for kind in ("line", "reactor", "capacitor"):
            yield from (each for each in self._elements[kind] if each["enabled"] and is_series(each))

    @cached_property
    def _to_ground(self) -> list[tuple[Point, str]]:
        """The nodes of each element that passes current from a phase to the ground itself, with its class."""
        found = []
        for kind, records in self._elements.items():
            for record in records:
                if "buses" not in record or not record["enabled"] or (kind != "transformer" and is_series(record)):
                    continue
                ends, windings = terminals(record), record.get("windings")
                for index, end in enumerate(ends if windings else ends[:1]):
                    delta = windings[index]["delta"] if windings else is_delta(record)
                    points = end[: 3 if delta else None] + (ends[1] if len(ends) == 2 and not windings else [])
                    if not all(number for _, number in points):
                        found += [(point, kind) for point in end if self._wiring[point] in _PHASES]
        return found

    @cached_property
    def _grounded_conductors(self) -> set[Conductor]:
        return {self._wiring.conductor(point) for point, _ in self._to_ground}

    def has_ground(self, point: Point) -> bool:
        """Whether a source or a winding lets current return from the ground or a neutral to this phase."""
        conductor = self._wiring.conductor(point)
        return any(
            kind == "vsource"
            or (kind == "transformer" and any(self._wiring[each] == GROUND for each in _winding_of(record, at)))
            for kind, record, at in conductor.users
        )

    def winding_bus(self, end: Sequence[Point]) -> str:
        """The winding's own bus; or, if current returns to it through an impedance, one that is made up behind that."""
        bus = self._script.spelled(f"bus.{end[0][0]}")
        star = next((point for point in end if point[1] and self._wiring[point] == GROUND), None)
        if not star or (neutral := self._wiring.conductor(star)).is_return or list(neutral.earths) != [star[0]]:
            return bus
        ohm = 1 / neutral.earths[star[0]]
        if abs(ohm) < _SOLID_OHM or not self._earth_carries_current(star, neutral):
            return bus
        name = f"{bus} star" if star[1] == len(ABC) + 1 else f"{bus} star {star[1]}"
        found = self._stars.setdefault(name, _Star(bus, ohm))
        found.phases |= {self._wiring[point] for point in end} & _PHASES
        return name

    def _earth_carries_current(self, star: Point, neutral: Conductor) -> bool:
        phases = list(self._wiring.phases_beside(star))
        others = (
            point
            for phase in phases
            for kind, record, at in phase.users
            for point in (_winding_of(record, at) if kind == "transformer" else terminals(record)[0])
        )
        return not self._grounded_conductors.isdisjoint(phases) or any(
            point[1]
            and self._wiring[point] == GROUND
            and (other := self._wiring.conductor(point)) is not neutral
            and other.earths
            for point in others
        )

    def earthing_lines(self, units: Sequence[Branch]) -> Iterator[Line]:
        """The sum of the phases' currents flows in the earthing impedance, so that is every entry of the matrix."""
        owners = {bus: unit.part_of or unit.key for unit in reversed(units) for bus in unit.buses}
        for name, star in ((name, star) for name, star in self._stars.items() if name in owners):
            phases, ohm_per_km = ordered(star.phases), star.ohm / _STUB_KM
            own = ohm_per_km + (1 + 1j) * _SOLID_OHM / _STUB_KM * (len(phases) > 1)
            code = LineCode.symmetric(f"earthing of {name}", phases, own, ohm_per_km)
            self._script.notes.add("a star point's earthing impedance is read as a bus and a line, at", star.bus)
            yield Line(
                name=f"{name} earthing",
                from_bus=name,
                to_bus=star.bus,
                phases=phases,
                code=code,
                length_km=_STUB_KM,
                part_of=owners[name],
            )

    def source_earthing_ohm(self, source: Record) -> complex:
        """The impedance between a source's star point and the neutral, or the ground, that its loads are on."""
        if (star := terminals(source)[1][0])[1]:
            neutral = self._wiring.conductor(star)
            return 0j if neutral.is_return or not neutral.earths else 1 / sum(neutral.earths.values())
        bus, returned_a = terminals(source)[0][0][0], -sum(source["currents_a"][: source["phases"]])
        if bus not in self._returns or not (earths := self._wiring.conductor(self._returns[bus]).earths):
            return 0j
        if list(earths) == [bus] or abs(returned_a) < _LEAST_RETURN_A:
            return 1 / sum(earths.values())
        return complex(self._v(self._returns[bus]) / returned_a)

    @cached_property
    def _laid_apart(self) -> dict[frozenset[str], Record]:
        """Neutrals that are lines of their own, by their buses."""
        return {
            frozenset(end[0][0] for end in terminals(record)): record
            for record in (self._wires() if self._returns else ())
            if record["conductors"] == 1 and self._wiring[terminals(record)[0][0]] == GROUND and not record["open"]
        }

    def impedance_ohm(self, record: Record, rows: list[int]) -> Complexes | None:
        """Of a line's phases, which are the conductors `rows`. None if any others are solidly earthed at both ends."""
        near, far = terminals(record)
        apart = self._laid_apart.get(frozenset((near[0][0], far[0][0]))) if self._returns else None
        returning, spare = [], []
        for index in (index for index in range(len(near)) if index not in rows):
            point = near[index] if near[index][1] else far[index]
            if point[1] and (self._wiring[point] == SPARE or index in record["open"] or self._is_idle(point)):
                spare.append(index)
            elif point[1] and self._wiring.conductor(point).is_return:
                returning.append(index)
        if not (returning or spare or apart):
            return None
        # Conductors in parallel are one, and those that are earthed at both ends have no voltage along them.
        groups = [*([row] for row in rows), *([returning] if returning else []), *([index] for index in spare)]
        joining = np.array([[index in group for group in groups] for index in range(len(near))], dtype=float)
        siemens = joining.T @ -admittance(record)[: len(near), len(near) :] @ joining
        count = len(rows)
        z_ohm = inverse(siemens)[: count + bool(returning), : count + bool(returning)]
        if returning:
            ends = near[returning[0]], far[returning[0]]
        elif apart:
            z_ohm = np.pad(z_ohm, (0, 1))
            z_ohm[count, count] = -1 / admittance(apart)[0, 1]
            first, second = (end[0] for end in terminals(apart))
            ends = (first, second) if first[0] == near[0][0] else (second, first)
        else:
            return z_ohm
        drops_v = [self._v(near[row]) - self._v(far[row]) for row in rows] + [self._v(ends[0]) - self._v(ends[1])]
        in_service = record["enabled"] and not record["open"]
        several = in_service and len(self._wiring.conductor(max(ends, key=lambda end: end[1])).earths) > 1
        return _to_neutral(z_ohm, np.array(drops_v) if several else None)

    def _is_idle(self, point: Point) -> bool:
        neutral = self._wiring.conductor(point)
        return not neutral.is_return and len(neutral.earths) < 2


_PHASES = {*ABC, *SPLIT}


def inverse(siemens: Complexes) -> Complexes:
    try:
        return np.linalg.inv(siemens).astype(complex)
    except np.linalg.LinAlgError:
        raise InputError("has a singular impedance matrix") from None


def _winding_of(record: Record, point: Point) -> list[Point]:
    """The nodes that the winding at this point uses."""
    end, winding = next(each for each in zip(terminals(record), record["windings"], strict=True) if point in each[0])
    return end[:3] if winding["delta"] else end


def _to_neutral(z_ohm: Complexes, drops_v: Complexes | None) -> Complexes:
    """Kron's reduction, and then the neutral's own drop. Its last conductor is the neutral."""
    own, mutual = z_ohm[-1, -1], z_ohm[-1, :-1]
    share = 1 + 0j
    if drops_v is not None and abs(whole_v := (mutual - own) @ np.linalg.solve(z_ohm, drops_v)[:-1]) > 1e-9:
        off = drops_v[-1] / whole_v - _USUAL_SHARE
        share = complex(np.round(_USUAL_SHARE + off / max(1, abs(off) / _SHARE_RANGE), 4))
    reduced: Complexes = (
        z_ohm[:-1, :-1] - (np.outer(mutual, mutual) - share * np.outer(own - mutual, own - mutual)) / own
    )
    return reduced
