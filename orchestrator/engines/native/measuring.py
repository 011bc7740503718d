"""What `engines.readings` reads from a power flow, in each lane, and which limits that breaks."""

from __future__ import annotations

import math

from orchestrator.engines.native import layout
from orchestrator.engines.native.energising import all_three_live
from orchestrator.engines.native.flow import terminal_current
from orchestrator.engines.native.jit import compiled, inlined
from orchestrator.engines.native.lanes import LANES, Lanes, above, conj, get, pick, real, root, spread, squared, where
from orchestrator.engines.native.layout import Limits, Network, Results, Topology, Work

_TURN = complex(-0.5, math.sqrt(3) / 2)


@compiled
def record_state(net: Network, top: Topology, work: Work, results: Results, first: int, count: int) -> None:
    """All that needs no power flow. A former's output is added when it is known."""
    served_kw = spread(0.0)
    for lane in range(count):
        for der in range(len(net.ders)):
            results.formers[first + lane, der] = top.forming[der] >> lane & 1
            results.der_kva[first + lane, der] = math.nan if top.forming[der] >> lane & 1 else 0
    for number in range(len(net.legs)):
        leg, detail = net.legs[number], net.leg_details[number]
        demand = where(top.drawing[number], get(work.demand, work.demand_row[leg.demand]), 0.0)
        served_kw += real(demand) * detail.kw
        if leg.demand >= net.load_count:
            for lane in range(count):
                results.der_kva[first + lane, leg.demand - net.load_count] += pick(conj(demand) * detail.share, lane)
    if len(results.dead_loads):
        for load in net.load_nodes:
            for lane in range(count):
                if not top.live[load.node] >> lane & 1:
                    results.dead_loads[first + lane, load.load] = True
    for lane in range(count):
        outcome = results.outcomes[first + lane]
        outcome.worst, outcome.excess = layout.NONE, math.inf
        outcome.failures, outcome.solved, outcome.served_kw = top.failures[lane], 0, pick(served_kw, lane)
        outcome.v_min_pu = outcome.v_max_pu = outcome.losses_kw = outcome.loading_max_pct = math.nan
        for regulator in range(len(net.regulators)):
            results.taps[first + lane, regulator] = work.taps[regulator, lane]
        for bank in range(len(net.capacitors)):
            results.capacitors_closed[first + lane, bank] = work.banks_on[bank] >> lane & 1
        for control in range(len(work.hunting)):
            results.hunting[first + lane, control] = work.hunting[control] >> lane & 1


@compiled
def record_voltages(
    net: Network, limits: Limits, top: Topology, work: Work, results: Results, first: int, solved: int
) -> None:
    """Limits apply to neutral, or between phases on an ungrounded bus."""
    lowest, highest = spread(math.inf), spread(0.0)
    under, over, unbalanced = 0, 0, 0
    worst = (spread(0.0), spread(float(layout.NONE)))
    for bus in range(net.bus_count):
        start, size = int(net.elements[bus].first), int(net.elements[bus].stop - net.elements[bus].first)
        if not size or not net.nodes[start].judged:
            continue
        floating = top.floating[bus]
        three = all_three_live(net, top, bus) if floating or len(limits.unbalance2) else 0
        for own in range(size):
            node = start + own
            for other in range(0 if floating else own, size if floating else own + 1):
                measured_v, per_v2 = get(work.voltage, node), net.nodes[node].per_v ** 2
                lanes = top.live[node] & ~floating
                if other != own:  # ab, bc and ca of three live phases; otherwise the two in their order
                    lanes = (three if other == (own + 1) % 3 else 0) | (~three if other > own else 0)
                    lanes &= floating & top.live[node] & top.live[start + other]
                    measured_v -= get(work.voltage, start + other)
                    per_v2 = net.nodes[node].per_line_v ** 2
                v_pu2 = squared(measured_v) * per_v2
                if len(results.measured_pu):
                    for lane in range(LANES):
                        if (lanes & solved) >> lane & 1:
                            results.measured_pu[first + lane, 3 * node + other] = pick(measured_v, lane) * per_v2**0.5
                lowest = where(lanes & above(lowest, v_pu2), v_pu2, lowest)
                highest = where(lanes & above(v_pu2, highest), v_pu2, highest)
                low_pu2, high_pu2 = limits.low_pu2[node, other], limits.high_pu2[node, other]
                broken = lanes & above(low_pu2, v_pu2)
                if broken:
                    under |= broken
                    excess = (math.sqrt(low_pu2) - root(v_pu2)) * (1 / layout.EXCESS_PU)
                    worst = _worse(worst, broken, excess, 3 * node + other)
                broken = lanes & above(v_pu2, high_pu2)
                if broken:
                    over |= broken
                    excess = (root(v_pu2) - math.sqrt(high_pu2)) * (1 / layout.EXCESS_PU)
                    worst = _worse(worst, broken, excess, limits.low_pu2.size + 3 * node + other)
        if three and len(limits.unbalance2):
            a, b, c = get(work.voltage, start), get(work.voltage, start + 1), get(work.voltage, start + 2)
            forward, backward = squared(a + _TURN * b + _TURN * _TURN * c), squared(a + _TURN * _TURN * b + _TURN * c)
            ratio2 = where(above(forward, backward), backward / forward, forward / backward)
            broken = three & above(ratio2, limits.unbalance2[bus])
            if broken:
                unbalanced |= broken
                excess = (root(ratio2) - math.sqrt(limits.unbalance2[bus])) * (1 / layout.EXCESS_UNBALANCE)
                worst = _worse(worst, broken, excess, 2 * limits.low_pu2.size + len(limits.loading_pct2) + bus)
    for lane in range(LANES):
        if solved >> lane & 1:
            outcome = results.outcomes[first + lane]
            outcome.solved, outcome.excess, outcome.worst = 1, pick(worst[0], lane), int(pick(worst[1], lane))
            outcome.v_min_pu, outcome.v_max_pu = math.sqrt(pick(lowest, lane)), math.sqrt(pick(highest, lane))
            outcome.failures |= layout.UNDERVOLTAGE * (under >> lane & 1) | layout.OVERVOLTAGE * (over >> lane & 1)
            outcome.failures |= layout.UNBALANCE * (unbalanced >> lane & 1)
            if len(results.voltages_pu):
                _copy_voltages(net, top, work, results, first + lane, lane)


@inlined
def _worse(worst: tuple[Lanes, Lanes], lanes: int, excess: Lanes, place: int) -> tuple[Lanes, Lanes]:
    lanes &= above(excess, worst[0])
    return where(lanes, excess, worst[0]), where(lanes, float(place), worst[1])


@compiled
def _copy_voltages(net: Network, top: Topology, work: Work, results: Results, row: int, lane: int) -> None:
    for node in range(results.voltages_pu.shape[1]):
        bus, voltage_v = net.nodes[node].bus, complex(work.voltage[node, 0, lane], work.voltage[node, 1, lane])
        if len(results.voltages_v):
            results.voltages_v[row, node] = voltage_v
        if (top.floating[bus] & top.live[node]) >> lane & 1:
            anchor, total_v, phases = net.elements[top.anchor[bus, lane]], 0j, 0
            for other in range(anchor.first, anchor.stop):
                total_v += pick(get(work.voltage, other), lane)
                phases += top.live[other] >> lane & 1
            voltage_v -= total_v * (1 / phases)
        results.voltages_pu[row, node] = voltage_v * net.nodes[node].per_v


@compiled
def record_currents(net: Network, limits: Limits, work: Work, results: Results, first: int, solved: int) -> None:
    losses_w, highest, overloaded = spread(0.0), spread(-1.0), 0
    worst = (spread(0.0), spread(float(layout.NONE)))
    for number in range(len(net.parts)):
        part, present = net.parts[number], work.present[number]
        if not present or part.kind == layout.CAPACITOR:
            continue
        taken_va = spread(0j)
        for index in range(part.first, part.outer):
            terminal, current_a = net.terminals[index], terminal_current(net, work, number, index)
            phase_va = get(work.voltage, terminal.node) * conj(current_a)
            taken_va += phase_va
            if part.kind == layout.FORMER:
                for lane in range(LANES):
                    if (present & solved) >> lane & 1:
                        most_kva = results.phase_kva[first + lane, part.unit]
                        results.phase_kva[first + lane, part.unit] = max(most_kva, abs(pick(phase_va, lane)) * 1e-3)
            if terminal.pct_per_a:
                pct2 = squared(current_a) * terminal.pct_per_a**2
                highest = where(present & above(pct2, highest), pct2, highest)
                broken = above(pct2, limits.loading_pct2[index])
                if broken:
                    overloaded |= broken
                    excess = (root(pct2) - math.sqrt(limits.loading_pct2[index])) * (1 / layout.EXCESS_LOADING_PCT)
                    worst = _worse(worst, broken, excess, 2 * limits.low_pu2.size + index)
            if len(results.currents_a):
                for lane in range(LANES):
                    if solved >> lane & 1:
                        results.currents_a[first + lane, index] = pick(current_a, lane)
        if part.kind == layout.FORMER:
            for lane in range(LANES):
                if (present & solved) >> lane & 1:
                    results.der_kva[first + lane, part.unit] = pick(taken_va * -1e-3, lane)
        elif part.kind != layout.SOURCE:
            losses_w += real(taken_va)
    for lane in range(LANES):
        if solved >> lane & 1:
            outcome, pct2 = results.outcomes[first + lane], pick(highest, lane)
            outcome.losses_kw = pick(losses_w, lane) / 1000
            outcome.loading_max_pct = math.sqrt(pct2) if pct2 >= 0 else math.nan
            outcome.failures |= layout.OVERLOAD * (overloaded >> lane & 1)
            if pick(worst[0], lane) > outcome.excess:
                outcome.excess, outcome.worst = pick(worst[0], lane), int(pick(worst[1], lane))
