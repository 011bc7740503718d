"""The steps that a batch goes through, `LANES` states at a time, with no return to Python."""

from __future__ import annotations

import numpy as np

from orchestrator.engines.native import control, energising, flow, layout, measuring, simd  # noqa: F401
from orchestrator.engines.native.jit import allocating, compiled, entry_point
from orchestrator.engines.native.lanes import LANES, Store, new_store
from orchestrator.engines.native.layout import Array, Limits, Network, Plan, Results, Settings, States, Topology, Work
from orchestrator.engines.native.ordering import make_plan

# While controls are still moving, voltages need only be good enough to tell which way.
_ROUGH_TOLERANCE_PU = 1e-5
# A lane that has not converged after this many iterations starts again with its loads in the matrix.
_PATIENCE, _MOST_ITERATIONS = 40, 200
_HASTY_ROUNDS, _HASTY_ITERATIONS = 4, 12


@entry_point
def solve_rows(
    net: Network,
    usual: Plan,
    limits: Limits,
    settings: Settings,
    states: States,
    results: Results,
    top: Topology,
    work: Work,
    start: int,
    stop: int,
) -> None:
    plan, matrix = usual, work.matrix
    sourced, factorised = 0, stop < start  # not a literal False, for which numba would compile `_solve_lanes` again
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        if first == start or not _only_loads_change(states, first, count):
            energising.position(net, states, top, first, count)
            sourced, factorised = energising.energise(net, states, settings, top, first, count), False
            if _has_room(net, usual, top):
                plan = usual
            elif not _has_room(net, plan, top):
                plan = make_plan(net, _in_use(net, top))
            if len(matrix) < len(plan.order) + len(plan.rows):
                matrix = new_store(2 * (len(plan.order) + len(plan.rows)))
        _set_demand(net, states, work, first, count)
        lanes = sourced & ((1 << count) - 1)
        for lane in range(count):
            if top.failures[lane] and not settings.solve_flagged:
                lanes &= ~(1 << lane)
        solved, iterations, factorised = _solve_lanes(net, plan, settings, top, work, matrix, lanes, factorised)
        measuring.record_state(net, top, work, results, first, count)
        for lane in range(count):
            results.outcomes[first + lane].iterations = iterations
            results.outcomes[first + lane].control_rounds = work.moves[lane]
            results.outcomes[first + lane].failures |= layout.NOT_CONVERGED * ((lanes & ~solved) >> lane & 1)
        if solved:
            measuring.record_voltages(net, limits, top, work, results, first, solved)
            measuring.record_currents(net, limits, work, results, first, solved)


@compiled
def _solve_lanes(
    net: Network, plan: Plan, settings: Settings, top: Topology, work: Work, matrix: Store, lanes: int, factorised: bool
) -> tuple[int, int, bool]:
    """Solve, let the controls act, and solve again in the lanes where they did.

    Returns the lanes that were solved, the iterations, and whether the factors will serve for other loads.
    """
    control.reset_controls(net, top, work, settings.lock_back_fed)
    if not lanes:
        return 0, 0, False
    iterations, reusable, cold, heavy = 0, factorised, lanes, lanes & 0
    unsettled = lanes
    for round_number in range(control.MOST_ROUNDS):
        if round_number or not factorised:
            flow.choose_variants(net, top, work)
            reusable = not flow.assemble(net, plan, top, work, matrix, heavy) and not round_number
            flow.factorise(plan, matrix)
        waiting, unsettled, most = unsettled, 0, _MOST_ITERATIONS if heavy else _PATIENCE
        most = _HASTY_ITERATIONS if settings.hasty else most
        acting = settings.controls and not (settings.hasty and round_number >= _HASTY_ROUNDS)
        for fine in range(0 if settings.controls and not settings.hasty else 1, 2):
            if waiting:
                tolerance_pu = settings.tolerance_pu if fine else _ROUGH_TOLERANCE_PU
                converged, count = flow.iterate(
                    net, plan, top, work, matrix, waiting, cold & waiting, tolerance_pu, most
                )
                slow, iterations = waiting & ~converged, iterations + count
                moved = control.act(net, top, work, converged, settings.hasty) if acting else 0
                if not settings.hasty:
                    control.hold_hunters(net, top, work, moved)
                lanes &= ~(slow & heavy)
                cold, heavy = cold & ~waiting | slow, heavy | slow
                waiting, unsettled = converged & ~moved, lanes & (unsettled | moved | slow)
        if not unsettled:
            break
    return lanes & ~unsettled, iterations, reusable


@compiled
def _only_loads_change(states: States, first: int, count: int) -> bool:
    """Whether each lane has the switches, outages and formers that it had before."""
    for row in range(first, first + count):
        before = row - LANES
        for switch in range(states.closed.shape[1]):
            if states.closed[row, switch] != states.closed[before, switch]:
                return False
        for der in range(states.formers.shape[1]):
            if states.formers[row, der] != states.formers[before, der]:
                return False
        now, then = states.out_first[row], states.out_first[before]
        if states.out_first[row + 1] - now != states.out_first[before + 1] - then:
            return False
        for entry in range(states.out_first[row + 1] - now):
            if states.out_elements[now + entry] != states.out_elements[then + entry]:
                return False
            if states.out_damaged[now + entry] != states.out_damaged[then + entry]:
                return False
    return True


@compiled
def _has_room(net: Network, plan: Plan, top: Topology) -> bool:
    for switch in net.switches:  # noqa: SIM110
        if top.closed[switch] and not plan.included[switch]:
            return False
    return True


@allocating
def _in_use(net: Network, top: Topology) -> Array:
    included = np.ones(len(net.elements), np.bool_)
    for switch in net.switches:
        included[switch] = top.closed[switch] != 0
    return included


@compiled
def _set_demand(net: Network, states: States, work: Work, first: int, count: int) -> None:
    """A load's multiplier, and the conjugate of a DER's output."""
    demand, columns = work.demand, min(states.load_scale.shape[1], net.load_count)
    for row in range(len(work.demand_row)):
        work.demand_row[row] = 0 if columns <= row < net.load_count else row
    for lane in range(count):
        for load in range(columns):
            demand[load, 0, lane] = states.load_scale[first + lane, load]
        for der in range(len(net.ders)):
            demand[net.load_count + der, 0, lane] = states.dispatch_kva[first + lane, der].real
            demand[net.load_count + der, 1, lane] = -states.dispatch_kva[first + lane, der].imag
