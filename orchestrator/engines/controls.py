"""Regulator and capacitor controls for an engine that lacks them, and what every engine does with those that hunt.

They follow OpenDSS's static mode: of the controls that want to act, those with the shortest delay do, and a
regulator moves 70% of the way to its target.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from orchestrator.engines.protocol import Engine, PowerFlow
from orchestrator.model.demand import leg_voltage
from orchestrator.model.elements import Capacitor, Regulator
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder

Controlled = Regulator | Capacitor
_MOST_ROUNDS = 100
HUNTING_BAND_STEPS = 2.2


def solve_with_controls(engine: Engine, feeder: Feeder) -> PowerFlow:
    def solve(now: Feeder, near: PowerFlow | None) -> PowerFlow:
        return engine.solve(now, controls=False, near=near)

    return holding_hunters(feeder, lambda free: stepped(free, solve, keys_of(controlled(free))))


def holding_hunters(feeder: Feeder, settle: Callable[[Feeder], PowerFlow]) -> PowerFlow:
    """Each time that `settle` finds controls that keep moving, it starts again with those calmed.

    Capacitors are held first, as the model has them, since a regulator that only follows one then comes to rest. A
    regulator gets a band that holds the taps on both sides of its target, and is held only if it hunts even so.
    """
    held: set[str] = set()
    widened: set[str] = set()
    while not (flow := settle(without_controls(_with_wide_bands(feeder, widened), held))).solved:
        if not (moving := set(flow.hunting) - held):
            return replace(flow, hunting=())
        if banks := moving.intersection(keys_of(feeder.capacitors)):
            held |= banks
        elif moving <= widened:
            held |= moving
        else:
            widened |= moving
    return replace(flow, hunting=tuple(key for key in keys_of(controlled(feeder)) if key in held | widened))


def _with_wide_bands(feeder: Feeder, keys: Collection[str]) -> Feeder:
    def wide(unit: Regulator) -> Regulator:
        if unit.key not in keys or not unit.control:
            return unit
        band_v = max(unit.control.band_v, HUNTING_BAND_STEPS * relay_step_v(feeder, unit))
        return replace(unit, control=replace(unit.control, band_v=band_v))

    return replace(feeder, regulators=tuple(map(wide, feeder.regulators))) if keys else feeder


def unsettled(engine: str, moving: Iterable[str]) -> PowerFlow:
    message = "did not settle its controls"
    return PowerFlow(engine=engine, status="not_converged", message=message, hunting=tuple(moving))


def stepped(feeder: Feeder, solve: Callable[[Feeder, PowerFlow | None], PowerFlow], keys: Collection[str]) -> PowerFlow:
    """Moves the controls that have these keys until none wants to. `solve` may move the others."""
    flow = None
    tried: list[list[Controlled]] = []
    while (flow := solve(feeder, flow)).solved:
        feeder = flow.settled(feeder)
        settings = controlled(feeder)
        wishes = [moved for each in settings if each.key in keys and (moved := wanted(feeder, each, flow)) != each]
        if not wishes:
            break
        if settings in tried or len(tried) == _MOST_ROUNDS:
            cycle = tried[tried.index(settings) :] if settings in tried else []
            return unsettled(flow.engine, (each[0].key for each in zip(*cycle, strict=True) if len(set(each)) > 1))
        tried.append(settings)
        soonest_s = min(each.control.delay_s for each in wishes if each.control)
        moves = [each for each in wishes if each.control and each.control.delay_s == soonest_s]
        feeder = PowerFlow(
            engine=flow.engine,
            taps={unit.name: unit.tap for unit in moves if isinstance(unit, Regulator)},
            capacitors_closed={bank.name: bank.closed for bank in moves if isinstance(bank, Capacitor)},
        ).settled(feeder)
    return flow


def controlled(feeder: Feeder) -> list[Controlled]:
    elements: list[Controlled] = [*feeder.regulators, *feeder.capacitors]
    return [each for each in elements if each.control]


def keys_of(elements: Iterable[Controlled]) -> list[str]:
    return [each.key for each in elements]


def without_controls(feeder: Feeder, keys: Collection[str]) -> Feeder:
    if not keys:
        return feeder
    return replace(
        feeder,
        regulators=tuple(replace(unit, control=None) if unit.key in keys else unit for unit in feeder.regulators),
        capacitors=tuple(replace(bank, control=None) if bank.key in keys else bank for bank in feeder.capacitors),
    )


def hunting_warnings(keys: Collection[str]) -> list[str]:
    names = listing(sorted(keys), 12) if keys else ""
    sentence = f"these controls hunt and never settle, so each is held at a setting that it hunts between: {names}"
    return [sentence] if keys else []


def control_warnings(flow: PowerFlow) -> list[str]:
    imitated = f"{flow.engine} cannot run these controls, so they act by OpenDSS's rule: {listing(flow.imitated, 12)}"
    return hunting_warnings(flow.hunting) + [imitated] * bool(flow.imitated)


def wanted(feeder: Feeder, element: Controlled, flow: PowerFlow) -> Controlled:
    """The element after its control's next move."""
    if isinstance(element, Regulator):
        return replace(element, tap=_wanted_tap(feeder, element, flow))
    return replace(element, closed=_wanted_closed(element, flow))


def relay_step_v(feeder: Feeder, regulator: Regulator) -> float:
    """What one tap is worth at the relay."""
    assert regulator.control
    base_v = 1000 * feeder.bus[regulator.to_bus].nameplate_kv(regulator.phases[:2], regulator.connection)
    return base_v * regulator.step_pu / regulator.control.pt_ratio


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
    steps = round(abs(error_v) / relay_step_v(feeder, regulator))
    move = min(max(int(0.7 * steps), 1), 16)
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
