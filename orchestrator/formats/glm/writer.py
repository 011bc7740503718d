"""A feeder as a GridLAB-D model."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from orchestrator.formats.glm.objects import (
    GlmCapacitor,
    GlmLine,
    GlmLineConfiguration,
    GlmLoad,
    GlmNode,
    GlmRegulator,
    GlmTransformer,
    Probe,
)
from orchestrator.formats.names import Names
from orchestrator.formats.templating import render
from orchestrator.model.demand import leg_voltages_pu, leg_zip
from orchestrator.model.elements import (
    ABC,
    KM_PER_UNIT,
    NEGLIGIBLE_OHM,
    SPLIT,
    Capacitor,
    Der,
    Element,
    Line,
    LineCode,
    Load,
    Node,
    Phases,
    Regulator,
    Source,
    Transformer,
    ordered,
)
from orchestrator.model.errors import EngineError
from orchestrator.model.feeder import Feeder
from orchestrator.topology.angles import PHASE_ANGLE_DEG, nominal_angles_deg
from orchestrator.topology.energisation import trace

FILE_NAME = "model.glm"
KM_PER_MILE, KM_PER_FOOT = KM_PER_UNIT["mile"], KM_PER_UNIT["ft"]

_DELTA_LEGS = {frozenset("ab"): ("AB", 30.0), frozenset("bc"): ("BC", -90.0), frozenset("ca"): ("CA", 150.0)}
_CONNECT_TYPES = {("wye", "wye"): "WYE_WYE", ("delta", "delta"): "DELTA_DELTA", ("delta", "wye"): "DELTA_GWYE"}


class UnsupportedError(EngineError):
    """GridLAB-D has no object for an element."""

    def __init__(self, element: Element, what: str) -> None:
        super().__init__(f"{element.key} is {what}, which GridLAB-D cannot represent")


def _letters(phases: Phases) -> str:
    return "".join(ordered(phases)).upper()


def _phasor(magnitude: float, angle_deg: float) -> complex:
    value = cmath.rect(magnitude, math.radians(angle_deg))
    return complex(round(value.real, 10), round(value.imag, 10))


class GlmModel:
    """A feeder in GridLAB-D's objects, and the probes by which results are read back.

    GridLAB-D's loads are impedance, current and power at every voltage. Given `voltages_v`, each load is written as
    it behaves there; without, as it behaves within its limits.
    """

    def __init__(self, feeder: Feeder, voltages_v: Mapping[Node, complex] | None = None) -> None:
        self.feeder = feeder
        self.nodes: dict[str, GlmNode] = {}
        self.lines: list[GlmLine] = []
        self.transformers: list[GlmTransformer] = []
        self.regulators: list[GlmRegulator] = []
        self.loads: list[GlmLoad] = []
        self.capacitors: list[GlmCapacitor] = []
        self.voltage_probes: dict[Node, Probe] = {}
        self.current_probes: dict[tuple[str, Node], Probe] = {}  # into the branch or source with that key
        self._names = Names()
        self._configurations: dict[LineCode, GlmLineConfiguration] = {}

        angles_deg = nominal_angles_deg(trace(feeder.branches, feeder.sources))
        for bus in feeder.buses:
            if bus.phases[0] in SPLIT:
                raise UnsupportedError(bus, "split-phase")
            guess = {phase: angles_deg.get((bus.name, phase), PHASE_ANGLE_DEG[phase]) for phase in bus.phases}
            name = self._add_node(self._node(bus.name), bus.kv_ln * 1000, guess)
            self.voltage_probes |= {(bus.name, phase): Probe(name, f"voltage_{phase.upper()}") for phase in bus.phases}
        for source in feeder.sources:
            self._add_source(source)
        for line in feeder.lines:
            self._add_line(line)
        for transformer in feeder.transformers:
            self._add_transformer(transformer)
        banks: dict[tuple[object, ...], list[Regulator]] = defaultdict(list)
        for unit in feeder.regulators:
            banks[unit.buses, unit.r_ohm, unit.x_ohm, unit.step_pu, unit.min_tap, unit.max_tap].append(unit)
        for bank in banks.values():
            self._add_regulators(bank)
        for shunt in feeder.shunts:
            if isinstance(shunt, Capacitor) and shunt.connection == "wye":
                self._add_capacitor(shunt)
            else:
                self._add_load(shunt, voltages_v)

    def text(self, remarks: Sequence[str] = (), controls: bool = False) -> str:
        return render(
            "glm/model.glm.j2",
            feeder=self.feeder,
            glm=self,
            configurations=self._configurations.values(),
            remarks=remarks,
            controls=controls,
            negligible_ohm=NEGLIGIBLE_OHM,
        )

    def _node(self, bus: str) -> str:
        return self._names(bus, "bus_")

    def _name(self, element: Element) -> str:
        return self._names(element.name, f"{element.kind}_")

    def _add_node(self, name: str, nominal_v: float, angles_deg: Mapping[str, float], v_pu: float = 1.0) -> str:
        voltages_v = {phase.upper(): _phasor(nominal_v * v_pu, angle) for phase, angle in angles_deg.items()}
        self.nodes[name] = GlmNode(
            name=name, phases=_letters(tuple(angles_deg)), nominal_v=nominal_v, voltages_v=voltages_v
        )
        return name

    def _probe(self, key: str, link: str, phases: Phases, from_bus: str | None, to_bus: str | None) -> None:
        for phase in phases:
            if from_bus is not None:
                self.current_probes[key, (from_bus, phase)] = Probe(link, f"current_in_{phase.upper()}")
            if to_bus is not None:
                self.current_probes[key, (to_bus, phase)] = Probe(link, f"current_out_{phase.upper()}", -1)

    def _configuration(self, code: LineCode) -> GlmLineConfiguration:
        if code not in self._configurations:
            cells = [
                (f"{ABC.index(first) + 1}{ABC.index(second) + 1}", row, column)
                for row, first in enumerate(code.phases)
                for column, second in enumerate(code.phases)
            ]
            self._configurations[code] = GlmLineConfiguration(
                name=self._name(code),
                z_ohm_per_mile=tuple(
                    (cell, complex(code.r_ohm_per_km[row][column], code.x_ohm_per_km[row][column]) * KM_PER_MILE)
                    for cell, row, column in cells
                ),
                c_nf_per_mile=tuple((cell, code.c_nf_per_km[row][column] * KM_PER_MILE) for cell, row, column in cells),
            )
        return self._configurations[code]

    def _add_impedance(self, name: str, ends: tuple[str, str], phases: Phases, own: complex, mutual: complex) -> None:
        """A lumped impedance, in ohms, as a line one mile long."""
        code = LineCode.symmetric(name, phases, own / KM_PER_MILE, mutual / KM_PER_MILE)
        self.lines.append(
            GlmLine(
                name=name,
                glm_class="overhead_line",
                phases=_letters(phases),
                from_node=ends[0],
                to_node=ends[1],
                configuration=self._configuration(code),
                length_ft=KM_PER_MILE / KM_PER_FOOT,
            )
        )

    def _add_source(self, source: Source) -> None:
        angles_deg = {phase: source.angle_deg + PHASE_ANGLE_DEG[phase] for phase in source.phases}
        swing = self._add_node(self._name(source), self.feeder.bus[source.bus].kv_ln * 1000, angles_deg, source.v_pu)
        self.nodes[swing].swing = True
        link = self._names(source.name, "source_impedance_")
        mutual = (source.z0_ohm - source.z1_ohm) / 3
        own = source.z1_ohm + mutual
        self._add_impedance(
            link, (swing, self._node(source.bus)), source.phases, own, mutual * (len(source.phases) == 3)
        )
        self._probe(source.key, link, source.phases, None, source.bus)

    def _add_line(self, line: Line) -> None:
        code = line.code if line.closed else None  # a line whose status is OPEN makes the solution NaN
        glm_class = "switch" if not code else "underground_line" if code.underground else "overhead_line"
        self.lines.append(
            GlmLine(
                name=self._name(line),
                glm_class=glm_class,
                phases=_letters(line.phases),
                from_node=self._node(line.from_bus),
                to_node=self._node(line.to_bus),
                configuration=self._configuration(code) if code else None,
                length_ft=line.length_km / KM_PER_FOOT,
                rating_a=line.rating_a,
                switch=line.switch,
                closed=line.closed,
            )
        )
        if line.closed:
            self._probe(line.key, self._name(line), line.phases, line.from_bus, line.to_bus)

    def _add_transformer(self, transformer: Transformer) -> None:
        first, second, *more = transformer.windings
        connect_type = _CONNECT_TYPES.get((first.connection, second.connection))
        if more or not connect_type or first.phases != second.phases or len(first.phases) == 2 or transformer.leads:
            raise UnsupportedError(transformer, "wound in a way")
        if transformer.no_load_loss_pct or transformer.magnetizing_pct:
            raise UnsupportedError(transformer, "a transformer with core losses")
        self.transformers.append(
            GlmTransformer(
                name=self._name(transformer),
                phases=_letters(first.phases),
                from_node=self._node(first.bus),
                to_node=self._node(second.bus),
                connect_type=connect_type,
                kva=transformer.kva,
                primary_v=first.kv * first.tap_pu * 1000,
                secondary_v=second.kv * second.tap_pu * 1000,
                impedances_pu=(complex(first.r_pct + second.r_pct, transformer.x_pct[0]) / 100,),
            )
        )
        self._probe(transformer.key, self._name(transformer), first.phases, first.bus, second.bus)

    def _add_regulators(self, bank: list[Regulator]) -> None:
        first = bank[0]
        if first.connection != "wye":
            raise UnsupportedError(first, "delta-connected")
        name, input_node = self._name(first), self._node(first.from_bus)
        phases = ordered({phase for unit in bank for phase in unit.phases})
        entry = name
        if abs(complex(first.r_ohm, first.x_ohm)) > 2 * NEGLIGIBLE_OHM:
            outer = self.nodes[input_node]
            input_node, entry = self._names(first.name, "regulator_input_"), self._names(first.name, "regulator_z_")
            guess = {phase: math.degrees(cmath.phase(outer.voltages_v[phase.upper()])) for phase in phases}
            self._add_node(input_node, outer.nominal_v, guess)
            self._add_impedance(entry, (outer.name, input_node), phases, complex(first.r_ohm, first.x_ohm), 0)
        self.regulators.append(
            GlmRegulator(
                name=name,
                phases=_letters(phases),
                from_node=input_node,
                to_node=self._node(first.to_bus),
                taps={phase.upper(): unit.tap for unit in bank for phase in unit.phases},
                raise_taps=max(first.max_tap, 1),
                lower_taps=max(-first.min_tap, 1),
                step_pu=first.step_pu,
                resistance_ohm=NEGLIGIBLE_OHM,
                ganged=len(first.phases) > 1,
                controls={unit.phases[unit.control.leg].upper(): unit.control for unit in bank if unit.control},
            )
        )
        for unit in bank:
            self._probe(unit.key, entry, unit.phases, unit.from_bus, None)
            self._probe(unit.key, name, unit.phases, None, unit.to_bus)

    def _add_capacitor(self, capacitor: Capacitor) -> None:
        self.capacitors.append(
            GlmCapacitor(
                name=self._name(capacitor),
                parent=self._node(capacitor.bus),
                phases=_letters(capacitor.phases),
                nominal_v=self.feeder.bus[capacitor.bus].kv_ln * 1000,
                rated_v=capacitor.leg_kv * 1000,
                leg_var=capacitor.kvar * 1000 / len(capacitor.legs),
                closed=capacitor.closed,
            )
        )

    def _add_load(self, shunt: Load | Capacitor | Der, voltages_v: Mapping[Node, complex] | None) -> None:
        rated_v = shunt.leg_kv * 1000
        levels_pu = leg_voltages_pu(shunt, voltages_v) if voltages_v else [None] * len(shunt.legs)
        properties: dict[str, complex] = {}
        for (first, second), v_pu in zip(shunt.legs, levels_pu, strict=True):
            suffix, angle_deg = (
                _DELTA_LEGS[frozenset((first, second))] if second else (f"{first.upper()}N", PHASE_ANGLE_DEG[first])
            )
            parts = leg_zip(shunt, v_pu)
            if parts.power:
                properties[f"constant_power_{suffix}"] = parts.power * 1000
            if parts.current:
                properties[f"constant_current_{suffix}"] = (
                    parts.current * 1000 / _phasor(rated_v, angle_deg)
                ).conjugate()
            if parts.impedance:
                properties[f"constant_impedance_{suffix}"] = rated_v**2 / (parts.impedance * 1000).conjugate()
        self.loads.append(
            GlmLoad(
                name=self._name(shunt),
                parent=self._node(shunt.bus),
                phases=_letters(shunt.phases),
                nominal_v=self.feeder.bus[shunt.bus].kv_ln * 1000,
                properties=properties,
                group="" if isinstance(shunt, Load) else shunt.kind,
            )
        )
