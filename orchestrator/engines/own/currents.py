"""The currents that go with a set of voltages.

Ohm's law would not do: across a switch of a micro-ohm, a harmless error in voltage is an enormous current. So the
loads draw what they would at these voltages, and those currents are routed through the network.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from orchestrator.engines.native import admittances
from orchestrator.model.demand import leg_voltage, leg_zip
from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder

Voltages = Mapping[Node, complex]


def routed_currents(feeder: Feeder, voltages_v: Voltages) -> tuple[dict[tuple[str, Node], complex], Voltages]:
    """The current into each branch and source at each node, and the voltages that those currents would leave."""
    pieces = list(_pieces(feeder))
    nodes = dict.fromkeys([*feeder.nodes, *(node for _, terminals, _, _ in pieces for node in terminals)])
    number = {node: index for index, node in enumerate(nodes)}
    injected_a = np.zeros(len(number), complex)
    entries: list[tuple[complex, int, int]] = []
    for _, terminals, siemens, drive_a in pieces:
        at = [number[node] for node in terminals]
        injected_a[at] += drive_a
        entries += [(value, at[row], at[column]) for (row, column), value in np.ndenumerate(siemens)]
    for shunt in feeder.shunts:
        for leg in shunt.legs:
            across_v = leg_voltage(voltages_v, shunt.bus, leg)
            v_pu = abs(across_v) / (1000 * shunt.leg_kv)
            drawn_a = (1000 * leg_zip(shunt, v_pu).at(v_pu) / across_v).conjugate() if across_v else 0
            injected_a[number[shunt.bus, leg[0]]] -= drawn_a
            if leg[1]:
                injected_a[number[shunt.bus, leg[1]]] += drawn_a
    values, rows, columns = zip(*entries, strict=True)
    implied_v = spsolve(sparse.csc_array((values, (rows, columns)), (len(number), len(number))), injected_a)
    currents_a: dict[tuple[str, Node], complex] = defaultdict(complex)
    for key, terminals, siemens, drive_a in pieces:
        into_a = siemens @ implied_v[[number[node] for node in terminals]] - drive_a
        for node, current_a in zip(terminals, into_a.tolist(), strict=True):
            if node in voltages_v:
                currents_a[key, node] += current_a
    return dict(currents_a), dict(zip(feeder.nodes, implied_v.tolist(), strict=False))


def _pieces(feeder: Feeder) -> Iterator[tuple[str, tuple[Node, ...], Any, Any]]:
    """An element's key, terminals, admittance, and the current that it drives."""
    lines = [line for line in feeder.lines if line.closed]
    for line, (terminals, variants) in zip(lines, admittances.line_primitives(lines, feeder.frequency_hz), strict=True):
        yield line.key, terminals, variants[0], 0
    for transformer in feeder.transformers:
        for terminals, variants in admittances.transformer_primitives(transformer, separate_cores=False):
            yield transformer.key, terminals, variants[0], 0
    for unit in feeder.regulators:
        for terminals, variants in admittances.regulator_primitives(unit, feeder.bus[unit.from_bus]):
            yield unit.key, terminals, variants[admittances.tap_range(unit).index(unit.tap)], 0
    for source in feeder.sources:
        (terminals, variants), drive_a = admittances.source_primitive(source, feeder.bus[source.bus])
        yield source.key, terminals, variants[0], drive_a
