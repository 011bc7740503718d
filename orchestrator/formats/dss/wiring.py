"""Which phase each of OpenDSS's numbered nodes is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from orchestrator.formats.dss.script import Script
from orchestrator.model.elements import ABC, SPLIT

Record = dict[str, Any]  # an element as engines/drivers/dss_import.py reports it
Point = tuple[str, int]  # a bus as the engine spells it, and a node number
GROUND, STAR = "ground", "star"
_NEUTRAL_SHARE = 0.35  # of the highest voltage at its bus


def terminals(record: Record) -> list[list[Point]]:
    """The node of each conductor at each terminal, with OpenDSS's defaults."""
    if "terminals" not in record:
        defaults = [*range(1, record["phases"] + 1), *[0] * record["conductors"]]
        record["terminals"] = []
        for written in record["buses"]:
            bus, *given = written.lower().split(".")
            numbers = [int(number) for number in given if number.strip().isdecimal()]
            record["terminals"].append([(bus, n) for n in (numbers + defaults[len(numbers) :])[: record["conductors"]]])
    found: list[list[Point]] = record["terminals"]
    return found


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


class Wiring:
    """Labels each conductor: the nodes that lines join. A label is a phase, `GROUND`, or a floating `STAR` point."""

    def __init__(self, script: Script, elements: Mapping[str, list[Record]], voltages: Mapping[str, complex]) -> None:
        self._script = script
        self._joined: dict[Point, list[Point]] = defaultdict(list)
        self._users: dict[Point, int] = defaultdict(int)
        self._centred: dict[Point, int] = defaultdict(int)  # users that are the star of a wye-delta bank
        self._earthed: set[Point] = set()  # through an impedance
        self._labels: dict[Point, str] = {}
        self._volts: dict[Point, float] = {}
        self._highest: dict[str, float] = defaultdict(float)
        for name, volts in voltages.items():
            bus, _, number = name.rpartition(".")
            self._volts[bus, int(number)] = abs(volts)
            self._highest[bus] = max(self._highest[bus], abs(volts))
        for kind, records in elements.items():
            for record in records:
                if "buses" in record and record["enabled"]:
                    self._connect(kind, record)
        for record in elements["transformer"]:
            if record["enabled"] and (outer := centre_tap(record)):
                for point, phase in zip(outer, SPLIT, strict=True):
                    self._spread(point, phase)
        for record in elements["vsource"]:  # first, so that a line that changes node numbers keeps the source's
            for point in terminals(record)[0]:
                self[point]
        for record in elements["transformer"]:
            for point in (point for end in terminals(record) for point in end):
                self[point]

    def _connect(self, kind: str, record: Record) -> None:
        ends = terminals(record)
        for point in {point for end in ends for point in end}:
            self._users[point] += 1
        if kind in ("line", "reactor", "capacitor", "fault") and len(ends) == 2:
            series = is_series(record)
            for index, (near, far) in enumerate(zip(*ends, strict=True)):
                if not (near[1] and far[1]) and kind != "capacitor":
                    self._earthed.update((near, far))
                elif series and near[1] and far[1] and index not in record["open"]:
                    self._joined[near].append(far)
                    self._joined[far].append(near)
        for end, winding in zip(ends, record.get("windings", ()), strict=False):
            if winding["neutral_ohm"].real >= 0:
                self._earthed.add(end[-1])
            elif record["phases"] == 3 and not winding["delta"] and len(ends) == 2:
                # A delta holds the star at the centre of the phases, so stars that are joined exchange no current.
                self._centred[end[-1]] += any(each["delta"] for each in record["windings"])

    def __getitem__(self, point: Point) -> str:
        """Empty for a conductor that is none of three phases and no grounded neutral."""
        bus, number = point
        if number == 0:
            return GROUND
        if point not in self._labels:
            if number <= 3:
                self._spread(point, ABC[number - 1])
            elif self._users[point] in (1, self._centred[point]) and point not in self._joined:
                self._labels[point] = STAR
            elif self._volts.get(point, 0) > _NEUTRAL_SHARE * self._highest[bus] or not self._is_earthed(point):
                return ""
            else:
                self._spread(point, GROUND)
        return self._labels[point]

    def _is_earthed(self, start: Point) -> bool:
        seen, waiting = {start}, [start]
        while waiting and waiting[-1] not in self._earthed:
            further = set(self._joined.get(waiting.pop(), ())) - seen
            seen |= further
            waiting += further
        return bool(waiting)

    def _spread(self, start: Point, label: str) -> None:
        waiting = [start]
        while waiting:
            if (point := waiting.pop()) not in self._labels:
                self._labels[point] = label
                waiting += self._joined.get(point, ())
                bus = self._script.spelled(f"bus.{point[0]}")
                if label == GROUND:
                    self._script.notes.add("a neutral conductor is approximated as solidly grounded at", bus)
                elif label in ABC and ABC.index(label) + 1 != point[1]:
                    self._script.notes.add("a line changes node numbers; phases keep their upstream names at", bus)

    def labelled(self) -> Mapping[Point, str]:
        return self._labels
