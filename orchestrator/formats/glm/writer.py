"""A feeder as a GridLAB-D model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np

from orchestrator.formats.details import details
from orchestrator.formats.glm.catalogue import own_name
from orchestrator.formats.glm.details import ObjectDetails, object_details
from orchestrator.formats.glm.network import FEET_PER_MILE, KM_PER_FOOT, KM_PER_MILE, Network
from orchestrator.formats.glm.objects import GlmCapacitor, GlmLine, GlmLink, GlmLoad, GlmRegulator, Properties
from orchestrator.formats.glm.objects import UnsupportedError as UnsupportedError
from orchestrator.formats.glm.records import Composed, record, respelled
from orchestrator.formats.glm.services import beyond_triplex
from orchestrator.formats.glm.windings import Windings
from orchestrator.formats.glm.written_loads import WrittenLoads, by_node
from orchestrator.formats.templating import render
from orchestrator.model.elements import (
    NEGLIGIBLE_OHM,
    SPLIT,
    Capacitor,
    Element,
    Line,
    LineCode,
    Node,
    Phases,
    Regulator,
    Source,
    Transformer,
    Winding,
    ordered,
)
from orchestrator.model.feeder import Feeder

FILE_NAME = "model.glm"
TOLERANCES = (1e-7, 2e-6)  # of a step, in per unit; rounding in nearly ideal switches can exceed the first
_REGULATOR_KVA = 1000.0  # only the base of its per-unit impedance


class GlmModel(Network):
    """A feeder in GridLAB-D's objects.

    GridLAB-D's loads are impedance, current and power at every voltage. Given `voltages_v`, each load is written as
    it behaves there; without, as it behaves within its limits. `notes` lists what is approximated.

    A `readable` model reads back as the same feeder, so it is refused if a service cannot be a triplex. In a `linear`
    one each load is the admittance that it has at `voltages_v`.
    """

    def __init__(
        self,
        feeder: Feeder,
        voltages_v: Mapping[Node, complex] | None = None,
        *,
        readable: bool = True,
        linear: bool = False,
    ) -> None:
        for element, _, what in beyond_triplex(feeder) if readable else ():
            raise UnsupportedError(element, what)
        super().__init__(feeder, voltages_v or {}, linear)
        self.regulators: list[GlmRegulator] = []
        self.capacitors: list[GlmCapacitor] = []
        self._windings = Windings(self)
        self._links: dict[str, str] = {}  # the link at the start of each branch, by its key
        self._tap_changers: dict[str, str] = {}  # the object that each regulator is a part of, by its key
        self._written_loads = WrittenLoads(self)
        self.parts: set[str] = set()  # the names of objects that only together make an element
        self._composed: list[Composed] = []
        for source in feeder.sources:
            with self._making(source):
                self._add_source(source)
        for line in feeder.lines:
            with self._making(line):
                self._add_line(line)
        for transformer in feeder.transformers:
            with self._making(transformer):
                self._windings.add(transformer, transformer)
        banks: dict[tuple[object, ...], list[Regulator]] = defaultdict(list)
        for unit in feeder.regulators:
            if unit.connection == "delta":
                with self._making(unit):
                    self._add_delta_regulator(unit)
                continue
            # One object has one relay's settings but for its compensation, and either moves its phases together or not.
            control = unit.control and replace(unit.control, r_v=0.0, x_v=0.0, leg=0)
            ganged = unit.name if control and len(unit.phases) > 1 else None
            settings = (unit.r_ohm, unit.x_ohm, unit.step_pu, unit.min_tap, unit.max_tap, control, ganged)
            banks[unit.buses, *settings].append(unit)
        for bank in banks.values():
            phases = [phase for unit in bank for phase in unit.phases]
            for units in [bank] if len(set(phases)) == len(phases) else [[unit] for unit in bank]:
                with self._making(*units):
                    self._add_regulators(units)
        for shunt in feeder.shunts:
            if isinstance(shunt, Capacitor) and shunt.connection == "wye" and shunt.phases[0] not in SPLIT:
                self._add_capacitor(shunt)
            else:
                self._written_loads.add(shunt, voltages_v)
        self._written_loads.add_steadying()

    @contextmanager
    def _making(self, *elements: Composed) -> Iterator[None]:
        """Marks the objects that the block adds as parts, unless one object is enough."""
        kinds: tuple[Sequence[GlmLink | GlmLoad], ...] = (self.lines, self.transformers, self.regulators, self.loads)
        counts, node_count = [len(kind) for kind in kinds], len(self.nodes)
        yield
        names = [each.name for kind, count in zip(kinds, counts, strict=True) for each in kind[count:]]
        names += islice(reversed(self.nodes), len(self.nodes) - node_count)
        # A regulator object reads back as one unit a phase, so only a record says whose the details are.
        if len(names) > 1 or any(isinstance(each, Regulator) and details(each) for each in elements):
            self.parts.update(names)
            self._composed += elements

    @property
    def records(self) -> Iterator[str]:
        def phases(bus: str, own: Phases) -> Phases:
            return tuple(phase if phase in SPLIT else self.letter((bus, phase)).lower() for phase in own)

        for element in self._composed:
            plain = respelled(element, own_name(self.name(element)), lambda bus: own_name(self.node(bus).name), phases)
            yield record(replace(plain, part_of=self._owner_as_read(element)), self._links.get(element.key, "-"))

    def _owner_as_read(self, element: Element) -> str | None:
        owner = self.feeder.by_key.get(element.part_of or "")  # a state's model may lack it
        return f"{owner.kind} {own_name(self.name(owner))}" if owner else None

    def _details(self, protection: bool) -> dict[str, ObjectDetails]:
        """By the name of an element's object."""
        return {
            self.name(each): object_details(each, self._owner_as_read(each), protection, self.name(each) in self.parts)
            for each in self.feeder.elements()
            if details(each)
        }

    def text(self, remarks: Sequence[str] = (), controls: bool = False) -> str:
        records = not self.two_wire  # they would not read back
        return self._render(
            remarks=remarks,
            controls=controls,
            records=records,
            details=self._details(protection=controls) if records else {},
        )

    def compact_text(self, tolerance: float, running: bool) -> str:
        """The same circuit in the fewest objects, for GridLAB-D alone to read: a node holds its own loads.

        If it is `running`, the controls act, and the clock lasts until they have settled.
        """
        shared: dict[tuple[object, ...], str] = {}
        return self._render(
            compact=True,
            controls=running,
            running=running,
            tolerance=tolerance,
            node_loads=by_node(self.loads),
            configured_by={each.name: shared.setdefault(each.nameplate, each.name) for each in self.transformers},
        )

    def _render(self, **context: object) -> str:
        usual = {"remarks": (), "records": False, "details": {}, "tolerance": TOLERANCES[0], "running": False}
        usual |= {"compact": False, "node_loads": {}, "configured_by": {}, "negligible_ohm": NEGLIGIBLE_OHM}
        return render("glm/model.glm.j2", feeder=self.feeder, glm=self, **usual | context)

    def control_probes(self, element: Regulator | Capacitor) -> tuple[tuple[str, str], tuple[str, str]]:
        """The object and property that hold its setting, and those that count its moves."""
        if isinstance(element, Capacitor):
            name, letter = self.name(element), self.letter((element.bus, element.phases[0]))
            return (name, f"switch{letter}"), (name, f"cap_{letter}_switch_count")
        name, letter = self._tap_changers[element.key], self.letter((element.to_bus, element.phases[0]))
        return (name, f"tap_{letter}"), (name, f"tap_{letter}_change_count")

    def _add_source(self, source: Source) -> None:
        node, letters = self.node(source.bus), self.letters(source.bus, source.phases)
        swing = self.beside(node, letters, self.name(source))
        swing.swing = True
        for phase, v_pu in source.voltages_pu.items():
            volts = self.polarity((source.bus, phase)) * v_pu * node.nominal_v
            swing.voltages_v[self.letter((source.bus, phase))] = complex(round(volts.real, 10), round(volts.imag, 10))
        link = self.names(source.name, "source_impedance_")
        mutual = (source.z0_ohm - source.z1_ohm) / 3
        self.add_impedance(link, swing, node, letters, source.z1_ohm + mutual, mutual * (len(source.phases) == 3))
        self.probe(source.key, link, source.bus, source.phases, into=False)

    def _add_line(self, line: Line) -> None:
        start, end = self.node(line.from_bus), self.node(line.to_bus)
        if not line.closed and start.triplex:
            self.notes.add("GridLAB-D has no open switch on a triplex, so this is left out", line.key)
            return
        if not line.closed and self.letters(line.from_bus, line.phases) != self.letters(line.to_bus, line.phases):
            self.notes.add("GridLAB-D cannot join services on different phases, so this is left out", line.key)
            return
        letters, code, length_ft = (
            self.letters(line.from_bus, line.phases),
            line.code,
            line.length_km / KM_PER_FOOT,
        )
        if not code and start.triplex:
            code = LineCode.symmetric("joint", line.phases, NEGLIGIBLE_OHM * (1 + 1j) / KM_PER_MILE)
            length_ft = FEET_PER_MILE
        if code and not line.closed:  # a line whose status is OPEN makes the solution NaN, so a switch follows it
            start, before = self.beside(start, letters, self.part_name(self.name(line), "end")), start
            self.add_line(
                GlmLine(
                    name=self.part_name(self.name(line), "span"),
                    glm_class="underground_line" if code.underground else "overhead_line",
                    phases=letters,
                    from_node=before.name,
                    to_node=start.name,
                    configuration=self.configuration(_without_capacitance(code), letters),
                    length_ft=length_ft,
                    rating_a=line.rating_a,
                )
            )
            code = None
        entry = self.name(line)
        if code and (spare_ohm := _spare_ohm_per_km(code)):
            start, before = self.beside(start, letters, self.part_name(entry, "end")), start
            entry = self.part_name(entry, "offset")
            self.add_impedance(entry, before, start, letters, -spare_ohm * line.length_km)
            code = replace(code, r_ohm_per_km=tuple(map(tuple, (code.r_ohm_per_km + spare_ohm * np.eye(3)).tolist())))
        kind = "triplex" if start.triplex else "underground" if code and code.underground else "overhead"
        self.add_line(
            GlmLine(
                name=self.name(line),
                glm_class=f"{kind}_line" if code else "switch",
                phases=letters,
                from_node=start.name,
                to_node=end.name,
                configuration=self.configuration(code, letters) if code else None,
                length_ft=length_ft,
                rating_a=line.rating_a,
                switch=line.switch,
                closed=line.closed,
            )
        )
        self._links[line.key] = entry
        if line.closed:
            self.probe(line.key, entry, line.from_bus, line.phases, into=True)
            self.probe(line.key, self.name(line), line.to_bus, line.phases, into=False)

    def _add_delta_regulator(self, unit: Regulator) -> None:
        if unit.control:
            self.notes.add("GridLAB-D has no delta regulator, so this is a transformer fixed at its tap", unit.key)
        kv = self.feeder.bus[unit.from_bus].nameplate_kv(unit.phases, "delta")
        r_ohm = unit.r_ohm if unit.r_ohm or unit.x_ohm else NEGLIGIBLE_OHM
        pct_per_ohm = _REGULATOR_KVA / (10 * kv**2)
        windings = tuple(
            Winding(bus=bus, phases=unit.phases, connection="delta", kv=kv, r_pct=r_ohm * pct_per_ohm / 2, tap_pu=tap)
            for bus, tap in zip(unit.buses, (1.0, unit.ratio), strict=True)
        )
        kva = _REGULATOR_KVA * len(unit.legs)
        self._windings.add(
            Transformer(name=unit.name, windings=windings, kva=kva, x_pct=(unit.x_ohm * pct_per_ohm,)), unit
        )

    def _add_regulators(self, bank: list[Regulator]) -> None:
        first = bank[0]
        letters = self.letters(first.from_bus, ordered({phase for unit in bank for phase in unit.phases}))
        name = entry = self.name(first)
        start = self.node(first.from_bus)
        if abs(complex(first.r_ohm, first.x_ohm)) > 2 * NEGLIGIBLE_OHM:
            start, outer, entry = (
                self.beside(start, letters, self.part_name(name, "input")),
                start,
                self.part_name(name, "impedance"),
            )
            self.add_impedance(entry, outer, start, letters, complex(first.r_ohm, first.x_ohm))
        link = GlmRegulator(
            name=name,
            phases=letters,
            from_node=start.name,
            to_node=self.node(first.to_bus).name,
            taps={self.letter((unit.to_bus, phase)): unit.tap for unit in bank for phase in unit.phases},
            raise_taps=max(first.max_tap, 1),
            lower_taps=max(-first.min_tap, 1),
            step_pu=first.step_pu,
            control=self._tap_control(bank),
            sense_node=self.node(first.control.remote_bus).name if first.control and first.control.remote_bus else None,
        )
        self.separate(link)
        self.regulators.append(link)
        for unit in bank:
            self._links[unit.key], self._tap_changers[unit.key] = entry, name
            self.probe(unit.key, entry, unit.from_bus, unit.phases, into=True)
            self.probe(unit.key, name, unit.to_bus, unit.phases, into=False)

    def _tap_control(self, bank: list[Regulator]) -> Properties:
        control = bank[0].control
        if not control:
            return {}
        scale = control.pt_ratio if control.remote_bus else 1
        measured = {self.letter((u.to_bus, u.phases[u.control.leg])): u.control for u in bank if u.control}
        properties: Properties = {
            "Control": "REMOTE_NODE" if control.remote_bus else "LINE_DROP_COMP",
            "control_level": "BANK" if len(bank) == 1 and len(bank[0].phases) > 1 else "INDIVIDUAL",
            "band_center": control.target_v * scale,
            "band_width": control.band_v * scale,
            "power_transducer_ratio": control.pt_ratio,
            "current_transducer_ratio": control.ct_primary_a,
            "CT_phase": "".join(sorted(measured)),
            "PT_phase": "".join(sorted(measured)),
            "time_delay": control.delay_s,
        }
        for letter, each in measured.items():
            properties |= {f"compensator_r_setting_{letter}": each.r_v, f"compensator_x_setting_{letter}": each.x_v}
        return properties

    def _add_capacitor(self, capacitor: Capacitor) -> None:
        self.capacitors.append(
            GlmCapacitor(
                name=self.name(capacitor),
                parent=self.node(capacitor.bus),
                phases=self.letters(capacitor.bus, capacitor.phases),
                rated_v=capacitor.leg_kv * 1000,
                leg_var=capacitor.kvar * 1000 / len(capacitor.legs),
                closed=capacitor.closed,
                control=self._capacitor_control(capacitor),
            )
        )

    def _capacitor_control(self, capacitor: Capacitor) -> Properties:
        control = capacitor.control
        if not control:
            return {}
        common: Properties = {"pt_phase": self.letter((control.bus, control.phase)), "time_delay": control.delay_s}
        sensed = self.node(control.bus).name
        if control.mode == "voltage":
            settings: Properties = {"voltage_set_low": control.on, "voltage_set_high": control.off}
            return {"control": "VOLT", "remote_sense": sensed, **common, **settings}
        branch = self.feeder.by_key[control.branch]
        if control.branch not in self._links or not isinstance(branch, Line | Regulator):
            self.notes.add("a capacitor that watches a transformer is fixed in GridLAB-D", capacitor.key)
            return {}
        common["remote_sense"] = self._links[control.branch]
        if control.mode == "current":
            return {"control": "CURRENT", **common, "current_set_high": control.on, "current_set_low": control.off}
        per_phase = 1000 / len(branch.phases)  # GridLAB-D measures one
        common |= {"VAr_set_high": control.on * per_phase, "VAr_set_low": control.off * per_phase}
        if control.override_min_v is None or control.override_max_v is None:
            return {"control": "VAR", **common}
        limits: Properties = {"voltage_set_low": control.override_min_v, "voltage_set_high": control.override_max_v}
        return {"control": "VARVOLT", **common, "remote_sense_B": sensed, **limits}


def _spare_ohm_per_km(code: LineCode) -> float:
    """A resistance to add to each conductor of a nearly singular line, such as an earthing impedance; otherwise 0.

    GridLAB-D inverts the matrix by its determinant, which is then lost in rounding. A second line takes it back.
    """
    if len(code.phases) < 3 or any(map(any, code.c_nf_per_km)):
        return 0.0
    own, mutual = (complex(code.r_ohm_per_km[0][column], code.x_ohm_per_km[0][column]) for column in (0, 1))
    return 0.01 * abs(own) if abs(own - mutual) < 1e-4 * abs(own) else 0.0


def _without_capacitance(code: LineCode) -> LineCode:
    return replace(code, c_nf_per_km=tuple(tuple(0.0 for _ in row) for row in code.c_nf_per_km))
