"""A user's solver behind the engines' protocol. It runs in a worker, so that a crash or hang costs one answer."""

from __future__ import annotations

import cmath
import warnings

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.controls import solve_with_controls
from orchestrator.engines.own.arrays import COLUMN, plain_arrays
from orchestrator.engines.own.currents import Voltages, routed_currents
from orchestrator.engines.own.finding import locate
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.engines.zip_loads import solve_until_loads_hold
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import ungrounded_buses
from orchestrator.topology.energisation import trace

# An answer further than this from what its own load currents imply is no power flow. A nearer one may still be
# wrong, and measuring that is left to a cross-check, which can say where.
_NONSENSE_PU = 0.1


class OwnSolver:
    def __init__(self, name: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.name = name
        self._module, self._function = locate(name)
        self._workers = WorkerPool("orchestrator.engines.drivers.own", timeout_s=timeout_s)

    def version(self) -> str:
        found: str | None = self._workers.call("describe", module=self._module, name=self._function)
        if found is None:
            raise InputError(f'the engine "{self.name}" names the function {self._function}, which its module lacks')
        return found

    def close(self) -> None:
        self._workers.close()

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        if controls:
            return solve_with_controls(self, feeder)
        return solve_until_loads_hold(feeder, self._solve_once, near)

    def _solve_once(self, feeder: Feeder, assumed_v: Voltages | None) -> PowerFlow:
        try:
            status, answer = self._workers.call(
                "solve", module=self._module, name=self._function, model=plain_arrays(feeder, assumed_v)
            )
        except WorkerError as error:
            status, answer = error.status, str(error)
        if status != "solved":
            return PowerFlow(engine=self.name, status=status, message=answer)
        voltages_v = {
            (bus.name, phase): row[COLUMN[phase]]
            for bus, row in zip(feeder.buses, answer, strict=True)
            for phase in bus.phases
        }
        for (bus, phase), voltage_v in voltages_v.items():
            if not cmath.isfinite(voltage_v) or max(abs(voltage_v.real), abs(voltage_v.imag)) > 1e15:
                return self._invalid(f"returned {voltage_v} as the voltage at bus {bus} phase {phase}")
        with warnings.catch_warnings(action="ignore"):  # a singular matrix gives NaN, which is reported below
            currents_a, implied_v = routed_currents(feeder, voltages_v)
        if flaw := _flaw(feeder, voltages_v, implied_v):
            return self._invalid(flaw)
        return PowerFlow(
            engine=self.name,
            voltages_v=voltages_v,
            currents_a=currents_a,
            taps={unit.name: unit.tap for unit in feeder.regulators},
            capacitors_closed={bank.name: bank.closed for bank in feeder.capacitors},
        )

    def _invalid(self, message: str) -> PowerFlow:
        return PowerFlow(engine=self.name, status="invalid", message=message)


def _flaw(feeder: Feeder, voltages_v: Voltages, implied_v: Voltages) -> str | None:
    ungrounded = ungrounded_buses(feeder, trace(feeder.branches, feeder.sources))
    for bus in feeder.buses:
        errors_v = [voltages_v[bus.name, phase] - implied_v[bus.name, phase] for phase in bus.phases]
        common_v = sum(errors_v) / len(errors_v) if bus.name in ungrounded else 0
        for phase, error_v in zip(bus.phases, errors_v, strict=True):
            if not (error_pu := abs(error_v - common_v) / (1000 * bus.kv_ln)) < _NONSENSE_PU:
                return (
                    f"returned voltages that do not satisfy the circuit: bus {bus.name} phase {phase} is off by "
                    f"{error_pu:.2g} pu (they must be complex, in volts to ground)"
                )
    return None
