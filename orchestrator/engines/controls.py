"""Regulator and capacitor controls for an engine that solves at fixed settings.

They follow OpenDSS's static mode: of the controls that want to act, those with the shortest delay do, and a
regulator moves 70% of the way to its target.
"""

from __future__ import annotations

from dataclasses import replace

from orchestrator.engines.protocol import Engine, PowerFlow
from orchestrator.model.demand import leg_voltage
from orchestrator.model.elements import Capacitor, Regulator
from orchestrator.model.feeder import Feeder

_MOST_ROUNDS = 100


def solve_with_controls(engine: Engine, feeder: Feeder) -> PowerFlow:
    flow = None
    tried: set[object] = set()
    while len(tried) < _MOST_ROUNDS and (feeder.regulators, feeder.capacitors) not in tried:
        tried.add((feeder.regulators, feeder.capacitors))
        flow = engine.solve(feeder, controls=False, near=flow)
        if not flow.solved:
            return flow
        wishes: dict[str, tuple[float, Regulator | Capacitor]] = {}
        for unit in feeder.regulators:
            if unit.control and (tap := _wanted_tap(feeder, unit, flow)) != unit.tap:
                wishes[unit.key] = (unit.control.delay_s, replace(unit, tap=tap))
        for bank in feeder.capacitors:
            if bank.control and (closed := _wanted_closed(bank, flow)) != bank.closed:
                wishes[bank.key] = (bank.control.delay_s, replace(bank, closed=closed))
        if not wishes:
            return flow
        soonest_s = min(delay_s for delay_s, _ in wishes.values())
        moved = [element for delay_s, element in wishes.values() if delay_s == soonest_s]
        feeder = PowerFlow(
            engine=engine.name,
            taps={unit.name: unit.tap for unit in moved if isinstance(unit, Regulator)},
            capacitors_closed={bank.name: bank.closed for bank in moved if isinstance(bank, Capacitor)},
        ).settled(feeder)
    return PowerFlow(engine=engine.name, status="not_converged", message="did not settle its controls")


def relay_voltage_v(regulator: Regulator, flow: PowerFlow) -> float:
    control = regulator.control
    assert control
    leg = regulator.legs[control.leg]
    relay_v = leg_voltage(flow.voltages_v, control.remote_bus or regulator.to_bus, leg) / control.pt_ratio
    if not control.remote_bus:
        into_output_a = flow.currents_a[regulator.key, (regulator.to_bus, leg[0])]
        relay_v += complex(control.r_v, control.x_v) * into_output_a / control.ct_primary_a
    return abs(relay_v)


def _wanted_tap(feeder: Feeder, regulator: Regulator, flow: PowerFlow) -> int:
    control = regulator.control
    assert control
    error_v = control.target_v - relay_voltage_v(regulator, flow)
    if not abs(error_v) > control.band_v / 2:
        return regulator.tap
    base_v = 1000 * feeder.bus[regulator.to_bus].nameplate_kv(regulator.phases[:2], regulator.connection)
    steps = round(abs(error_v) * control.pt_ratio / base_v / regulator.step_pu)
    move = min(max(int(0.7 * steps), 1), steps, 16)
    return min(max(regulator.tap + (move if error_v > 0 else -move), regulator.min_tap), regulator.max_tap)


def _wanted_closed(bank: Capacitor, flow: PowerFlow) -> bool:
    control = bank.control
    assert control
    measured_v = abs(flow.voltages_v[control.bus, control.phase])
    if control.override_min_v is not None and control.override_max_v is not None:
        if bank.closed and measured_v > control.override_max_v:
            return False
        if not bank.closed and measured_v < control.override_min_v:
            return True
    if control.mode == "voltage":
        return not measured_v > control.off if bank.closed else measured_v < control.on
    if control.mode == "current":
        measured = abs(flow.currents_a[control.branch, (control.bus, control.phase)])
    else:
        measured = sum(
            (flow.voltages_v[node] * current_a.conjugate()).imag / 1000
            for (key, node), current_a in flow.currents_a.items()
            if key == control.branch and node[0] == control.bus
        )
    return not measured < control.off if bank.closed else measured > control.on
