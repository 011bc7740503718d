"""Which phase each of OpenDSS's numbered nodes is, and which are neutrals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.formats.dss.script import Script
from orchestrator.model.elements import ABC, SPLIT
from orchestrator.model.errors import InputError

Record = dict[str, Any]  # an element as engines/drivers/dss_import.py reports it
Point = tuple[str, int]  # a bus as the engine spells it, and a node number
Complexes = NDArray[np.complex128]
GROUND, STAR, SPARE = "ground", "star", "spare"
SOLID_SIEMENS = 1e9
_NEUTRAL_SHARE = 0.35  # of the highest voltage at its bus
_WIRES = ("line", "reactor", "capacitor", "fault")


def terminals(record: Record) -> list[list[Point]]:
    """The node of each conductor at each terminal, with OpenDSS's defaults."""
    if "terminals" not in record:
        record["terminals"] = []
        for written in record["buses"]:
            bus, _, given = written.lower().partition(".")
            record["terminals"].append([(bus, n) for n in _node_numbers(given, record["phases"], record["conductors"])])
    found: list[list[Point]] = record["terminals"]
    return found


@cache
def _node_numbers(given: str, phases: int, conductors: int) -> list[int]:
    numbers = [int(number) for number in given.split(".") if number.strip().isdecimal()]
    return [*numbers, *[*range(1, phases + 1), *[0] * conductors][len(numbers) :]][:conductors]


def by_point(voltages: Mapping[str, complex]) -> dict[Point, complex]:
    return {(parts[0], int(parts[2])): volts for name, volts in voltages.items() if (parts := name.rpartition("."))}


def admittance(record: Record) -> Complexes:
    size = record["conductors"] * len(record["buses"])
    matrix: Complexes = np.frombuffer(record["admittance"], complex).reshape(size, size)
    if not np.isfinite(matrix).all():
        raise InputError("has an impedance that is not a number; check its length, wires and spacing")
    return matrix


def is_delta(record: Record) -> bool:
    return record.get("conn", "").lower() in ("delta", "ll")


def is_series(record: Record) -> bool:
    ends = terminals(record)
    return len(ends) == 2 and ends[0][0][0] != ends[1][0][0] and any(number for _, number in ends[1])


def centre_tap(record: Record) -> tuple[Point, Point] | None:
    """The outer ends of two windings in series on one bus, whose common point is the neutral."""
    ends = terminals(record)
    if record["phases"] != 1 or len(ends) != 3 or ends[1][0][0] != ends[2][0][0]:
        return None
    for first, second in ((ends[1], ends[2]), (ends[2], ends[1])):
        if first[1] == second[0] and first[0] != second[1]:
            return first[0], second[1]
    return None


def _split_sources(sources: list[Record]) -> Iterator[tuple[Point, ...]]:
    """The two nodes of each bus that is fed by two phases 180 degrees apart, as those of one source always are."""
    angles_deg: dict[str, dict[Point, float]] = defaultdict(dict)
    for record in (each for each in sources if each["enabled"]):
        for index, point in enumerate(terminals(record)[0]):
            angles_deg[point[0]][point] = float(record["angle"]) - 360 * index / record["phases"]
    for fed in angles_deg.values():
        if len(fed) == len(SPLIT) and abs((max(fed.values()) - min(fed.values())) % 360 - 180) < 1:
            yield tuple(sorted(fed))


@dataclass(eq=False)
class Conductor:
    """The nodes that lines join."""

    points: list[Point]
    users: list[tuple[str, Record, Point]] = field(default_factory=list)  # windings, sources and shunts, by class
    earths: dict[str, complex] = field(default_factory=dict)  # siemens, by bus

    @cached_property
    def buses(self) -> set[str]:
        return {bus for bus, _ in self.points}

    @cached_property
    def is_return(self) -> bool:
        """For a neutral: whether it brings current back from loads, rather than only earthing a star point."""
        used_at = {point[0] for _, _, point in self.users}
        feeding = all(kind in ("transformer", "vsource") for kind, _, _ in self.users)
        if (
            len(self.points) == 1
            and used_at >= set(self.earths)
            and not any(kind in ("transformer", "vsource") for kind, _, _ in self.users)
        ):
            return False
        return not feeding or len(used_at) > 1 or bool(used_at - set(self.earths))


class Wiring:
    """Labels each conductor: a phase, `GROUND` for any neutral, a floating `STAR` point, or a `SPARE` wire."""

    def __init__(self, script: Script, elements: Mapping[str, list[Record]], voltages: Mapping[str, complex]) -> None:
        self._script = script
        self._joined: dict[Point, list[Point]] = defaultdict(list)
        self._users: dict[Point, list[tuple[str, Record, Point]]] = defaultdict(list)
        self._earths: dict[Point, list[tuple[str, complex]]] = defaultdict(list)
        self._stars: set[Point] = set()
        self._conductors: dict[Point, Conductor] = {}
        self._labels: dict[Point, str] = {}
        self._split_buses: set[str] = set()
        self.neutrals: list[Conductor] = []
        self.volts = by_point(voltages)
        self._highest: dict[str, float] = defaultdict(float)
        for (bus, _), volts in self.volts.items():
            self._highest[bus] = max(self._highest[bus], abs(volts))
        for kind, records in elements.items():
            for record in records:
                if "buses" in record and record["enabled"]:
                    self._connect(kind, record)
        legs = list(_split_sources(elements["vsource"]))
        for record in elements["transformer"]:
            if record["enabled"] and (outer := centre_tap(record)):
                legs.append(outer)
                self._stars |= {point for end in terminals(record)[1:] for point in end} - set(outer)
        for point, phase in (each for pair in legs for each in zip(pair, SPLIT, strict=True)):
            self._label(point, phase)
            self._split_buses |= self.conductor(point).buses
        for record in elements["vsource"]:  # first, so that a line that changes node numbers keeps the source's
            for point in terminals(record)[0]:
                self[point]
        for record in elements["transformer"]:
            for point in (point for end in terminals(record) for point in end):
                self[point]
        for point in [*self._users, *self._joined]:
            self[point]

    def _connect(self, kind: str, record: Record) -> None:
        ends = terminals(record)
        if kind in _WIRES and len(ends) == 2:
            series = is_series(record)
            for index, (near, far) in enumerate(zip(*ends, strict=True)):
                if index in record["open"] or not (near[1] or far[1]):
                    continue
                if near[1] and far[1] and series:
                    self._joined[near].append(far)
                    self._joined[far].append(near)
                elif near[1] and far[1]:
                    self._users[near].append((kind, record, near))
                    self._users[far].append((kind, record, far))
                else:
                    own, earthed = (near, far) if near[1] else (far, near)
                    if series and record["conductors"] > 1:  # a line's neutral that starts at ground
                        self._earths[own].append((earthed[0], SOLID_SIEMENS))
                    elif record["admittance"]:
                        self._earths[own].append((own[0], complex(admittance(record)[index, index])))
            return
        for number, end in enumerate(ends):
            winding = record["windings"][number] if kind == "transformer" else None
            # OpenDSS gives a delta a conductor more than it uses.
            unused = len(end) == 4 and (winding["delta"] if winding else is_delta(record))
            for point in end[: len(end) - unused]:
                if point[1]:
                    self._users[point].append((kind, record, point))
            if end[-1][1] and (not winding["delta"] if winding else record.get("conn") == "wye"):
                if winding:
                    self._stars.add(end[-1])
                if (ohm := (winding or record).get("neutral_ohm", -1)).real >= 0:
                    self._earths[end[-1]].append((end[-1][0], 1 / ohm if ohm else SOLID_SIEMENS))

    def conductor(self, start: Point) -> Conductor:
        if start not in self._conductors:
            found = self._conductors[start] = Conductor([start])
            for point in found.points:
                found.users += self._users.get(point, ())
                for bus, siemens in self._earths.get(point, ()):
                    found.earths[bus] = found.earths.get(bus, 0) + siemens
                for other in self._joined.get(point, ()):
                    if other not in self._conductors:
                        self._conductors[other] = found
                        found.points.append(other)
        return self._conductors[start]

    def __getitem__(self, point: Point) -> str:
        """Empty for a conductor that is in use, but is none of three phases and no neutral."""
        if point[1] == 0:
            return GROUND
        if point not in self._labels:
            self._label(point, self._role(point))
        return self._labels[point]

    def _role(self, point: Point) -> str:
        conductor, (bus, number) = self.conductor(point), point
        if number <= len(ABC) and point not in self._stars and bus not in self._split_buses:
            return ABC[number - 1]
        low = abs(self.volts.get(point, 0)) <= _NEUTRAL_SHARE * self._highest[bus]
        starred = not self._stars.isdisjoint(conductor.points)
        if number <= len(ABC) and not (starred and low and conductor.earths and self._highest[bus]):
            fed = any(kind in ("transformer", "vsource") for kind, _, _ in conductor.users)
            return SPARE if bus in self._split_buses and not fed else ABC[number - 1]
        if not conductor.users:
            return GROUND if len(conductor.earths) > 1 else SPARE
        if conductor.earths:
            return GROUND if low else ""
        if len(conductor.points) == 1 and self._is_one_star(conductor):
            return STAR
        loaded = any(kind != "transformer" for kind, _, _ in conductor.users)
        return GROUND if (starred and loaded) or not self._highest[bus] else ""

    def _is_one_star(self, conductor: Conductor) -> bool:
        """A delta holds a star at the centre of the phases, so such stars that are joined exchange no current."""
        users = [record for _, record, _ in conductor.users]
        return all(record is users[0] for record in users) or all(
            record["phases"] == 3 and [each["delta"] for each in record.get("windings", ())].count(True) == 1
            for record in users
        )

    def _label(self, start: Point, label: str) -> None:
        if start in self._labels:
            return
        conductor = self.conductor(start)
        self._labels.update(dict.fromkeys(conductor.points, label))
        if label == GROUND:
            self.neutrals.append(conductor)
        elif label in ABC:
            own = ABC.index(label) + 1
            for bus in (bus for bus, number in conductor.points if number != own):
                renumbered = "a line changes node numbers; phases keep their upstream names at"
                self._script.notes.add(renumbered, self._script.spelled(f"bus.{bus}"))

    def phases_beside(self, point: Point) -> Iterator[Conductor]:
        """The phase conductors of its bus."""
        for other in ((point[0], number) for number in (1, 2, 3)):
            if self._labels.get(other) in (*ABC, *SPLIT):
                yield self.conductor(other)

    def labelled(self) -> Mapping[Point, str]:
        return self._labels
