"""How far an import is from the user's own file in its own simulator."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from orchestrator.engines.audit import audited
from orchestrator.engines.comparison import Comparison, beside
from orchestrator.engines.panel import DEFAULT_ENGINES, Panel
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.errors import EngineError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Original, Provenance
from orchestrator.model.state import State
from orchestrator.topology.circuit import Circuit, energise

ORIGINAL = "original"
_LIVE_PU = 0.8  # a phase that is only coupled to live ones stays under this
# On a stiff network a misread load hardly moves a voltage, so the power is compared too.
_SUPPLY_SHARE, _SUPPLY_FLOOR_KVA = 0.02, 1.0


@dataclass(frozen=True)
class ImportGap:
    gap_pu: float | None  # None if it could not be measured
    place: str = ""  # where it is largest and where it begins; or why it was not measured
    other_power: str = ""  # set if the sources supply another power than the original's

    def doubt(self, limit_pu: float) -> str:
        """Why answers on this import do not count as checked; empty if they do."""
        if self.gap_pu is None:
            return self.place
        if self.gap_pu > limit_pu:
            return f"the import is {self.gap_pu:.2g} pu from it at {self.place}"
        return self.other_power


_measured: WeakKeyDictionary[Provenance, ImportGap] = WeakKeyDictionary()


def import_gap(provenance: Provenance, panel: Panel, solved: Readings | None = None) -> ImportGap:
    """Of the feeder as it was imported, at the original's taps. `solved` saves a solve if it is that very circuit."""
    if provenance in _measured:
        return _measured[provenance]
    original, feeder = provenance.original, provenance.as_imported
    if original.failure or not feeder:
        return ImportGap(None, original.failure)
    if solved is None or solved.flow.engine not in DEFAULT_ENGINES or not is_as_imported(solved, feeder):
        circuit = energise(feeder, State.switched(feeder))
        flow = _in_a_simulator(circuit, panel)
        if not flow.solved:
            return ImportGap(None, f"the import could not be solved as it was read: {flow.engine} {flow.message}")
        solved = Readings(circuit, flow)
    row = beside_original(original, solved).row(-math.inf)
    cause = original.departure or f"they part at {row['parts_at']}"
    place = f"bus {row['worst_bus']} phase {row['worst_phase']}; {cause}"
    gap = _measured[provenance] = ImportGap(row["max_pu"], place, _other_power(original, solved))
    return gap


def is_as_imported(solved: Readings, feeder: Feeder) -> bool:
    whole = solved.flow.settled(solved.circuit.whole)
    return (
        solved.circuit.state == State.switched(feeder)
        and replace(whole, name=feeder.name, notes=feeder.notes) == feeder
    )


def beside_original(original: Original, solved: Readings) -> Comparison:
    """At each of the user's own nodes that is live in either."""
    feeder = solved.circuit.whole
    added_v = {node: volts for node, volts in solved.flow.voltages_v.items() if feeder.bus[node[0]].part_of}
    whole = beside(ORIGINAL, solved, {**original.voltages_v, **added_v})
    voltages_pu = {node: v_pu for node, v_pu in whole.voltages_pu.items() if node not in added_v}
    if original.engine == "opendss":  # GridLAB-D's sweep shows dead buses as live
        for node in (node for node in feeder.nodes if node not in solved.circuit.trace.source):
            if abs(v_pu := original.voltages_v.get(node, 0j) / (1000 * feeder.bus[node[0]].kv_ln)) > _LIVE_PU:
                voltages_pu[node] = v_pu
    return replace(whole, voltages_pu=voltages_pu)


def _in_a_simulator(circuit: Circuit, panel: Panel) -> PowerFlow:
    """The first that solves it, whichever engines the run itself was asked to use."""
    flows = []
    for name in DEFAULT_ENGINES:
        with ExitStack() as stack:
            try:
                running = panel if name in panel.versions else stack.enter_context(Panel(name, panel.timeout_s))
            except EngineError:
                flows.append(PowerFlow(engine=name, status="crashed", message="does not start here"))
                continue
            engine = next(each for each in running.engines if each.name == name)
            flows.append(audited(circuit.live, engine.solve(circuit.live, controls=False)))
        if flows[-1].solved:
            return flows[-1]
    return flows[0]


def _other_power(original: Original, solved: Readings) -> str:
    if (theirs := original.supply_kva) is None:
        return ""
    live, ours = solved.circuit.live, complex(sum(solved.supply_kva.values()))
    moved_kva = sum(map(abs, live.load_kva_by_bus.values())) + sum(math.hypot(der.kw, der.kvar) for der in live.ders)
    if abs(ours - theirs) <= _SUPPLY_SHARE * max(moved_kva, abs(theirs)) + _SUPPLY_FLOOR_KVA:
        return ""
    return (
        f"its sources supply {theirs.real:,.1f} kW and {theirs.imag:,.1f} kvar, "
        f"and the import's {ours.real:,.1f} kW and {ours.imag:,.1f} kvar"
    )
