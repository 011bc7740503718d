"""Voltages from any source, beside a reference solution."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Node, Transformer


@dataclass(frozen=True)
class Comparison:
    """Voltages beside the reference's. A value that is a `float` is a magnitude without an angle."""

    name: str
    reference: Readings
    voltages_pu: Mapping[Node, complex | float]
    readings: Readings | None = None  # of an engine, which gives currents too

    @property
    def errors_pu(self) -> dict[Node, complex]:
        ours = self.reference.voltages_pu
        return {
            node: v_pu - (ours.get(node, 0j) if isinstance(v_pu, complex) else abs(ours.get(node, 0j)))
            for node, v_pu in self.voltages_pu.items()
        }

    def row(self, tolerance_pu: float) -> dict[str, Any]:
        ours, gaps_pu = self.reference.voltages_pu, {node: abs(error) for node, error in self.errors_pu.items()}
        worst = max(gaps_pu, key=gaps_pu.__getitem__)
        turns = [v / ours[node] for node, v in self.voltages_pu.items() if isinstance(v, complex) and ours.get(node)]
        within = gaps_pu[worst] <= tolerance_pu
        cells: dict[str, Any] = {
            "engine": self.name,
            "reference": self.reference.flow.engine,
            "max_pu": gaps_pu[worst],
            "mean_pu": sum(gaps_pu.values()) / len(gaps_pu),
            "worst_bus": worst[0],
            "worst_phase": worst[1],
            "within_tolerance": within,
            "parts_at": "" if within else self._parting(worst),
            "nodes": len(gaps_pu),
            "max_magnitude_pu": max(abs(abs(v) - abs(ours.get(node, 0))) for node, v in self.voltages_pu.items()),
            "max_angle_deg": max((abs(math.degrees(cmath.phase(turn))) for turn in turns), default=math.nan),
            "worst_element": "",
        }
        if self.readings:
            theirs_a = self.readings.flow.currents_a
            gaps_a = {key: abs(amps - theirs_a.get(key, 0)) for key, amps in self.reference.flow.currents_a.items()}
            terminal = max(gaps_a, key=gaps_a.__getitem__)
            cells |= {"max_current_a": gaps_a[terminal], "worst_element": terminal[0]}
            for prefix, readings in (("", self.readings), ("reference_", self.reference)):
                kva = complex(sum(readings.supply_kva.values()))
                cells[f"{prefix}losses_kw"] = readings.losses_kw
                cells |= {f"{prefix}source_kw": kva.real, f"{prefix}source_kvar": kva.imag}
        return cells

    def node_rows(self) -> Iterable[tuple[object, ...]]:
        for (node, v_pu), error_pu in zip(self.voltages_pu.items(), self.errors_pu.values(), strict=True):
            ours_pu = self.reference.voltages_pu.get(node, 0.0)
            angles = (math.degrees(cmath.phase(v)) if isinstance(v, complex) else math.nan for v in (v_pu, ours_pu))
            yield self.name, *node, abs(v_pu), abs(ours_pu), *angles, abs(error_pu)

    def _parting(self, worst: Node) -> str:
        """The first element from the source across which the gap grows by half as much as across any.

        A wrong element also changes the current that reaches it, so a smaller gap begins upstream of it.
        """
        traced, errors_pu = self.reference.circuit.trace, self.errors_pu
        if worst not in traced.source:
            return f"bus {worst[0]}"
        growths: list[tuple[float, str]] = []
        for node in (node for node in traced.source if node in errors_pu):
            if node not in traced.feed:
                growths.append((abs(errors_pu[node]), traced.source[node].key))
                continue
            branch = traced.feed[node][0]
            before = next((each for _, each in traced.upstream(node) if each in errors_pu), None)
            if not before:
                growth_pu = abs(errors_pu[node])
            elif isinstance(branch, Transformer):
                phases = self.reference.circuit.live.bus[before[0]].phases
                growth_pu = abs(errors_pu[node]) - max(abs(errors_pu.get((before[0], x), 0)) for x in phases)
            else:
                growth_pu = abs(errors_pu[node] - errors_pu[before])
            growths.append((growth_pu, branch.key))
        most_pu = max(growths)[0]
        return next(key for growth_pu, key in growths if growth_pu >= min(most_pu / 2, most_pu))


def beside(name: str, reference: Readings, voltages_v: Mapping[Node, complex]) -> Comparison:
    """Another solution's volts. A live node that it lacks counts as dead there."""
    known_v = {node: voltages_v.get(node, 0j) for node in reference.voltages_pu}
    return Comparison(
        name, reference, Readings(reference.circuit, PowerFlow(engine=name, voltages_v=known_v)).voltages_pu
    )
