"""Every engine can return wrong numbers with a success code. This looks at the numbers."""

from __future__ import annotations

import cmath
from collections import defaultdict

from orchestrator.engines.protocol import PowerFlow
from orchestrator.model.demand import demand_kva
from orchestrator.model.feeder import Feeder

# At each bus, as a share of all the power that moves; and a floor for the rounding in a nearly ideal switch.
_BALANCE_SHARE = 1e-4
_BALANCE_FLOOR_KVA = 0.05


def audited(feeder: Feeder, flow: PowerFlow) -> PowerFlow:
    """The flow if every node has a finite voltage and power balances at every bus; otherwise an invalid one."""
    if flow.solved and (flaw := _flaw(flow.settled(feeder), flow)):
        return PowerFlow(engine=flow.engine, status="invalid", message=f"reported success, but {flaw}")
    return flow


def _flaw(feeder: Feeder, flow: PowerFlow) -> str | None:
    for bus, phase in feeder.nodes:
        if (bus, phase) not in flow.voltages_v:
            return f"gave no voltage at bus {bus} phase {phase}"
        if not cmath.isfinite(flow.voltages_v[bus, phase]):
            return f"the voltage at bus {bus} phase {phase} is not a number"
    excess_kva: dict[str, complex] = defaultdict(complex)
    for (key, node), current_a in flow.currents_a.items():
        if not cmath.isfinite(current_a):
            return f"the current in {key} is not a number"
        excess_kva[node[0]] += flow.voltages_v[node] * current_a.conjugate() / 1000
    moved_kva = 0.0
    for shunt in feeder.shunts:
        drawn_kva = demand_kva(shunt, flow.voltages_v)
        excess_kva[shunt.bus] += drawn_kva
        moved_kva += abs(drawn_kva)
    for bus, kva in excess_kva.items():
        # Rounding in a current through a negligible impedance grows with the square of the voltage.
        floor_kva = _BALANCE_FLOOR_KVA * max(1.0, feeder.bus[bus].kv_ln / 20) ** 2
        if abs(kva) > _BALANCE_SHARE * moved_kva + floor_kva:
            return f"power does not balance at bus {bus}, by {abs(kva):.4g} kVA"
    return None
