"""One switch state, as the tools on a model solve it."""

from __future__ import annotations

from collections.abc import Iterable

from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.errors import EngineError, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.islands import with_formers
from orchestrator.topology.circuit import Circuit, energise


def no_answer(circuit: Circuit, failed: Iterable[PowerFlow], flows: Iterable[PowerFlow]) -> EngineError:
    """The failures, and the lowest voltage that another engine found, as a deep sag is the usual cause."""
    lines = [f"{flow.engine}: {flow.message}" for flow in failed]
    if solved := next((flow for flow in flows if flow.solved), None):
        lines.append(
            f"{solved.engine} solves it, with voltages down to {Readings(circuit, solved).v_min_pu:.3f} pu; "
            f"for that answer alone, use `feeder solve --engine {solved.engine}`"
        )
    return EngineError("\n".join(lines))


def switched_circuit(feeder: Feeder, open: Iterable[str], close: Iterable[str]) -> Circuit:
    circuit = energise(feeder, with_formers(feeder, State.switched(feeder, open, close)))
    if not circuit.live.sources:
        raise InputError("the feeder has no source")
    return circuit


def state_assumptions(circuit: Circuit) -> list[str]:
    assumptions = [f"DER {name} forms an island at 1.0 pu." for name in sorted(circuit.state.formers)]
    assumptions += [f"Regulator {name} is fed from its output, so it is locked at neutral." for name in circuit.locked]
    if any(len(bus.phases) < len(circuit.whole.bus[bus.name].phases) for bus in circuit.live.buses):
        assumptions.append("Phases that no source feeds are dead: what is on or across them draws nothing.")
    return assumptions
