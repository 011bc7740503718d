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
    UnsupportedError,
)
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


def phasor(magnitude: float, angle_deg: float) -> complex:
    value = cmath.rect(magnitude, math.radians(angle_deg))
    return complex(round(value.real, 10), round(value.imag, 10))


def _to_the_millivolt(volts: complex) -> complex:
    return complex(round(volts.real, 3), round(volts.imag, 3))


def polarity(phase: str) -> int:
    """GridLAB-D measures a triplex's second leg from the neutral to the conductor."""
    return -1 if phase == "s2" else 1


class Network:
    def __init__(self, feeder: Feeder, guess_v: Mapping[Node, complex]) -> None:
        self.feeder = feeder
        self.names, self.notes = Names(), Notes()
        self.nodes: dict[str, GlmNode] = {}
        self.lines: list[GlmLine] = []
        self.transformers: list[GlmTransformer] = []
        self.loads: list[GlmLoad] = []
        self.configurations: dict[tuple[LineCode, str], GlmLineConfiguration] = {}
        self.voltage_probes: dict[Node, Probe] = {}
        # The terms of the current into the branch or source with that key.
        self.current_probes: dict[tuple[str, Node], list[Probe]] = defaultdict(list)
        self._joined: dict[frozenset[str], set[str]] = defaultdict(set)
        self._primary_letters: dict[str, str] = {}
        every_line_closed = [replace(each, closed=True) if isinstance(each, Line) else each for each in feeder.branches]
        traces = [trace(feeder.branches, feeder.sources)]
        if len(traces[0].source) < len(feeder.nodes):
            traces.append(trace(every_line_closed, feeder.sources))
        self.has_dead_nodes = len(traces) > 1
        self.trace = traces[0]
        angles_deg: dict[Node, float] = {}
        for traced in traces:
            angles_deg = nominal_angles_deg(traced) | angles_deg
            for (bus, _), (branch, before) in traced.feed.items():
                phases = feeder.bus[bus].phases
                if phases[0] in SPLIT or len(phases) == 1:
                    self._inherit_letter(bus, branch, before)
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

    def _add_bus(self, bus: Bus, angles_deg: Mapping[Node, float], known_v: Mapping[Node, complex]) -> None:
        nominal_v, name = bus.kv_ln * 1000, self.names(bus.name, "bus_")
        guess_v = {
            self.letter((bus.name, phase)): polarity(phase)
            * (
                _to_the_millivolt(known_v.get((bus.name, phase), 0j))
                or phasor(nominal_v, angles_deg.get((bus.name, phase), PHASE_ANGLE_DEG[phase]))
            )
            for phase in bus.phases
        }
        if bus.phases[0] in SPLIT:
            guess_v = dict.fromkeys("12", next(iter(guess_v.values()))) | guess_v
        node = self.add_node(name, nominal_v, guess_v, self._primary_letters.get(bus.name, "A"))
        node.place = None if bus.x is None or bus.y is None else (bus.x, bus.y)
        for phase in bus.phases:
            quantity = f"voltage_{self.letter((bus.name, phase))}"
            self.voltage_probes[bus.name, phase] = Probe(name, quantity, polarity(phase))

    def letter(self, node: Node) -> str:
        return TRIPLEX.get(node[1]) or self._primary_letters.get(node[0]) or node[1].upper()

    def letters(self, bus: str, phases: Phases) -> str:
        """The `phases` property of an object on these phases of a bus."""
        if phases[0] in SPLIT:
            return self.node(bus).phases
        return "".join(sorted(self.letter((bus, phase)) for phase in phases))

    def shared_letters(self, element: Element, buses: Iterable[str], phases: Phases) -> str:
        first, *others = {self.letters(bus, phases) for bus in buses}
        if others:
            raise UnsupportedError(element, "between services that are fed from different phases")
        return first

    def node(self, bus: str) -> GlmNode:
        return self.nodes[self.names(bus, "bus_")]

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
        if key not in self.configurations:
            numbers = [TRIPLEX[phase] for phase in code.phases] if triplex else [LETTERS.index(x) + 1 for x in letters]
            cells = [
                (f"{first}{second}", row, column)
                for row, first in enumerate(numbers)
                for column, second in enumerate(numbers)
            ]
            z_ohm = {
                cell: complex(code.r_ohm_per_km[row][column], code.x_ohm_per_km[row][column])
                * KM_PER_MILE
                * polarity(code.phases[row])
                for cell, row, column in cells
            }
            if triplex and len(code.phases) == 1:  # the other leg is there, and carries nothing
                (own,) = z_ohm.values()
                z_ohm = {"11": -own, "22": -own} | z_ohm
            if triplex and any(map(any, code.c_nf_per_km)):
                self.notes.add("GridLAB-D's triplex lines have no capacitance, so it is left out of", code.key)
            self.configurations[key] = GlmLineConfiguration(
                name=self.names.fresh(f"code_{code.name}"),
                triplex=triplex,
                z_ohm_per_mile=tuple(z_ohm.items()),
                c_nf_per_mile=tuple(
                    (cell, code.c_nf_per_km[row][column] * KM_PER_MILE) for cell, row, column in cells if not triplex
                ),
            )
        return self.configurations[key]

    def probe(self, key: str, link: str, bus: str, phases: Iterable[str], into: bool) -> None:
        """The element's current at a bus includes the link's, which starts there if `into`."""
        for phase in phases:
            letter = {"1": "A", "2": "B"}.get(letter := self.letter((bus, phase)), letter)
            quantity = f"current_in_{letter}" if into else f"current_out_{letter}"
            self.current_probes[key, (bus, phase)].append(Probe(link, quantity, 1 if into else -1))

    def leg_suffix(self, bus: str, leg: Leg) -> str:
        """How a load's properties name a leg. With `AN` for `A`, GridLAB-D converges far more slowly."""
        letters = "".join(sorted(self.letter((bus, phase)) for phase in leg if phase))
        return "CA" if letters == "AC" else letters

    def add_shunt(self, owner: Element, role: str, bus: str, siemens: Mapping[Leg, complex]) -> None:
        """Admittances that are part of a branch, so that their currents count as its own."""
        node = self.node(bus)
        self.loads.append(
            GlmLoad(
                name=self.part_name(self.name(owner), role),
                parent=node,
                phases=node.phases,
                properties={f"constant_impedance_{self.leg_suffix(bus, leg)}": 1 / y for leg, y in siemens.items()},
                group="part",
            )
        )
        for leg, y in siemens.items():
            ends = [(phase, sign) for phase, sign in zip(leg, (1, -1), strict=True) if phase]
            for phase, sign in ends:
                for other, other_sign in ends:
                    voltage = self.voltage_probes[bus, other]
                    term = replace(voltage, factor=voltage.factor * y * sign * other_sign)
                    self.current_probes[owner.key, (bus, phase)].append(term)
