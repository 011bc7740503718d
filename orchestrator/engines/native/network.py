"""Lays a feeder out as arrays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from orchestrator.engines.native import admittances, layout
from orchestrator.engines.native.admittances import Primitive
from orchestrator.engines.native.layout import NONE, Array, Network
from orchestrator.engines.readings import normal_rating_a
from orchestrator.model.demand import COLLAPSE_PU, leg_zip
from orchestrator.model.elements import (
    Branch,
    Capacitor,
    Der,
    Element,
    Leg,
    Load,
    Node,
    Regulator,
    Source,
    Transformer,
    ordered,
)
from orchestrator.model.feeder import Feeder, buses_of
from orchestrator.topology.energisation import couplings, is_grounded_wye
from orchestrator.topology.graph import by_forming_rank

Row = dict[str, Any]

_KINDS = {
    "line": layout.LINE,
    "transformer": layout.TRANSFORMER,
    "regulator": layout.REGULATOR,
    "capacitor": layout.CAPACITOR,
    "source": layout.SOURCE,
    "der": layout.FORMER,
}
_MODES = {"voltage": layout.BY_VOLTAGE, "current": layout.BY_CURRENT, "kvar": layout.BY_KVAR}


class Numbering:
    """A feeder's `network`, and the numbers that its elements, nodes and terminals have there."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._elements = list(feeder.elements())
        self.element = {element.key: number for number, element in enumerate(self._elements)}
        self._bus = {bus.name: number for number, bus in enumerate(feeder.buses)}
        self._site = {bus: self._bus[site] for bus, site in feeder.site.items()}
        self.node = {node: number for number, node in enumerate(feeder.nodes)}
        self.terminals: list[tuple[str, Node]] = []  # the element's key, and the node
        self._parts: list[Row] = []
        self._terminals: list[Row] = []
        self._siemens: list[Array] = []
        self._own_parts: dict[str, range] = {}
        self._add_parts()
        self._ground = len(self.node)
        self.network = self._network()

    def terminals_of(self, key: str) -> range:
        parts = self._own_parts[key]
        return range(self._parts[parts[0]]["first"], self._parts[parts[-1]]["stop"])

    def _add_parts(self) -> None:
        feeder = self.feeder
        formers = [Source(name=der.key, bus=der.bus, phases=ordered(der.phases)) for der in feeder.ders]
        for units, sources in ((feeder.sources, feeder.sources), (feeder.ders, formers)):
            for number, (unit, source) in enumerate(zip(units, sources, strict=True)):
                primitive, drive_a = admittances.source_primitive(source, feeder.bus[source.bus])
                self._add(unit, [primitive], number, drive_a)
        for line, primitive in zip(
            feeder.lines, admittances.line_primitives(feeder.lines, feeder.frequency_hz), strict=True
        ):
            self._add(line, [primitive])
        for transformer in feeder.transformers:
            self._add(transformer, admittances.transformer_primitives(transformer, is_grounded_wye(transformer)))
        for number, regulator in enumerate(feeder.regulators):
            self._add(regulator, admittances.regulator_primitives(regulator, feeder.bus[regulator.from_bus]), number)
        for number, bank in enumerate(feeder.capacitors):
            self._add(bank, admittances.capacitor_primitives(bank), number)

    def _add(self, element: Element, primitives: Sequence[Primitive], unit: int = 0, drive_a: Array = None) -> None:
        key = element.key
        self._own_parts[key] = range(len(self._parts), len(self._parts) + len(primitives))
        for nodes, variants in primitives:
            first, outer = len(self._terminals), sum(not admittances.is_star_point(node) for node in nodes)
            self._parts.append(
                {"kind": _KINDS[element.kind], "element": self.element[key], "unit": unit}
                | {"first": first, "outer": first + outer, "stop": first + len(nodes)}
            )
            self._siemens.append(variants)
            for index, node in enumerate(nodes):
                rating_a = normal_rating_a(element, node) if isinstance(element, Branch) and index < outer else None
                self.terminals.append((key, node))
                self._terminals.append(
                    {
                        "node": self.node.setdefault(node, len(self.node)),
                        "pct_per_a": 100 / rating_a if rating_a else 0,
                        "drive_a": 0 if drive_a is None else drive_a[index],
                    }
                )

    def _network(self) -> Network:
        feeder = self.feeder
        parts = _table(layout.PART, self._parts)
        sizes = parts["stop"] - parts["first"]
        siemens = [each[0].ravel() for each in self._siemens] + [each[1:].ravel() for each in self._siemens]
        parts["values"], parts["other_values"] = _firsts(map(len, siemens))[:-1].reshape(2, -1)
        parts["slots"] = _firsts(sizes * (sizes + 1) // 2)[:-1]
        ways, far_ends, coupling_count = self._ways()
        bases = {
            bus.name: {
                "bus": number,
                "judged": bus.part_of is None,
                "per_v": 1e-3 / bus.kv_ln,
                "per_line_v": 1e-3 / bus.nameplate_kv(bus.phases, "delta"),
            }
            for number, bus in enumerate(feeder.buses)
        }
        nodes = _table(layout.NODE, [*(bases[bus] for bus, _ in self.node), {}])
        way_first = _firsts(map(len, ways))
        nodes["first"], nodes["stop"] = way_first[:-1], way_first[1:]
        members: list[list[int]] = [[] for _ in feeder.buses]
        for number, element in enumerate(self._elements):
            for bus in buses_of(element):
                members[self._site[bus]].append(number)
        der_number = {der.name: number for number, der in enumerate(feeder.ders)}
        legs = list(self._legs())
        return Network(
            elements=_table(layout.ELEMENT, self._element_rows()),
            nodes=nodes,
            parts=parts,
            terminals=_table(layout.TERMINAL, self._terminals),
            siemens=np.concatenate([np.zeros(0, complex), *siemens]),
            ways=_table(layout.WAY, (way for own in ways for way in own)),
            far_ends=_table(layout.FAR_END, far_ends),
            links=_table(layout.LINK, self._links()),
            legs=_table(layout.LEG, legs),
            leg_details=_table(layout.LEG_DETAIL, legs),
            load_nodes=_table(
                layout.LOAD_NODE,
                (
                    {"load": number, "element": self.element[load.key], "node": self.node[load.bus, phase]}
                    | {"draws": bool(load.kw or load.kvar)}
                    for number, load in enumerate(feeder.loads)
                    for phase in load.phases
                ),
            ),
            regulators=_table(layout.TAP_CHANGER, map(self._tap_changer, feeder.regulators)),
            capacitors=_table(layout.BANK, map(self._bank, feeder.capacitors)),
            switches=_indices(self.element[switch.key] for switch in feeder.switches),
            ders=_indices(self.element[der.key] for der in feeder.ders),
            site_members=_indices(number for own in members for number in own),
            site_first=_firsts(map(len, members)),
            sources=_indices(range(len(feeder.sources) + len(feeder.ders))),
            forming_order=_indices(der_number[der.name] for der in by_forming_rank(feeder.ders)),
            bus_count=len(feeder.buses),
            load_count=len(feeder.loads),
            coupling_count=coupling_count,
        )

    def _element_rows(self) -> Iterator[Row]:
        first = 0
        for bus in self.feeder.buses:
            yield {"kind": layout.OTHER, "first": first, "stop": first + len(bus.phases), "site": self._site[bus.name]}
            first += len(bus.phases)
        for element in self._elements[len(self.feeder.buses) :]:
            own, site = self._own_parts.get(element.key, range(0)), self._site[buses_of(element)[0]]
            yield {"kind": _KINDS.get(element.kind, layout.OTHER), "first": own.start, "stop": own.stop, "site": site}

    def _ways(self) -> tuple[list[list[Row]], list[Row], int]:
        """The couplings that `topology.energisation.trace` follows, listed by node in the same order."""
        ways: list[list[Row]] = [[] for _ in range(self._ground + 1)]
        far_ends: list[Row] = []
        found = [coupling for branch in self.feeder.branches for coupling in couplings(branch)]
        for number, coupling in enumerate(found):
            branch = coupling.branch
            for side in coupling.sides:
                first = len(far_ends)
                far_ends += [self._far_end(branch, node) for far in coupling.sides if far is not side for node in far]
                nodes = [self.node[node] for node in side]
                way = {"coupling": number, "element": self.element[branch.key], "first": first, "stop": len(far_ends)}
                for node in nodes:
                    second, third, *_ = [*(other for other in nodes if other != node), node, node]
                    ways[node].append(way | {"second": second, "third": third})
        return ways, far_ends, len(found)

    def _far_end(self, branch: Branch, node: Node) -> Row:
        grounding, back_feeds = layout.FOLLOWS, NONE
        if isinstance(branch, Transformer) and not is_grounded_wye(branch):
            grounded = any(winding.connection == "wye" for winding in branch.windings if winding.bus == node[0])
            grounding = layout.GROUNDS if grounded else layout.FLOATS
        if isinstance(branch, Regulator) and branch.connection == "delta" and len(branch.phases) == 3:
            grounding = layout.FLOATS
        if isinstance(branch, Regulator) and node[0] == branch.from_bus:
            back_feeds = self._parts[self._own_parts[branch.key].start]["unit"]
        return {"node": self.node[node], "grounding": grounding, "back_feeds": back_feeds}

    def _links(self) -> Iterator[Row]:
        switch = {line.key: number for number, line in enumerate(self.feeder.switches)}
        for branch in self.feeder.branches:
            buses = [self._bus[bus] for bus in (*branch.buses, branch.buses[0])]
            inner = len({self._site[bus] for bus in branch.buses}) == 1
            row = {"element": self.element[branch.key], "switch": switch.get(branch.key, NONE), "inner": inner}
            yield row | dict(zip(("first_bus", "second_bus", "third_bus"), buses, strict=False))

    def _ends(self, bus: str, leg: Leg) -> Row:
        return {"start": self.node[bus, leg[0]], "end": self.node[bus, leg[1]] if leg[1] else self._ground}

    def _legs(self) -> Iterator[Row]:
        shunts: list[Load | Der] = [*self.feeder.loads, *self.feeder.ders]
        for number, shunt in enumerate(shunts):
            legs, per_v2 = shunt.legs, (1000 * shunt.leg_kv) ** -2
            row = {"bus": self._bus[shunt.bus], "element": self.element[shunt.key], "demand": number}
            if isinstance(shunt, Load):
                law = _load_law(shunt, 1000 * per_v2)
            else:
                law = {"p": -1000 * per_v2 / len(legs), "high_pu2": math.inf}
            for leg in legs:
                yield row | law | self._ends(shunt.bus, leg) | {"per_v2": per_v2, "share": 1 / len(legs)}

    def _tap_changer(self, unit: Regulator) -> Row:
        row: Row = {"element": self.element[unit.key], "lowest": admittances.tap_range(unit).start}
        row |= {"tap": unit.tap, "min_tap": unit.min_tap, "max_tap": unit.max_tap}
        if not (control := unit.control):
            return row
        leg, sensed = unit.legs[control.leg], control.remote_bus or unit.to_bus
        if any((sensed, phase) not in self.node for phase in (unit.phases[0], *leg) if phase):
            return row
        part = self._own_parts[unit.key][control.leg if unit.connection == "wye" else 0]
        base_v = 1000 * self.feeder.bus[unit.to_bus].nameplate_kv(unit.phases[:2], unit.connection)
        return (
            row
            | self._ends(sensed, leg)
            | {name: getattr(control, name) for name in ("target_v", "band_v", "pt_ratio", "delay_s")}
            | {
                "controlled": True,
                "needs": self.node[sensed, unit.phases[0]],
                "part": part,
                "terminal": self.terminals.index((unit.key, (unit.to_bus, leg[0])), self._parts[part]["first"]),
                "step_v": base_v * unit.step_pu / control.pt_ratio,
                "compensator_ohm": 0
                if control.remote_bus
                else complex(control.r_v, control.x_v) / control.ct_primary_a,
            }
        )

    def _bank(self, bank: Capacitor) -> Row:
        row: Row = {"element": self.element[bank.key], "closed": bank.closed}
        control = bank.control
        if not control or control.branch not in self.element:
            return row
        overrides = control.override_min_v is not None and control.override_max_v is not None
        return row | {
            "mode": _MODES[control.mode],
            "branch": self.element[control.branch],
            "node": self.node[control.bus, control.phase],
            "on": control.on,
            "off": control.off,
            "override_min_v": control.override_min_v if overrides else -math.inf,
            "override_max_v": control.override_max_v if overrides else math.inf,
            "delay_s": control.delay_s,
        }


def _load_law(load: Load, siemens_per_kva: float) -> Row:
    """A leg's admittance in each range of voltage, from the model's own statement of it."""

    def terms(v_pu: float | None) -> list[complex]:
        return [kva.conjugate() * siemens_per_kva for kva in leg_zip(load, v_pu)]

    low_pu = max(load.v_min_pu, COLLAPSE_PU)
    law: Row = dict(zip(("z", "i", "p"), terms(None), strict=True))
    law["under_z"], law["under_i"], _ = terms(low_pu)
    law |= {"over_z": terms(2 * max(load.v_max_pu, low_pu))[0], "rated": terms(COLLAPSE_PU)[0]}
    law |= {"low_pu2": low_pu**2, "high_pu2": load.v_max_pu**2, "kw": load.kw / len(load.legs)}
    law["drops"] = load.model in ("exponential", "quadratic")
    if load.model == "exponential":
        law |= {"exponential": True, "kw_exponent": load.coefficients[0], "kvar_exponent": load.coefficients[1]}
    return law


def _table(kind: np.dtype[Any], rows: Iterable[Row]) -> Array:
    """Fields that a row leaves out are zero."""
    listed = list(rows)
    table = np.zeros(len(listed), kind)
    for name in kind.names or ():
        table[name] = [row.get(name, 0) for row in listed]
    return table


def _indices(numbers: Iterable[int]) -> Array:
    return np.fromiter(numbers, np.int32)


def _firsts(sizes: Iterable[int]) -> Array:
    return np.cumsum([0, *sizes]).astype(np.int32)
