"""Loads with voltage limits or exponents, for an engine whose loads are impedance, current and power only."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Mapping

from orchestrator.engines.protocol import PowerFlow
from orchestrator.model.demand import Zip, leg_voltages_pu, leg_zip
from orchestrator.model.elements import Der, Load, Node
from orchestrator.model.feeder import Feeder

Voltages = Mapping[Node, complex]
_MOST_PASSES = 100
_WATCH = 6  # it is given up if the error has not halved in this many passes
_TOLERANCE = 1e-7  # of all load


def solve_until_loads_hold(
    feeder: Feeder,
    solve_once: Callable[[Feeder, Voltages | None], PowerFlow],
    near: PowerFlow | None,
    given: Callable[[Load | Der, float | None], Zip] = leg_zip,
) -> PowerFlow:
    """Solve again until each load was `given` to the engine as it behaves at the voltage that the engine finds."""
    assumed_v = near.voltages_v if near else None
    shunts: list[Load | Der] = [*feeder.loads, *feeder.ders]
    all_kva = sum(abs(complex(shunt.kw, shunt.kvar)) for shunt in shunts)
    errors_kva: list[float] = []
    while len(errors_kva) < _MOST_PASSES:
        flow = solve_once(feeder, assumed_v)
        if not flow.solved or not all(map(cmath.isfinite, flow.voltages_v.values())):
            return flow
        error_kva = 0.0
        for shunt in shunts:
            assumed_pu = leg_voltages_pu(shunt, assumed_v) if assumed_v else [None] * len(shunt.legs)
            for assumed, found in zip(assumed_pu, leg_voltages_pu(shunt, flow.voltages_v), strict=True):
                error_kva += abs(given(shunt, assumed).at(found) - leg_zip(shunt, found).at(found))
        if error_kva <= _TOLERANCE * all_kva:
            return flow
        if len(errors_kva) >= _WATCH and not error_kva < errors_kva[-_WATCH] / 2:
            break
        errors_kva.append(error_kva)
        assumed_v, feeder = flow.voltages_v, flow.settled(feeder)
    return PowerFlow(engine=flow.engine, status="not_converged", message="did not settle its loads' voltage limits")
