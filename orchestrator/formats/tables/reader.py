"""A feeder from a folder of tables."""

from __future__ import annotations

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, get_args

from orchestrator.formats.details import with_usable_emergency
from orchestrator.formats.notes import Notes
from orchestrator.formats.tables.codes import line_code
from orchestrator.formats.tables.columns import ALIASES, COEFFICIENTS, DETAILS, LENGTHS, OPTIONAL, REQUIRED
from orchestrator.formats.tables.details import asset_fields, device_of
from orchestrator.formats.tables.sheet import Row, read_table
from orchestrator.model.elements import (
    ABC,
    NEGLIGIBLE_OHM,
    SPLIT,
    SQRT3,
    Bus,
    Capacitor,
    CapacitorControl,
    Connection,
    Der,
    Element,
    Line,
    LineCode,
    Load,
    LoadModel,
    Phases,
    Regulator,
    Source,
    TapControl,
    Transformer,
    Winding,
    WindingConnection,
    ordered,
    parse_phases,
)
from orchestrator.model.errors import Fault, Faults, InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.validation import problems

E = TypeVar("E", bound=Element)
_CONNECTIONS: tuple[Connection, ...] = get_args(Connection)
_WINDING_CONNECTIONS: tuple[WindingConnection, ...] = get_args(WindingConnection)
_LOAD_MODELS: tuple[LoadModel, ...] = get_args(LoadModel)
_RATING_TOLERANCE = 0.3  # wide enough for any real rating, and narrow enough to catch a missing √3


def read_tables(folder: Path) -> Feeder:
    return _Reader(folder).feeder()


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.faults = Faults()
        self.notes: list[str] = []
        self.unused = Notes()
        self.misrated: list[str] = []
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.origins: dict[str, Row] = {}
        self.buses: dict[str, Bus] = {}
        self.codes: dict[str, LineCode] = {}
        for table, path in self._files().items():
            with self.faults.at():
                found = read_table(path, REQUIRED[table], OPTIONAL[table], aliases=ALIASES, minor=DETAILS[table])
                self.rows[table] = found.rows
                self.notes += found.notes
        self.faults.raise_any()

    def feeder(self) -> Feeder:
        buses = self._each("buses", self._bus_row) if self.rows["buses"] else self._implied_buses()
        self.buses = {bus.name: bus for bus in buses}
        self._read_codes()
        self.faults.raise_any()  # every later table would repeat these as unknown names
        frequencies_hz = set()
        for row in self.rows["sources"]:
            with self.faults.at():
                frequencies_hz.add(row.number("frequency_hz", 60.0, above=0))
                if len(frequencies_hz) > 1:
                    raise row.error("the sources differ in frequency_hz")
        feeder = Feeder(
            name=self.folder.resolve().name,
            frequency_hz=max(frequencies_hz, default=60.0),
            buses=buses,
            sources=self._each("sources", self._source),
            lines=self._each("lines", self._line) + self._each("ties", lambda row: self._line(row, tie=True)),
            transformers=self._each("transformers", self._transformer),
            regulators=self._each("regulators", self._regulator),
            capacitors=self._each("capacitors", self._capacitor),
            loads=self._each("loads", self._load),
            ders=self._each("ders", self._der),
        )
        if off := self.misrated:
            self.notes.append(f"the kv of {listing(off)} is far from that of its bus; is a √3 missing?")
        feeder = replace(feeder, notes=(*self.notes, *self.unused.sentences()))
        for key, problem in problems(feeder):
            if key in self.origins:
                self.faults.add(problem, self.origins[key].table.file, self.origins[key].line)
            elif not self.faults:
                self.faults.add(problem, str(self.folder))
        self.faults.raise_any()
        return feeder

    def _files(self) -> dict[str, Path]:
        """`lines.csv`, `Lines.xlsx` and `north_lines.csv` are all the table `lines`."""
        files: dict[str, Path] = {}
        for path in sorted(self.folder.iterdir()):
            if path.suffix.lower() not in (".csv", ".xlsx") or path.name.startswith((".", "~$")):
                continue
            table = re.split(r"[_ -]", path.stem.lower())[-1]
            if table in files:
                self.faults.add(f"this and {files[table].name} are both the {table} table; keep one", str(path))
            elif table in REQUIRED:
                files[table] = path
            elif near := [name for name in REQUIRED if name not in files and name.startswith(table[:4])]:
                self.faults.add(f'there is no table "{table}"; did you mean "{near[0]}"?', str(path))
            else:
                self.notes.append(f"skipped {path.name}, which is none of a feeder's tables")
        if "sources" not in files:
            message = "there is no sources.csv; add one with the header bus,kv_ll and a row such as 1,12.66"
            raise InputError(Fault(message, str(self.folder)))
        return files

    def _each(self, table: str, build: Callable[[Row], E]) -> tuple[E, ...]:
        elements = []
        for row in self.rows[table]:
            with self.faults.at():
                element = with_usable_emergency(build(row), self.unused)
                if "part_of" in row:
                    element = replace(element, part_of=row.text("part_of"))
                self.origins[element.key] = row
                elements.append(element)
        return tuple(elements)

    def _bus_row(self, row: Row) -> Bus:
        phases = ordered(_phases(row, "phases", ABC))
        kv_ln = row.number("kv_ll", above=0) / (2 if phases[0] in SPLIT else SQRT3)
        return Bus(
            name=row.text("bus"), phases=phases, kv_ln=kv_ln, x=row.optional_number("x"), y=row.optional_number("y")
        )

    def _implied_buses(self) -> tuple[Bus, ...]:
        """Without a buses table, every bus is at the source's voltage and has the phases of its branches."""
        if self.rows["transformers"]:
            raise self.rows["transformers"][0].error("a feeder with transformers needs a buses table, for its voltages")
        levels_kv = set()
        phases: dict[str, set[str]] = defaultdict(set)
        for row in self.rows["sources"]:
            with self.faults.at():
                if "kv_ll" not in row:
                    raise row.error("kv_ll is missing; without a buses table it gives the feeder's voltage")
                levels_kv.add(row.number("kv_ll", above=0))
                if len(levels_kv) > 1:
                    raise row.error("sources at different voltages need a buses table")
                phases[row.text("bus")].update(_phases(row, "phases", ABC))
        self._read_codes()
        branch_rows = [*self.rows["lines"], *self.rows["ties"], *self.rows["regulators"]]
        for row in branch_rows:
            with self.faults.at():
                code = self.codes.get(row.text("code", ""))
                for column in ("from_bus", "to_bus"):
                    phases[row.text(column)].update(_phases(row, "phases", code.phases if code else ABC))
        reached = {row.text(end, "") for row in branch_rows for end in ("from_bus", "to_bus")}
        for row in self.rows["sources"]:
            if reached and "bus" in row and (name := row.text("bus")) not in reached:
                self.faults.add(f'no line reaches bus "{name}"{did_you_mean(name, reached)}', row.table.file, row.line)
        kv_ln = max(levels_kv, default=1.0) / SQRT3
        return tuple(Bus(name=name, phases=ordered(found), kv_ln=kv_ln) for name, found in phases.items())

    def _bus(self, row: Row, column: str) -> Bus:
        name = row.text(column)
        if name not in self.buses:
            raise row.error(f'{column} "{name}" is not a bus of the feeder{did_you_mean(name, self.buses)}')
        return self.buses[name]

    def _read_codes(self) -> None:
        groups: dict[str, list[Row]] = defaultdict(list)
        for row in self.rows["codes"]:
            with self.faults.at():
                groups[row.text("code")].append(row)
        for name, rows in groups.items():
            with self.faults.at():
                self.codes[name] = line_code(name, rows)
                self.origins[self.codes[name].key] = rows[0]

    def _source(self, row: Row) -> Source:
        bus = self._bus(row, "bus")
        if abs(row.number("kv_ll", bus.kv_ln * SQRT3) / (bus.kv_ln * SQRT3) - 1) > 1e-6:
            raise row.error(f"kv_ll differs from that of bus {bus.name}; set the source's voltage with v_pu")
        z1_ohm = complex(row.number("r1_ohm", 0.0, least=0), row.number("x1_ohm", 0.0)) or NEGLIGIBLE_OHM * 1j
        z0_ohm = complex(row.number("r0_ohm", z1_ohm.real, least=0), row.number("x0_ohm", z1_ohm.imag))
        source = Source(
            name=row.text("name", bus.name),
            bus=bus.name,
            phases=ordered(_phases(row, "phases", bus.phases)),
            v_pu=row.number("v_pu", 1.0, above=0),
            angle_deg=row.number("angle_deg", 0.0),
            z1_ohm=z1_ohm,
            z0_ohm=z0_ohm or NEGLIGIBLE_OHM * 1j,
        )
        if not any(f"{quantity}_{phase}" in row for phase in ABC for quantity in ("v_pu", "angle_deg")):
            return source
        if source.z0_ohm != source.z1_ohm:
            raise row.error("a source with a voltage for each phase takes r1_ohm and x1_ohm only")
        factors = (
            cmath.rect(
                row.number(f"v_pu_{phase}", source.v_pu, above=0),
                math.radians(row.number(f"angle_deg_{phase}", math.degrees(cmath.phase(balanced_pu)))),
            )
            / balanced_pu
            for phase, balanced_pu in source.voltages_pu.items()
        )
        return replace(source, unbalance=tuple(factors))

    def _line(self, row: Row, tie: bool = False) -> Line:
        normally_open = row.flag("normally_open", tie and "switch" not in row)
        closed = row.choice("switch", ("open", "closed"), "open" if normally_open else "closed") == "closed"
        if "normally_open" in row and closed == normally_open:
            raise row.error("switch and normally_open disagree")
        switch = tie or "switch" in row or "normally_open" in row
        device = device_of(row, switch)
        switch = switch or device is not None
        start, end = self._bus(row, "from_bus"), self._bus(row, "to_bus")
        name = row.text("name", f"{start.name}-{end.name}")
        lengths_km = [row.number(column, least=0) * km for column, km in LENGTHS.items() if column in row]
        if len(lengths_km) > 1:
            raise row.error("the line has more than one length")
        length_km = sum(lengths_km)
        code = None
        if "code" in row:
            if "r_ohm" in row or "x_ohm" in row:
                raise row.error("give a line either a code or r_ohm and x_ohm, not both")
            if row.text("code") not in self.codes:
                raise row.error(
                    f'code "{row.text("code")}" is not in the codes table{did_you_mean(row.text("code"), self.codes)}'
                )
            code = self.codes[row.text("code")]
        phases = ordered(_phases(row, "phases", code.phases if code else _shared_phases(start, end)))
        if code and not set(phases) <= set(code.phases):
            raise row.error(f'the line has phase {listing(phases)}, but code "{code.name}" has {listing(code.phases)}')
        if not code and ("r_ohm" in row or "x_ohm" in row or not switch):
            if "r_ohm" not in row and "x_ohm" not in row:
                raise row.error("a line that is not a switch needs a code and a length, or r_ohm and x_ohm")
            if z_ohm := complex(row.number("r_ohm", least=0), row.number("x_ohm")):
                length_km = length_km or 1.0
                code = LineCode.symmetric(f"of {name}", phases, z_ohm / length_km)
        return Line(
            name=name,
            from_bus=start.name,
            to_bus=end.name,
            phases=phases,
            code=code.on(phases) if code else None,
            length_km=length_km,
            rating_a=row.optional_number("rating_a", above=0) or (code.rating_a if code else None),
            emergency_a=row.optional_number("emergency_a", above=0) or (code.emergency_a if code else None),
            switch=switch,
            closed=closed,
            device=device,
            **asset_fields(row),
        )

    def _transformer(self, row: Row) -> Transformer:
        windings = []
        for number in (1, 2, 3) if "bus_3" in row else (1, 2):
            bus = self._bus(row, f"bus_{number}")
            phases = _phases(row, f"phases_{number}", bus.phases)
            connection = row.choice(f"connection_{number}", _WINDING_CONNECTIONS, "wye")
            windings.append(
                Winding(
                    bus=bus.name,
                    phases=phases,
                    connection=connection,
                    kv=_rated_kv(row, f"kv_{number}", bus, phases, connection),
                    r_pct=row.number(f"r_pct_{number}", least=0),
                    tap_pu=row.number(f"tap_pu_{number}", 1.0, above=0),
                )
            )
        reactances = ("x_pct", "x13_pct", "x23_pct") if len(windings) == 3 else ("x_pct",)
        return Transformer(
            name=row.text("name", f"{windings[0].bus}-{windings[1].bus}"),
            windings=tuple(windings),
            kva=row.number("kva", above=0),
            x_pct=tuple(row.number(column, above=0) for column in reactances),
            no_load_loss_pct=row.number("no_load_loss_pct", 0.0, least=0),
            magnetizing_pct=row.number("magnetizing_pct", 0.0, least=0),
            leads=row.flag("leads"),
            emergency_kva=row.optional_number("emergency_kva", above=0),
            device=device_of(row),
            **asset_fields(row),
        )

    def _regulator(self, row: Row) -> Regulator:
        start, end = self._bus(row, "from_bus"), self._bus(row, "to_bus")
        phases = _phases(row, "phases", _shared_phases(start, end))
        control = None
        if any(column in row for column in ("target_v", "band_v", "pt_ratio", "r_v", "x_v")):
            control = TapControl(
                target_v=row.number("target_v", above=0),
                band_v=row.number("band_v", above=0),
                pt_ratio=row.number("pt_ratio", above=0),
                ct_primary_a=row.number("ct_primary_a", None if "r_v" in row or "x_v" in row else 300.0, above=0),
                r_v=row.number("r_v", 0.0),
                x_v=row.number("x_v", 0.0),
                leg=phases.index(row.choice("measured_phase", phases, phases[0])),
                remote_bus=self._bus(row, "remote_bus").name if "remote_bus" in row else None,
                delay_s=row.number("delay_s", TapControl.delay_s, least=0),
            )
        return Regulator(
            name=row.text("name", f"{start.name}{''.join(phases)}"),
            from_bus=start.name,
            to_bus=end.name,
            phases=phases,
            connection=row.choice("connection", _CONNECTIONS, "wye"),
            r_ohm=row.number("r_ohm", 0.0, least=0) or NEGLIGIBLE_OHM,
            x_ohm=row.number("x_ohm", 0.0, least=0),
            rating_a=row.optional_number("rating_a", above=0),
            tap=row.integer("tap", 0),
            min_tap=row.integer("min_tap", Regulator.min_tap),
            max_tap=row.integer("max_tap", Regulator.max_tap),
            step_pu=row.number("step_pu", Regulator.step_pu, above=0),
            control=control,
            emergency_a=row.optional_number("emergency_a", above=0),
            **asset_fields(row),
        )

    def _shunt(self, row: Row) -> dict[str, Any]:
        bus = self._bus(row, "bus")
        phases = _phases(row, "phases", bus.phases)
        connection = row.choice("connection", _CONNECTIONS, "wye")
        name = row.text("name", bus.name + ("" if len(phases) == 3 else "".join(phases)))
        kv = row.number("kv", expected_kv := bus.nameplate_kv(phases, connection), above=0)
        if abs(kv / expected_kv - 1) > _RATING_TOLERANCE:
            self.misrated.append(name)
        return {
            "name": name,
            "bus": bus.name,
            "phases": phases,
            "connection": connection,
            "kv": kv,
        }

    def _capacitor(self, row: Row) -> Capacitor:
        shunt = self._shunt(row)
        control = None
        if any(column in row for column in ("control", "control_branch", "on", "off")):
            overridden = "override_min_v" in row or "override_max_v" in row
            control = CapacitorControl(
                mode=row.choice("control", ("voltage", "current", "kvar")),
                branch=row.text("control_branch"),
                bus=row.text("control_bus", shunt["bus"]),
                phase=row.choice("control_phase", ABC, shunt["phases"][0]),
                on=row.number("on"),
                off=row.number("off"),
                override_min_v=row.number("override_min_v") if overridden else None,
                override_max_v=row.number("override_max_v") if overridden else None,
                delay_s=row.number("delay_s", CapacitorControl.delay_s, least=0),
            )
        return Capacitor(**shunt, kvar=row.number("kvar", above=0), closed=row.flag("closed", True), control=control)

    def _load(self, row: Row) -> Load:
        model = row.choice("model", _LOAD_MODELS, "power")
        for other, columns in COEFFICIENTS.items():
            if other != model and any(column in row for column in columns):
                raise row.error(f"the load has coefficients of the {other} model, but its model is {model}")
        return Load(
            **self._shunt(row),
            kw=row.number("kw"),
            kvar=row.number("kvar"),
            model=model,
            coefficients=tuple(row.number(column) for column in COEFFICIENTS.get(model, ())),
            v_min_pu=row.number("v_min_pu", Load.v_min_pu, least=0),
            v_max_pu=row.number("v_max_pu", Load.v_max_pu, above=0),
            customers=row.integer("customers", Load.customers),
            customer_class=row.text("customer_class", "") or None,
            sheddable=row.flag("sheddable"),
        )

    def _der(self, row: Row) -> Der:
        rated_kw = row.number("rated_kw", least=0)
        return Der(
            **self._shunt(row),
            rated_kw=rated_kw,
            rated_kva=row.number("rated_kva", rated_kw, above=0),
            kw=row.number("kw", rated_kw),
            kvar=row.number("kvar", 0.0),
            grid_forming=row.flag("grid_forming", True),
            technology=row.choice("technology", ("generator", "pv", "storage"), "generator"),
            energy_kwh=row.optional_number("energy_kwh", above=0),
            phase_kva=row.optional_number("phase_kva", above=0),
        )


def _phases(row: Row, column: str, default: Phases) -> Phases:
    try:
        return parse_phases(row.text(column)) if column in row or not default else default
    except InputError:
        raise
    except ValueError as error:
        raise row.error(f"{column}: {error}") from None


def _shared_phases(first: Bus, second: Bus) -> Phases:
    return tuple(phase for phase in first.phases if phase in second.phases)


def _rated_kv(row: Row, column: str, bus: Bus, phases: Phases, connection: WindingConnection) -> float:
    expected_kv = bus.nameplate_kv(phases, connection)
    kv = row.number(column, expected_kv, above=0)
    if abs(kv / expected_kv - 1) > _RATING_TOLERANCE:
        across = "line to line" if len(phases) == 3 or connection == "delta" else "line to neutral"
        raise row.error(f"{column} is {kv:g}, but bus {bus.name} is at {expected_kv:.4g} kV {across}")
    return kv
