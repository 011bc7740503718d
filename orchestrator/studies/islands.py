"""The one island rule: one DER forms the grid, the others share the load, and load is shed until the island holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Der
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import Dispatch, State
from orchestrator.studies.feasibility import Rules, flow_failures, graph_failures
from orchestrator.topology.circuit import Circuit, energise
from orchestrator.topology.graph import SiteGraph

Solver = Callable[[Circuit], PowerFlow]

ASSUMPTION = (
    "In an island the DER with the most phases, then kVA, holds 1.0 pu and the others share the load by rating. "
    "Capacitors are off. Load is shed by bus: lowest priority first, then smallest; critical loads last."
)


def with_formers(feeder: Feeder, state: State) -> State:
    """The state with a grid-forming DER in each island, and nothing shed."""
    formers = SiteGraph(feeder, state.damaged | state.disconnected).formers(state.open_switches) if feeder.ders else []
    return replace(state, formers=frozenset(der.name for der in formers))


def with_islands_held(feeder: Feeder, state: State, rules: Rules, solve: Solver) -> State:
    """The state with each island formed, dispatched, and shed until `solve` finds it within the rules."""
    state = with_formers(feeder, state)
    held = state
    for former in sorted(state.formers):
        island = _Island(feeder, state, former, rules)
        kept = island.largest_load_that_holds(solve)
        held = replace(
            held,
            disconnected=held.disconnected | island.switched_off(kept),
            dispatch=held.dispatch + island.dispatch(kept),
        )
    return held


def shedding_order(feeder: Feeder, buses: Sequence[str], rules: Rules) -> list[str]:
    """From the bus to keep longest to the first to shed."""
    load_kva = feeder.load_kva_by_bus
    return sorted(
        buses, key=lambda bus: (bus not in rules.critical, -rules.priorities.get(bus, 1), -load_kva[bus].real)
    )


class _Island:
    def __init__(self, feeder: Feeder, state: State, former: str, rules: Rules) -> None:
        self._feeder, self._state, self._rules = feeder, state, rules
        self._former = next(der for der in feeder.ders if der.name == former)
        graph = SiteGraph(feeder, state.damaged)
        part = graph.parts(graph.closed_links(state.open_switches))
        here = part[feeder.site[self._former.bus]]
        self._buses = {bus for bus, site in feeder.site.items() if part.get(site) == here}
        self._elsewhere = {load.key for load in feeder.loads if load.bus not in self._buses}
        self._elsewhere |= {source.key for source in feeder.sources}
        circuit = energise(feeder, self._alone(state))
        self._followers = circuit.live.ders
        loads = [load for load in feeder.loads if circuit.left_out.get(load.key, "dead") == "dead"]
        # A former without all three phases cannot feed the others, so the buses that need them are shed.
        unfed = {
            load.bus for load in loads if any((load.bus, phase) not in circuit.trace.source for phase in load.phases)
        }
        self._load_kva = {
            load.bus: feeder.load_kva_by_bus[load.bus] * state.load_scale
            for load in loads
            if len(self._former.phases) == 3 or load.bus not in unfed
        }
        self._units: tuple[Der, ...] = (self._former, *self._followers)

    def largest_load_that_holds(self, solve: Solver) -> list[str]:
        def holds(count: int) -> bool:
            kept = fitting[:count]
            state = replace(
                self._state,
                disconnected=self._state.disconnected | self.switched_off(kept),
                dispatch=self.dispatch(kept),
            )
            circuit = energise(self._feeder, self._alone(state))
            if graph_failures(circuit, self._rules):
                return True  # shedding is no cure for this; the verdict will name it
            flow = solve(circuit)
            if flow.status not in ("solved", "not_converged"):
                return True  # nor for an engine's failure
            return flow.solved and not flow_failures(Readings(circuit, flow), self._rules)

        fitting = self._fitting_ratings()
        # Ratings miss only losses and voltages, so the answer is near the top: step down by doubling, then bisect.
        failing, step = len(fitting) + 1, 1
        while (holding := max(failing - step, 0)) and not holds(holding):
            failing, step = holding, step * 2
        while failing - holding > 1:
            middle = (holding + failing) // 2
            holding, failing = (middle, failing) if holds(middle) else (holding, middle)
        return fitting[:holding]

    def switched_off(self, kept: Sequence[str]) -> frozenset[str]:
        shed = self._buses - set(kept)
        loads = {load.key for load in self._feeder.loads if load.bus in shed}
        return frozenset(loads | {bank.key for bank in self._feeder.capacitors if bank.bus in self._buses})

    def dispatch(self, kept: Sequence[str]) -> tuple[Dispatch, ...]:
        load_kva = sum((self._load_kva[bus] for bus in kept), 0j)
        kw_share = max(load_kva.real, 0) / (sum(der.available_kw for der in self._units) or 1)
        kvar_share = load_kva.imag / sum(der.rated_kva for der in self._units)
        orders = []
        for der in self._followers:
            kw = kw_share * der.available_kw
            most_kvar = math.sqrt(max(der.rated_kva**2 - kw**2, 0))
            orders.append(
                Dispatch(der=der.name, kw=kw, kvar=min(max(kvar_share * der.rated_kva, -most_kvar), most_kvar))
            )
        return tuple(orders)

    def _fitting_ratings(self) -> list[str]:
        """In shedding order, each bus that still fits the DERs' ratings."""
        most_kw = sum(der.available_kw for der in self._units)
        most_kva = sum(der.rated_kva for der in self._units)
        fitting, total_kva = [], 0j
        for bus in shedding_order(self._feeder, list(self._load_kva), self._rules):
            with_bus_kva = total_kva + self._load_kva[bus]
            if with_bus_kva.real <= most_kw and abs(with_bus_kva) <= most_kva:
                fitting.append(bus)
                total_kva = with_bus_kva
        return fitting

    def _alone(self, state: State) -> State:
        return replace(state, formers=frozenset({self._former.name}), disconnected=state.disconnected | self._elsewhere)
