"""Loads with voltage limits or exponents, for an engine whose loads are impedance, current and power only."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping

from orchestrator.engines.protocol import PowerFlow
from orchestrator.model.demand import Zip, leg_voltages_pu, leg_zip
from orchestrator.model.elements import Load, Node
from orchestrator.model.feeder import Feeder

Voltages = Mapping[Node, complex]
_MOST_PASSES = 12
_TOLERANCE = 1e-7  # of all load


def solve_until_loads_hold(
    feeder: Feeder,
    solve_once: Callable[[Feeder, Voltages | None], PowerFlow],
    near: PowerFlow | None,
    given: Callable[[Load, float | None], Zip] = leg_zip,
) -> PowerFlow:
    """Solve again until each load was `given` to the engine as it behaves at the voltage that the engine finds."""
    assumed_v = near.voltages_v if near else None
    all_kva = sum(abs(complex(load.kw, load.kvar)) for load in feeder.loads)
    for _ in range(_MOST_PASSES):
        flow = solve_once(feeder, assumed_v)
        if not flow.solved or not all(map(cmath.isfinite, flow.voltages_v.values())):
            return flow
        error_kva = 0.0
        for load in feeder.loads:
            assumed_pu = leg_voltages_pu(load, assumed_v) if assumed_v else [None] * len(load.legs)
            for assumed, found in zip(assumed_pu, leg_voltages_pu(load, flow.voltages_v), strict=True):
                error_kva += abs(given(load, assumed).at(found) - leg_zip(load, found).at(found))
        if error_kva <= _TOLERANCE * all_kva:
            return flow
        assumed_v = flow.voltages_v
    return PowerFlow(engine=flow.engine, status="not_converged", message="did not settle its loads' voltage limits")
