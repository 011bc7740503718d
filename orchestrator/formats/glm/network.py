"""The nodes and links of a GridLAB-D model as it is built, and the probes by which results are read back."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from orchestrator.formats.glm.objects import (
    GlmLine,
    GlmLineConfiguration,
    GlmLink,
    GlmLoad,
    GlmNode,
    GlmTransformer,
    Probe,
)
from orchestrator.formats.glm.services import beyond_triplex, wired_groups
from orchestrator.formats.names import Names
from orchestrator.formats.notes import Notes
from orchestrator.model.elements import (
    KM_PER_UNIT,
    NEGLIGIBLE_OHM,
    PHASE_ANGLE_DEG,
    SPLIT,
    Bus,
    Element,
    Leg,
    Line,
    LineCode,
    Node,
    Phases,
    Regulator,
    Transformer,
)
from orchestrator.model.feeder import Feeder
from orchestrator.topology.angles import nominal_angles_deg
from orchestrator.topology.energisation import trace

KM_PER_MILE, KM_PER_FOOT = KM_PER_UNIT["mile"], KM_PER_UNIT["ft"]
FEET_PER_MILE = 5280.0
LETTERS = "ABC"
_IDLE_RATIO = 1e8
TRIPLEX = {"s1": "1", "s2": "2"}
_CURRENTS = [{x: f"current_{end}_{y}" for x, y in zip("ABC12", "ABCAB", strict=True)} for end in ("out", "in")]
_TWO_WIRE = {"s1": "A", "s2": "B"}


def phasor(magnitude: float, angle_deg: float) -> complex:
    value = cmath.rect(magnitude, math.radians(angle_deg))
    return complex(round(value.real, 10), round(value.imag, 10))


def _to_the_millivolt(volts: complex) -> complex:
    return complex(round(volts.real, 3), round(volts.imag, 3))


def polarity(phase: str) -> int:
    """GridLAB-D measures a triplex's second leg from the neutral to the conductor."""
    return -1 if phase == "s2" else 1


class Network:
    """In a `linear` one, every admittance is in GridLAB-D's own matrix, and none is a current that it iterates on."""

    def __init__(self, feeder: Feeder, guess_v: Mapping[Node, complex], linear: bool) -> None:
        self.feeder, self.linear = feeder, linear
        wires: list[Line | Regulator] = [*feeder.lines, *feeder.regulators]
        # Split-phase buses that are written as ordinary nodes, with s1 on A and s2 on B.
        self.two_wire = {bus.name for bus in feeder.buses if linear and bus.phases[0] in SPLIT}
        self.two_wire.update(*wired_groups(feeder, {bus for _, bus, _ in beyond_triplex(feeder)}, wires))
        self.names, self.notes = Names(), Notes()
        self.nodes: dict[str, GlmNode] = {}
        self.lines: list[GlmLine] = []
        self.transformers: list[GlmTransformer] = []
        self.loads: list[GlmLoad] = []
        self.configurations: dict[tuple[LineCode, str], GlmLineConfiguration] = {}
        self.voltage_probes: dict[Node, Probe] = {}
        # The terms of the current into the branch or source with that key.
        self.current_probes: dict[tuple[str, Node], list[Probe]] = defaultdict(list)
        self._bus_nodes: dict[str, GlmNode] = {}
        self._joined: dict[frozenset[str], set[str]] = defaultdict(set)
        self._primary_letters: dict[str, str] = {}
        traces = [trace(feeder.branches, feeder.sources)]
        if len(traces[0].source) < len(feeder.nodes):
            all_closed = [replace(each, closed=True) if isinstance(each, Line) else each for each in feeder.branches]
            traces.append(trace(all_closed, feeder.sources))
        self.has_dead_nodes = len(traces) > 1
        self.trace = traces[0]
        angles_deg: dict[Node, float] = {}
        for traced in traces:
            angles_deg = nominal_angles_deg(traced) | angles_deg
            for (bus, _), (branch, before) in traced.feed.items():
                phases = feeder.bus[bus].phases
                if (phases[0] in SPLIT or len(phases) == 1) and bus not in self.two_wire:
                    self._inherit_letter(bus, branch, before)
        self._match_letters([each for each in wires if not isinstance(each, Line) or each.closed])
        for each in feeder.buses:
            self._add_bus(each, angles_deg, guess_v)

    def _inherit_letter(self, bus: str, branch: Element, before: Node) -> None:
        """GridLAB-D keeps a phase's letter through a transformer, so a one-phase service takes its primary's."""
        letter = self._primary_letters.get(before[0]) or (before[1].upper() if before[1] not in SPLIT else "A")
        if isinstance(branch, Transformer):
            primary = next(winding for winding in branch.windings if winding.bus == before[0])
            if len(primary.legs) > 1 or (len(primary.phases) > 1 and self.feeder.bus[bus].phases[0] in primary.phases):
                return
        self._primary_letters.setdefault(bus, letter)

    def _match_letters(self, wires: list[Line | Regulator]) -> None:
        """A wire has one letter at both ends, even between buses that are fed from different phases."""
        letters = self._primary_letters

        def inherited(bus: str, phase: str) -> str:
            return letters.get(bus) or ("A" if phase in SPLIT else phase.upper())

        torn = {
            wire.from_bus
            for wire in wires
            if inherited(wire.from_bus, wire.phases[0]) != inherited(wire.to_bus, wire.phases[0])
        }
        for group in wired_groups(self.feeder, torn, wires):
            for bus in group:  # each then has its own phase, or A on a triplex
                letters.pop(bus, None)

    def _add_bus(self, bus: Bus, angles_deg: Mapping[Node, float], known_v: Mapping[Node, complex]) -> None:
        nominal_v, name = bus.kv_ln * 1000, self.names(bus.name, "bus_")
        guess_v = {
            self.letter((bus.name, phase)): self.polarity((bus.name, phase))
            * (
                _to_the_millivolt(known_v.get((bus.name, phase), 0j))
                or phasor(nominal_v, angles_deg.get((bus.name, phase), PHASE_ANGLE_DEG[phase]))
            )
            for phase in bus.phases
        }
        if bus.phases[0] in SPLIT and bus.name not in self.two_wire:
            guess_v = dict.fromkeys("12", next(iter(guess_v.values()))) | guess_v
        node = self.add_node(name, nominal_v, guess_v, self._primary_letters.get(bus.name, "A"))
        self._bus_nodes[bus.name] = node
        node.place = None if bus.x is None or bus.y is None else (bus.x, bus.y)
        for phase in bus.phases:
            quantity = f"voltage_{self.letter((bus.name, phase))}"
            self.voltage_probes[bus.name, phase] = Probe(name, quantity, self.polarity((bus.name, phase)))

    def polarity(self, node: Node) -> int:
        return 1 if node[0] in self.two_wire else polarity(node[1])

    def letter(self, node: Node) -> str:
        if node[0] in self.two_wire:
            return _TWO_WIRE[node[1]]
        return TRIPLEX.get(node[1]) or self._primary_letters.get(node[0]) or node[1].upper()

    def letters(self, bus: str, phases: Phases) -> str:
        """The `phases` property of an object on these phases of a bus."""
        if phases[0] in SPLIT and bus not in self.two_wire:
            return self.node(bus).phases
        return "".join(sorted(self.letter((bus, phase)) for phase in phases))

    def node(self, bus: str) -> GlmNode:
        return self._bus_nodes[bus]

    def name(self, element: Element) -> str:
        return self.names(element.name, f"{element.kind}_")

    def part_name(self, owner: str, role: str) -> str:
        """A new name for a node or link that only helps to represent an element."""
        return self.names.fresh(f"{role}_of_{owner}")

    def add_node(self, name: str, nominal_v: float, voltages_v: Mapping[str, complex], primary: str = "A") -> GlmNode:
        phases = f"{primary}S" if "1" in voltages_v else "".join(sorted(voltages_v))
        self.nodes[name] = GlmNode(name=name, phases=phases, nominal_v=nominal_v, voltages_v=dict(voltages_v))
        return self.nodes[name]

    def beside(self, node: GlmNode, letters: str, name: str) -> GlmNode:
        """A new node at about the voltage of some of another's phases."""
        voltages_v = {letter: v for letter, v in node.voltages_v.items() if node.triplex or letter in letters}
        return self.add_node(name, node.nominal_v, voltages_v, node.phases[0])

    def separate(self, link: GlmLink) -> None:
        """GridLAB-D refuses links in parallel, so a second one ends on a node of its own."""
        used = self._joined[frozenset((link.from_node, link.to_node))]
        if used:
            end = self.nodes[link.to_node]
            middle = self.beside(end, link.phases, self.part_name(link.name, "end"))
            link.to_node = middle.name
            self.add_impedance(self.part_name(link.name, "joint"), middle, end, middle.phases, 0)
        used.update(link.phases)

    def add_line(self, line: GlmLine) -> None:
        self.separate(line)
        self.lines.append(line)

    def add_transformer(self, transformer: GlmTransformer) -> None:
        self.separate(transformer)
        self.transformers.append(transformer)

    def add_impedance(
        self,
        name: str,
        start: GlmNode,
        end: GlmNode,
        letters: str,
        own_ohm: complex,
        mutual_ohm: complex = 0,
        idle: str = "",
    ) -> None:
        """A lumped impedance, as a line one mile long. Its `idle` phase carries next to nothing."""
        phases = SPLIT if start.triplex else tuple(letters.lower())
        own_ohm = own_ohm or NEGLIGIBLE_OHM * (1 + 1j)
        code = LineCode.symmetric(name, phases, own_ohm / KM_PER_MILE, mutual_ohm / KM_PER_MILE)
        if idle:
            rows = [list(row) for row in code.x_ohm_per_km]
            rows[letters.index(idle)][letters.index(idle)] = _IDLE_RATIO * abs(own_ohm)
            code = replace(code, x_ohm_per_km=tuple(map(tuple, rows)))
        self._add_mile(name, start, end, letters, code)

    def add_coupling(self, owner: str, node: GlmNode, signs: Mapping[str, int], siemens: complex) -> None:
        """An admittance across the sum of some of a node's voltages, each with its sign.

        Only a line's capacitance joins one phase to another in GridLAB-D's matrix. So this is a line to nowhere, whose
        impedance makes its two halves add up to the admittance.
        """
        letters, half = "".join(sorted(signs)), 2j * abs(siemens)
        ohm = (1 / (siemens - half) - 1 / half) / len(signs)
        nf_per_km = half.imag * 1e9 / (math.pi * self.feeder.frequency_hz) / KM_PER_MILE
        name = self.part_name(owner, "coupling")
        code = replace(
            LineCode.symmetric(name, tuple(letters.lower()), ohm / KM_PER_MILE),
            c_nf_per_km=tuple(tuple(nf_per_km * signs[row] * signs[column] for column in letters) for row in letters),
        )
        self._add_mile(name, node, self.beside(node, letters, self.part_name(owner, "stub")), letters, code)

    def _add_mile(self, name: str, start: GlmNode, end: GlmNode, letters: str, code: LineCode) -> None:
        self.add_line(
            GlmLine(
                name=name,
                glm_class="triplex_line" if start.triplex else "overhead_line",
                phases=letters,
                from_node=start.name,
                to_node=end.name,
                configuration=self.configuration(code, letters),
                length_ft=FEET_PER_MILE,
            )
        )

    def configuration(self, code: LineCode, letters: str) -> GlmLineConfiguration:
        triplex = letters.endswith("S")
        key = (code, "" if triplex else letters)
        if not (known := self.configurations.get(key)):
            rows = letters if len(letters) == 1 else [_TWO_WIRE.get(phase) or phase.upper() for phase in code.phases]
            numbers = [TRIPLEX[phase] for phase in code.phases] if triplex else [LETTERS.index(x) + 1 for x in rows]
            cells = [
                (f"{first}{second}", row, column)
                for row, first in enumerate(numbers)
                for column, second in enumerate(numbers)
            ]
            z_ohm = {
                cell: complex(code.r_ohm_per_km[row][column], code.x_ohm_per_km[row][column])
                * KM_PER_MILE
                * (polarity(code.phases[row]) if triplex else 1)
                for cell, row, column in cells
            }
            if triplex and len(code.phases) == 1:  # the other leg is there, and carries nothing
                (own,) = z_ohm.values()
                z_ohm = {"11": -own, "22": -own} | z_ohm
            if triplex and any(map(any, code.c_nf_per_km)):
                self.notes.add("GridLAB-D's triplex lines have no capacitance, so it is left out of", code.key)
            known = self.configurations[key] = GlmLineConfiguration(
                name=self.names.fresh(f"code_{code.name}"),
                triplex=triplex,
                z_ohm_per_mile=tuple(z_ohm.items()),
                c_nf_per_mile=tuple(
                    (cell, code.c_nf_per_km[row][column] * KM_PER_MILE) for cell, row, column in cells if not triplex
                ),
            )
        return known

    def probe(self, key: str, link: str, bus: str, phases: Iterable[str], into: bool) -> None:
        """The element's current at a bus includes the link's, which starts there if `into`."""
        for phase in phases:
            node = (bus, phase)
            self.current_probes[key, node].append(Probe(link, _CURRENTS[into][self.letter(node)], 1 if into else -1))

    def leg_suffix(self, bus: str, leg: Leg) -> str:
        """How a load's properties name a leg. With `AN` for `A`, GridLAB-D converges far more slowly."""
        letters = "".join(sorted(self.letter((bus, phase)) for phase in leg if phase))
        return "CA" if letters == "AC" else letters

    def add_admittances(self, name: str, bus: str, siemens: Mapping[Leg, complex], group: str) -> None:
        node, properties = self.node(bus), {}
        for leg, y in siemens.items():
            suffix = self.leg_suffix(bus, leg)
            if y and self.linear:
                self.add_coupling(name, node, dict(zip(suffix, (1, -1), strict=False)), y)
            elif y:
                properties[f"constant_impedance_{suffix}"] = 1 / y
        if properties:
            self.loads.append(GlmLoad(name=name, parent=node, phases=node.phases, properties=properties, group=group))

    def add_shunt(self, owner: Element, role: str, bus: str, siemens: Mapping[Leg, complex]) -> None:
        """Admittances that are part of a branch, so that their currents count as its own."""
        self.add_admittances(self.part_name(self.name(owner), role), bus, siemens, "part")
        for leg, y in siemens.items():
            ends = [(phase, sign) for phase, sign in zip(leg, (1, -1), strict=True) if phase]
            for phase, sign in ends:
                for other, other_sign in ends:
                    voltage = self.voltage_probes[bus, other]
                    term = voltage._replace(factor=voltage.factor * y * sign * other_sign)
                    self.current_probes[owner.key, (bus, phase)].append(term)
