"""Regulator and capacitor controls, by the rule of `engines.controls`, in each lane."""

from __future__ import annotations

import math

from orchestrator.engines.controls import HUNTING_BAND_STEPS
from orchestrator.engines.native import layout
from orchestrator.engines.native.flow import terminal_current
from orchestrator.engines.native.jit import compiled, inlined
from orchestrator.engines.native.lanes import LANES, above, conj, get, imag, pick, root, spread, squared
from orchestrator.engines.native.layout import Array, Network, Topology, Work

MOST_ROUNDS = 300
_HASH_PRIME = 2**48 - 59


@compiled
def reset_controls(net: Network, top: Topology, work: Work, lock_back_fed: bool) -> None:
    for number in range(len(work.hunting)):
        work.hunting[number] = 0
    if not lock_back_fed:
        for number in range(len(net.regulators)):
            top.back_fed[number] = 0
    for lane in range(LANES):
        _start_from_the_model(net, top, work, lane)


@inlined
def _start_from_the_model(net: Network, top: Topology, work: Work, lane: int) -> None:
    work.moves[lane] = 0
    for number in range(len(work.last_move)):
        work.last_move[number, lane] = 0
    for number in range(len(net.regulators)):
        work.taps[number, lane] = 0 if top.back_fed[number] >> lane & 1 else net.regulators[number].tap
    for number in range(len(net.capacitors)):
        work.banks_on[number] = work.banks_on[number] & ~(1 << lane) | net.capacitors[number].closed << lane


@compiled
def act(net: Network, top: Topology, work: Work, lanes: int, all_at_once: bool) -> int:
    """Of the controls that want to act, those with the shortest delay do. Returns the lanes in which any did."""
    regulator_count, moved = len(net.regulators), 0
    for number in range(regulator_count):
        moved |= _wish_taps(net, top, work, number, lanes)
    for number in range(len(net.capacitors)):
        toggled = lanes & ~work.hunting[regulator_count + number] & _wish_toggle(net, top, work, number)
        moved |= toggled
        for lane in range(LANES):
            work.wishes[regulator_count + number, lane] = toggled >> lane & 1
    for lane in range(LANES):
        if not moved >> lane & 1:
            continue
        soonest_s = math.inf
        for number in range(len(work.wishes)):
            if work.wishes[number, lane]:
                soonest_s = min(soonest_s, _delay_s(net, number))
        for number in range(len(work.wishes)):
            if work.wishes[number, lane] and (all_at_once or _delay_s(net, number) == soonest_s):
                work.last_move[number, lane] = work.moves[lane]
                if number < regulator_count:
                    work.taps[number, lane] += work.wishes[number, lane]
                else:
                    work.banks_on[number - regulator_count] ^= 1 << lane
    return moved


@compiled
def hold_hunters(net: Network, top: Topology, work: Work, lanes: int) -> None:
    """Record the settings of these lanes. One that has had them before starts again, with what hunts calmed."""
    for lane in range(LANES):
        if lanes >> lane & 1:
            digest = 0
            for number in range(len(work.taps)):
                digest = (digest * 8191 + int(work.taps[number, lane])) % _HASH_PRIME
            for number in range(len(work.banks_on)):
                digest = (digest * 8191 + int(work.banks_on[number] >> lane & 1)) % _HASH_PRIME
            work.history[work.moves[lane], lane] = digest
            work.moves[lane] += 1
            for earlier in range(work.moves[lane] - 1):
                if work.history[earlier, lane] == digest:
                    _hold_moved_since(work, lane, earlier)
                    _start_from_the_model(net, top, work, lane)
                    break


@inlined
def _hold_moved_since(work: Work, lane: int, move: int) -> None:
    """The capacitors if there are any, and otherwise the regulators."""
    capacitors = False
    for number in range(len(work.hunting) - 1, -1, -1):
        if work.last_move[number, lane] > move and not (capacitors and number < len(work.taps)):
            work.hunting[number] |= 1 << lane
            capacitors = number >= len(work.taps)


@inlined
def _delay_s(net: Network, number: int) -> float:
    if number < len(net.regulators):
        return float(net.regulators[number].delay_s)
    return float(net.capacitors[number - len(net.regulators)].delay_s)


@compiled
def _wish_taps(net: Network, top: Topology, work: Work, number: int, lanes: int) -> int:
    unit, wishing = net.regulators[number], 0
    for lane in range(LANES):
        work.wishes[number, lane] = 0
    if not unit.controlled:
        return 0
    lanes &= ~top.back_fed[number]
    lanes &= top.live[unit.needs] & top.live[unit.start] & top.live[unit.end]
    for part in range(net.elements[unit.element].first, net.elements[unit.element].stop):
        lanes &= work.present[part]
    relay_v = (get(work.voltage, unit.start) - get(work.voltage, unit.end)) / unit.pt_ratio
    relay_v += unit.compensator_ohm * terminal_current(net, work, unit.part, unit.terminal)
    errors_v = unit.target_v - root(squared(relay_v))
    for lane in range(LANES):
        error_v, tap = pick(errors_v, lane), work.taps[number, lane]
        band_v = max(unit.band_v, HUNTING_BAND_STEPS * unit.step_v * (work.hunting[number] >> lane & 1))
        if lanes >> lane & 1 and abs(error_v) > band_v / 2:
            steps = round(min(abs(error_v) / unit.step_v, 1e3))
            move = min(max(int(0.7 * steps), 1), 16)
            wanted = min(max(tap + (move if error_v > 0 else -move), unit.min_tap), unit.max_tap)
            work.wishes[number, lane] = wanted - tap
            wishing |= int(wanted != tap) << lane
    return wishing


@compiled
def _wish_toggle(net: Network, top: Topology, work: Work, number: int) -> int:
    bank, on = net.capacitors[number], work.banks_on[number]
    if bank.mode == layout.UNCONTROLLED:
        return 0
    measured_v = root(squared(get(work.voltage, bank.node)))
    if bank.mode == layout.BY_VOLTAGE:
        opens, closes = above(measured_v, bank.off), above(bank.on, measured_v)
    else:
        branch, current_a, kvar = net.elements[bank.branch], spread(0j), spread(0.0)
        for part in range(branch.first, branch.stop):
            for terminal in range(net.parts[part].first, net.parts[part].outer):
                node = net.terminals[terminal].node
                if net.nodes[node].bus == net.nodes[bank.node].bus:
                    into_a = terminal_current(net, work, part, terminal)
                    kvar += imag(get(work.voltage, node) * conj(into_a)) * 1e-3
                    if node == bank.node:
                        current_a += into_a
        measured = root(squared(current_a)) if bank.mode == layout.BY_CURRENT else kvar
        opens, closes = above(bank.off, measured), above(measured, bank.on)
    opens |= above(measured_v, bank.override_max_v)
    closes |= above(bank.override_min_v, measured_v)
    able = top.live[bank.node] & _any_of(work, net.elements[bank.element]) & _any_of(work, net.elements[bank.branch])
    return int(able & (on & opens | ~on & closes))


@inlined
def _any_of(work: Work, element: Array) -> int:
    lanes = 0
    for part in range(element.first, element.stop):
        lanes |= work.present[part]
    return lanes
