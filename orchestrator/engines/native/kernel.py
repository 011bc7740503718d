"""The steps that a batch goes through, `LANES` states at a time, with no return to Python."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from orchestrator.engines.native import control, energising, flow, layout, measuring, simd  # noqa: F401
from orchestrator.engines.native.jit import SOURCE_DIGEST, allocating, compiled, entry_point
from orchestrator.engines.native.lanes import LANES, Store, get, new_store, put
from orchestrator.engines.native.layout import Array, Limits, Network, Plan, Results, Settings, States, Topology, Work
from orchestrator.engines.native.ordering import make_plan

# While controls are still moving, voltages need only be good enough to tell which way.
_ROUGH_TOLERANCE_PU = 1e-6


@allocating
def _solve_rows(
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
    sourced, factorised = 0, False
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
            results.outcomes[first + lane].failures |= layout.NOT_CONVERGED * ((lanes & ~solved) >> lane & 1)
        if solved:
            measuring.record_voltages(net, limits, top, work, results, first, solved)
            measuring.record_currents(net, limits, work, results, first, solved)


@compiled
def _solve_lanes(
    net: Network, plan: Plan, settings: Settings, top: Topology, work: Work, matrix: Store, lanes: int, factorised: bool
) -> tuple[int, int, bool]:
    """Returns the lanes that were solved, the iterations, and whether the factors will serve for other loads."""
    control.reset_controls(net, top, work, settings.lock_back_fed)
    if not lanes:
        return 0, 0, False
    iterations, reusable, moved = 0, True, lanes
    for round_number in range(control.MOST_ROUNDS):
        if settings.controls:
            lanes &= ~control.hunting(work, moved, round_number)
        if round_number or not factorised:
            flow.choose_variants(net, top, work)
            reusable = not flow.assemble(net, plan, top, work, matrix) and not round_number
            flow.factorise(plan, matrix)
        warm, moved = round_number > 0, 0
        for tolerance_pu in (_ROUGH_TOLERANCE_PU, settings.tolerance_pu):
            if not moved and (tolerance_pu == settings.tolerance_pu or settings.controls):
                lanes, count = flow.iterate(net, plan, top, work, matrix, lanes, tolerance_pu, warm)
                iterations, warm = iterations + count, True
                moved = control.act(net, top, work, lanes) if settings.controls else 0
        if not moved:
            break
    return lanes & ~moved, iterations, reusable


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
    for lane in range(count):
        for load in range(columns):
            demand[load, 0, lane] = states.load_scale[first + lane, load]
        for der in range(len(net.ders)):
            demand[net.load_count + der, 0, lane] = states.dispatch_kva[first + lane, der].real
            demand[net.load_count + der, 1, lane] = -states.dispatch_kva[first + lane, der].imag
    for load in range(columns, net.load_count):
        put(demand, load, get(demand, 0))


def _entry_points(digest: str) -> tuple[Callable[..., Plan], Callable[..., None]]:
    def plan_for(net: Network, included: Array) -> Plan:
        _ = digest
        return make_plan(net, included)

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
        _ = digest
        _solve_rows(net, usual, limits, settings, states, results, top, work, start, stop)

    return entry_point(plan_for), entry_point(solve_rows)


plan_for, solve_rows = _entry_points(SOURCE_DIGEST)
