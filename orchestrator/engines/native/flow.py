"""The power flow: a current-injection iteration on the nodal admittance matrix.

Lines, transformers, regulators, capacitors and the sources' impedances make a complex symmetric matrix Y, which is
factorised as L D L^T. Then, from the voltages at no load,

    V  <-  Y^-1 (the sources' Norton currents - the currents that loads and DERs draw at V)

until the voltage across no load or DER moves by more than the tolerance. Radial feeders, meshes and islands differ
only in Y. A dead node keeps a 1 on the diagonal, and so stays at 0 V.
"""

from __future__ import annotations

import math

from orchestrator.engines.native import layout
from orchestrator.engines.native.jit import compiled, inlined
from orchestrator.engines.native.lanes import (
    ALL,
    LANES,
    Lanes,
    Store,
    above,
    get,
    put,
    raised,
    root,
    spread,
    squared,
    where,
)
from orchestrator.engines.native.layout import Array, Network, Plan, Topology, Work
from orchestrator.engines.native.sites import source_lanes
from orchestrator.model.demand import COLLAPSE_PU

_WATCH = 10  # a lane whose moves have not halved in this many iterations is given up
_STARTED_PU = 1e-4
_DELTA_TO_WYE = 1.5  # for each end of a leg: a balanced delta is a wye of three times its admittance


@compiled
def choose_variants(net: Network, top: Topology, work: Work) -> None:
    """List, for each part, the variants of its admittance that are in use and the lanes that use each."""
    count = 0
    for number in range(len(net.parts)):
        part = net.parts[number]
        work.stamp_first[number] = count
        size = part.stop - part.first
        lanes = source_lanes(top, part)
        whole, some = lanes, 0
        for terminal in range(part.first, part.outer):
            whole &= top.live[net.terminals[terminal].node]
            some |= top.live[net.terminals[terminal].node]
        lanes = work.present[number] = lanes & some if part.kind == layout.LINE else whole
        if part.kind == layout.CAPACITOR:
            lanes &= work.banks_on[part.unit]
        elif part.kind == layout.REGULATOR:
            whole = 0
        if whole & lanes:
            work.stamps[count].values, work.stamps[count].lanes = part.values, whole & lanes
            count += 1
        if not lanes & ~whole:
            continue
        for lane in range(LANES):
            if (lanes & ~whole) >> lane & 1:
                variant = _variant(net, top, work, part, lane)
                values = part.other_values + (variant - 1) * size * size if variant else part.values
                stamp = int(work.stamp_first[number])
                while stamp < count and work.stamps[stamp].values != values:
                    stamp += 1
                if stamp == count:
                    work.stamps[count].values, work.stamps[count].lanes = values, 0
                    count += 1
                work.stamps[stamp].lanes |= 1 << lane
    work.stamp_first[-1] = count


@inlined
def _variant(net: Network, top: Topology, work: Work, part: Array, lane: int) -> int:
    if part.kind == layout.REGULATOR:
        return int(work.taps[part.unit, lane] - net.regulators[part.unit].lowest)
    dead = 0
    for conductor in range(int(part.stop - part.first) // 2):
        dead |= int(~top.live[net.terminals[part.first + conductor].node] >> lane & 1) << conductor
    return dead


@compiled
def assemble(net: Network, plan: Plan, top: Topology, work: Work, matrix: Store, heavy: int) -> bool:
    """Returns whether any load is in the matrix.

    Loads stay out, so that its factors serve for any loading. But they go in, at their rated admittance, where the
    iteration needs them: in `heavy` lanes, and on an ungrounded bus, whose neutral only its loads fix.
    """
    for slot in range(len(plan.order) + len(plan.rows)):
        put(matrix, slot, 0j)
    for number in range(len(net.parts)):
        part = net.parts[number]
        size = part.stop - part.first
        for index in range(work.stamp_first[number], work.stamp_first[number + 1]):
            stamp, entry = work.stamps[index], part.slots
            weight = where(stamp.lanes, spread(1.0), 0.0)
            for row in range(size):
                for value in range(stamp.values + row * size, stamp.values + row * size + row + 1):
                    slot = plan.slots[entry]
                    put(matrix, slot, get(matrix, slot) + weight * net.siemens[value])
                    entry += 1
    holds_loads = False
    for number in range(len(net.legs)):
        leg, detail = net.legs[number], net.leg_details[number]
        floating, grounded = top.floating[detail.bus], leg.end == len(net.nodes) - 1
        work.held[number] = top.drawing[number] & (heavy | floating if grounded else heavy & ~floating)
        if work.held[number]:
            holds_loads, siemens = True, _held_siemens(net, work, number)
            put(matrix, leg.start, get(matrix, leg.start) + siemens)
            if not grounded:
                put(matrix, leg.end, get(matrix, leg.end) + siemens)
    return holds_loads


@inlined
def _held_siemens(net: Network, work: Work, number: int) -> Lanes:
    """From each of a leg's ends to the ground. `_draw` takes its current back out, so it moves no solution."""
    leg = net.legs[number]
    siemens = net.leg_details[number].rated * (1.0 if leg.end == len(net.nodes) - 1 else _DELTA_TO_WYE)
    return where(work.held[number], get(work.demand, work.demand_row[leg.demand]) * siemens, 0.0)


@compiled
def factorise(plan: Plan, matrix: Store) -> None:
    """In place: the diagonal becomes 1 / D, and the columns L."""
    offset, update = len(plan.order), 0
    for column in range(len(plan.order)):
        pivot = get(matrix, plan.order[column])
        inverse = where(above(squared(pivot), 0.0), 1.0 / pivot, 1.0)
        put(matrix, plan.order[column], inverse)
        first = plan.column_first[column]
        for entry in range(first, plan.column_first[column + 1]):
            value, row = get(matrix, offset + entry), plan.rows[entry]
            multiplier = value * inverse
            put(matrix, offset + entry, multiplier)
            put(matrix, row, get(matrix, row) - multiplier * value)
            for earlier in range(first, entry):
                slot = plan.updates[update]
                put(matrix, slot, get(matrix, slot) - get(matrix, offset + earlier) * value)
                update += 1


@compiled
def substitute(plan: Plan, matrix: Store, current: Store, voltage: Store, lanes: int) -> None:
    """Solve Y V = I in these lanes: currents gather toward the root, and voltages spread back. I is left at zero."""
    count = len(plan.order)
    for column in range(count):
        gathered = get(current, plan.order[column])
        for entry in range(plan.column_first[column], plan.column_first[column + 1]):
            row = plan.rows[entry]
            put(current, row, get(current, row) - get(matrix, count + entry) * gathered)
    for column in range(count - 1, -1, -1):
        node = plan.order[column]
        total = get(current, node) * get(matrix, node)
        for entry in range(plan.column_first[column], plan.column_first[column + 1]):
            total -= get(matrix, count + entry) * get(voltage, plan.rows[entry])
        put(voltage, node, where(lanes, total, get(voltage, node)))
        put(current, node, 0j)


@compiled
def iterate(
    net: Network,
    plan: Plan,
    top: Topology,
    work: Work,
    matrix: Store,
    lanes: int,
    cold: int,
    tolerance_pu: float,
    most: int,
) -> tuple[int, int]:
    """From the last voltages, or in `cold` lanes from no load. Returns the lanes that converged, and the iterations.

    A lane stops as soon as it has converged, so its answer does not depend on the others.

    A load that drops at its upper limit can make two solutions. OpenDSS starts from every load's rated impedance, and
    so finds the lower. While a lane is `starting`, such a load has no upper limit, which leads there too.
    """
    moving, starting, change, earlier = lanes, cold, spread(0.0), spread(0.0)
    for iteration in range(most):
        if iteration or lanes & ~cold:
            drawing = moving if iteration else moving & ~cold
            settled, change, past = _draw(net, top, work, drawing, starting, tolerance_pu)
            moving &= ~settled | past if iteration else ALL
            if iteration:
                started = starting & (above(_STARTED_PU**2, change) | (~past if iteration == 1 else 0))
                starting, earlier = starting & ~started, where(started & past, math.inf, earlier)
        if iteration % _WATCH == 2:
            stalled = moving & ~above(earlier * 0.25, change) if iteration > 2 else 0
            lanes, moving, earlier = lanes & ~stalled, moving & ~stalled, change
        if not moving:
            for node in range(len(work.current)):
                put(work.current, node, 0j)
            return lanes, iteration
        for source in net.sources:
            part = net.parts[source]
            for index in range(part.first, part.stop):
                terminal = net.terminals[index]
                drive_a = where(source_lanes(top, part), spread(terminal.drive_a), 0.0)
                put(work.current, terminal.node, get(work.current, terminal.node) + drive_a)
        substitute(plan, matrix, work.current, work.voltage, moving)
        if not iteration and cold:
            for number in range(len(net.legs)):
                put(work.leg_v, number, where(cold, 0j, get(work.leg_v, number)))
    return lanes & ~moving, most


@compiled
def _draw(
    net: Network, top: Topology, work: Work, lanes: int, starting: int, tolerance_pu: float
) -> tuple[int, Lanes, int]:
    """Take each leg's current out of its nodes.

    Returns the lanes in which no leg's voltage has moved, the sum of the squares of the moves, and the `starting`
    lanes in which a load was past the limit that it then ignores.
    """
    change, past = spread(0.0), 0
    settled, voltage, current, ground = ALL, work.voltage, work.current, len(net.nodes) - 1
    for number in range(len(net.legs)):
        leg, drawing = net.legs[number], top.drawing[number] & lanes
        across_v = get(voltage, leg.start) - get(voltage, leg.end)
        moved_pu2 = where(drawing, squared(across_v - get(work.leg_v, number)) * leg.per_v2, 0.0)
        settled &= above(tolerance_pu**2, moved_pu2)
        change += moved_pu2
        put(work.leg_v, number, across_v)
        v_pu2, detail = squared(across_v) * leg.per_v2, net.leg_details[number]
        unlimited = starting & drawing & above(v_pu2, leg.high_pu2) if starting and detail.drops else 0
        siemens, past = _leg_siemens(leg, detail, v_pu2, drawing & ~unlimited), past | unlimited
        drawn_a = where(drawing, siemens * (get(work.demand, work.demand_row[leg.demand]) * across_v), 0.0)
        put(current, leg.start, get(current, leg.start) - drawn_a)
        if leg.end != ground:
            put(current, leg.end, get(current, leg.end) + drawn_a)
        if work.held[number] & lanes:
            for node in (leg.start, leg.end):
                held_a = where(lanes, _held_siemens(net, work, number) * get(voltage, node), 0.0)
                put(current, node, get(current, node) + held_a)
    return settled, change, past


@inlined
def _leg_siemens(leg: Array, detail: Array, v_pu2: Lanes, drawing: int) -> Lanes:
    per_pu = 1.0 / root(v_pu2)
    if leg.exponential:
        siemens = detail.rated.real * raised(per_pu, 2 - detail.kw_exponent)
        own = siemens + 1j * detail.rated.imag * raised(per_pu, 2 - detail.kvar_exponent)
    else:
        own = leg.z + (leg.i + leg.p * per_pu) * per_pu
    under, over = drawing & ~above(v_pu2, leg.low_pu2), drawing & above(v_pu2, leg.high_pu2)
    if under | over:
        own = where(over, detail.over_z, where(under, detail.under_z + detail.under_i * per_pu, own))
        own = where(under & ~above(v_pu2, COLLAPSE_PU**2), detail.rated, own)
    return own


@inlined
def terminal_current(net: Network, work: Work, number: int, terminal: int) -> Lanes:
    """The current into a part."""
    part = net.parts[number]
    size = part.stop - part.first
    current_a = spread(0j)
    for index in range(work.stamp_first[number], work.stamp_first[number + 1]):
        stamp = work.stamps[index]
        row = stamp.values + (terminal - part.first) * size
        total = spread(-net.terminals[terminal].drive_a)
        for column in range(size):
            total += net.siemens[row + column] * get(work.voltage, net.terminals[part.first + column].node)
        current_a = where(stamp.lanes, total, current_a)
    return current_a
