"""A feeder from a folder of tables, or from one workbook."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from orchestrator.formats.details import with_usable_emergency
from orchestrator.formats.notes import Notes
from orchestrator.formats.tables.codes import line_code
from orchestrator.formats.tables.columns import LAYOUTS
from orchestrator.formats.tables.elements import Elements, kv_ln_of, phases_of
from orchestrator.formats.tables.files import find_tables
from orchestrator.formats.tables.header import Renames
from orchestrator.formats.tables.rows import Row, quoted
from orchestrator.formats.tables.sheet import table_of
from orchestrator.formats.tables.spellings import check_spellings, hint_for
from orchestrator.formats.tables.states import check_in_service
from orchestrator.formats.tables.units import words_of
from orchestrator.model.elements import ABC, Bus, Element, Line, LineCode, ordered
from orchestrator.model.errors import Fault, Faults, InputError, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.validation import problems

E = TypeVar("E", bound=Element)
Columns = Mapping[str, Renames]  # by table
_LOAD_WORDS = {"kw", "mw", "kvar", "mvar", "load", "demand", "p", "pd", "pl"}
_LINE_TABLES = ("lines", "ties", "switches")


def read_tables(model: Path, columns: Columns | None = None) -> Feeder:
    return _Reader(model, columns or {}).feeder()


class _Reader:
    def __init__(self, model: Path, columns: Columns) -> None:
        self.model = model
        self.faults = Faults()
        self.unused = Notes()
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.origins: dict[str, Row] = {}
        places = find_tables(model)
        if "sources" not in places.tables:
            raise places.missing(
                "sources", model, "add sources.csv with the header bus,kv_ll and a row such as 1,12.66"
            )
        if absent := sorted(set(columns) - set(places.tables)):
            raise InputError(Fault(f"the scenario maps columns of {listing(absent)}, which is not here", str(model)))
        self.notes = list(places.notes)
        for table, place in sorted(places.tables.items(), key=lambda each: each[1].file):
            with self.faults.at():
                found = table_of(place.grids(), place.file, LAYOUTS[table], renames=columns.get(table))
                self.rows[table] = found.rows
                self.notes += found.notes
                if place.rank[0]:
                    self.notes.append(f"read {place.label} as the {table} table")
        self.faults.raise_any()
        for table in ("lines", "loads"):
            if places.unread and not self.rows[table] and not (table == "lines" and self.rows["transformers"]):
                raise places.missing(table, model, "")

        if not self.rows["loads"]:
            self._check_no_load_was_skipped()

    def _check_no_load_was_skipped(self) -> None:
        """Papers list each load with its line, and other programs with its bus."""
        for row in (*self.rows["buses"], *self.rows["lines"]):
            if found := [quoted(text) for text in row.skipped if _LOAD_WORDS.intersection(words_of(text))]:
                message = f"no table gives the loads, and {listing(found)} cannot be read here; make a loads table"
                raise InputError(Fault(message, row.table.file, row.table.header_line))

    def feeder(self) -> Feeder:
        frequency_hz = self._frequency_hz()
        codes = self._codes(frequency_hz)
        buses = self._each("buses", _bus) if self.rows["buses"] else self._implied_buses(codes)
        self.faults.raise_any()  # every later table would repeat these as unknown names
        build = Elements({bus.name: bus for bus in buses}, codes, frequency_hz)
        lines = {table: self._each(table, partial(build.line, listed_as=table)) for table in _LINE_TABLES}
        self._check_switches(lines["switches"], lines["lines"])
        feeder = Feeder(
            name=self.model.resolve().name if self.model.is_dir() else self.model.stem,
            frequency_hz=frequency_hz,
            buses=buses,
            sources=self._each("sources", build.source),
            lines=sum(lines.values(), ()),
            transformers=self._each("transformers", build.transformer),
            regulators=self._each("regulators", build.regulator),
            capacitors=self._each("capacitors", build.capacitor),
            loads=self._all("loads", build.loads),
            ders=self._each("ders", build.der),
        )
        if not self.rows["buses"] and not self.faults:
            self.notes += check_spellings(feeder, self.origins, self.faults)
        if off := build.misrated:
            self.notes.append(f"the kv of {listing(off)} is far from that of its bus; is a √3 missing?")
        feeder = replace(feeder, notes=(*self.notes, *self.unused.sentences()))
        for key, problem in problems(feeder):
            if key in self.origins:
                self.faults.add(problem, self.origins[key].table.file, self.origins[key].line)
            elif not self.faults:
                self.faults.add(problem, str(self.model))
        self.faults.raise_any()
        return feeder

    def _each(self, table: str, build: Callable[[Row], E]) -> tuple[E, ...]:
        return self._all(table, lambda row: [build(row)])

    def _all(self, table: str, build: Callable[[Row], list[E]]) -> tuple[E, ...]:
        elements = []
        for row in self.rows[table]:
            with self.faults.at():
                check_in_service(row)
                for built in build(row):
                    element = with_usable_emergency(built, self.unused)
                    if "part_of" in row:
                        element = replace(element, part_of=row.text("part_of"))
                    self.origins[element.key] = row
                    elements.append(element)
        return tuple(elements)

    def _frequency_hz(self) -> float:
        frequencies_hz = set()
        for row in self.rows["sources"]:
            with self.faults.at():
                frequencies_hz.add(row.number("frequency_hz", 60.0, above=0))
                if len(frequencies_hz) > 1:
                    raise row.error("the sources differ in frequency_hz")
        return max(frequencies_hz, default=60.0)

    def _codes(self, frequency_hz: float) -> dict[str, LineCode]:
        groups: dict[str, list[Row]] = defaultdict(list)
        for row in self.rows["codes"]:
            with self.faults.at():
                groups[row.text("code")].append(row)
        codes = {}
        for name, rows in groups.items():
            with self.faults.at():
                codes[name] = line_code(name, rows, frequency_hz)
                self.origins[codes[name].key] = rows[0]
        return codes

    def _implied_buses(self, codes: Mapping[str, LineCode]) -> tuple[Bus, ...]:
        """Without a buses table, every bus is at the source's voltage and has the phases of its branches."""
        if self.rows["transformers"]:
            raise self.rows["transformers"][0].error("a feeder with transformers needs a buses table, for its voltages")
        levels_kv = set()
        phases: dict[str, set[str]] = defaultdict(set)
        sources, reached = [], set()
        for row in self.rows["sources"]:
            with self.faults.at():
                if "kv_ll" not in row and "kv_ln" not in row:
                    if row.skipped:
                        raise row.table.not_understood("the feeder's voltage", "kv_ll", row.skipped)
                    raise row.error("kv_ll is missing; without a buses table it gives the feeder's voltage")
                levels_kv.add(kv_ln_of(row, ABC))
                if len(levels_kv) > 1:
                    raise row.error("sources at different voltages need a buses table")
                phases[row.text("bus")].update(phases_of(row, "phases", ABC))
                sources.append((row.text("bus"), row))
        for row in (row for table in (*_LINE_TABLES, "regulators") for row in self.rows[table]):
            with self.faults.at():
                code = codes.get(row.text("code", ""))
                for column in ("from_bus", "to_bus"):
                    reached.add(row.text(column))
                    phases[row.text(column)].update(phases_of(row, "phases", code.phases if code else ABC))
        for name, row in sources:
            if reached and name not in reached:
                self.faults.add(f'no line reaches bus "{name}"{hint_for(name, reached)}', row.table.file, row.line)
        kv_ln = max(levels_kv, default=1.0)
        return tuple(Bus(name=name, phases=ordered(found), kv_ln=kv_ln) for name, found in phases.items())

    def _check_switches(self, switches: tuple[Line, ...], lines: tuple[Line, ...]) -> None:
        """A list of switches may mean that they are on the lines, and beside a line a switch would open nothing."""
        joined = {frozenset(line.buses): line for line in lines}
        for switch in switches:
            if line := joined.get(frozenset(switch.buses)):
                row = self.origins[switch.key]
                message = f"line {line.name} joins these buses too; give it the switch, in the lines table"
                self.faults.add(message, row.table.file, row.line)


def _bus(row: Row) -> Bus:
    phases = ordered(phases_of(row, "phases", ABC))
    x, y = row.optional_number("x"), row.optional_number("y")
    return Bus(name=row.text("bus"), phases=phases, kv_ln=kv_ln_of(row, phases), x=x, y=y)
