"""The one island rule: one DER forms the grid, the others share the load, and load is shed until the island holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Der
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import Dispatch, State
from orchestrator.operations.feasibility import flow_failures, graph_failures
from orchestrator.operations.limits import Rules
from orchestrator.operations.shedding import FILLED_SHARE, Demand, Kept, largest_holding
from orchestrator.topology.circuit import Circuit, energise
from orchestrator.topology.graph import SiteGraph

Solver = Callable[[Circuit], PowerFlow]

ASSUMPTION = (
    "In an island the DER with the most phases, then kVA, holds 1.0 pu. PV gives what it can and the other DERs share "
    "the rest by rating. Capacitors are off. Load is shed by bus, lowest priority first and critical loads last."
)
_FORMER_SHARE = 0.1  # a former that cannot absorb power keeps this much of the load, to have room to regulate


@dataclass(frozen=True)
class Units:
    """An island's DERs."""

    former: Der
    followers: tuple[Der, ...]

    @property
    def all(self) -> tuple[Der, ...]:
        return (self.former, *self.followers)

    @cached_property
    def capacity(self) -> tuple[float, float]:
        """In kW and in kVA."""
        return sum(der.available_kw for der in self.all), sum(der.rated_kva for der in self.all)

    def dispatch(self, load_kva: complex, charge_kw: Mapping[str, float] | None = None) -> tuple[Dispatch, ...]:
        """The followers' orders; the former supplies the rest. Spare PV charges storage, up to `charge_kw` each."""
        charge_kw = charge_kw or {}
        sun_kw = sum(der.available_kw for der in self.followers if der.technology == "pv")
        firm_kw = self.capacity[0] - sun_kw
        load_kw = max(load_kva.real, 0)
        kept_kw = 0 if self.former.technology == "storage" else min(_FORMER_SHARE * load_kw, self.former.available_kw)
        direct_kw = min(sun_kw, load_kw - kept_kw)
        charging_kw = min(sun_kw - direct_kw, sum(charge_kw.values()))
        orders = []
        for der in self.followers:
            if der.technology == "pv":
                kw = der.available_kw * (direct_kw + charging_kw) / (sun_kw or 1)
            else:  # a little over its share, since the former also supplies the losses
                kw = der.available_kw * min((load_kw - direct_kw) / (FILLED_SHARE * firm_kw or 1), 1)
                kw -= charge_kw.get(der.name, 0) * charging_kw / (sum(charge_kw.values()) or 1)
            most_kvar = math.sqrt(max(der.rated_kva**2 - kw**2, 0))
            kvar = load_kva.imag * der.rated_kva / self.capacity[1]
            orders.append(Dispatch(der=der.name, kw=kw, kvar=min(max(kvar, -most_kvar), most_kvar)))
        return tuple(orders)


class Island:
    """The part of a state that one former feeds."""

    def __init__(self, feeder: Feeder, state: State, former: str) -> None:
        self.feeder, self.state, self.former = feeder, state, former
        unit = next(der for der in feeder.ders if der.name == former)
        graph = SiteGraph(feeder, state.damaged)
        part = graph.parts(graph.closed_links(state.open_switches))
        self.buses = {bus for bus, site in feeder.site.items() if part.get(site) == part[feeder.site[unit.bus]]}
        self._elsewhere = {load.key for load in feeder.loads if load.bus not in self.buses}
        self._elsewhere |= {source.key for source in feeder.sources}
        circuit = energise(feeder, self.alone(state))
        self.units = Units(unit, tuple(der for der in feeder.ders if der.key in circuit.live.by_key))
        loads = [load for load in feeder.loads if circuit.left_out.get(load.key, "dead") == "dead"]
        # A former without all three phases cannot feed the others, so the buses that need them are shed.
        fed = circuit.trace.source
        unfed = {load.bus for load in loads if any((load.bus, phase) not in fed for phase in load.phases)}
        wanted = {load.bus: None for load in loads if len(unit.phases) == 3 or load.bus not in unfed}
        self.load_buses = list({bus: None for bus, _ in fed if bus in wanted} | wanted)  # nearest to the former first

    def alone(self, state: State) -> State:
        """The state with everything outside this island off."""
        return replace(state, formers=frozenset({self.former}), disconnected=state.disconnected | self._elsewhere)

    def serving(self, state: State, kept: Kept, charge_kw: Mapping[str, float] | None = None) -> State:
        """The state with this island's other loads and its capacitors off, and its DERs dispatched."""
        shed = self.buses - kept
        off = {load.key for load in self.feeder.loads if load.bus in shed}
        off |= {bank.key for bank in self.feeder.capacitors if bank.bus in self.buses}
        load_kva = sum((self.feeder.load_kva_by_bus[bus] for bus in sorted(kept)), 0j) * state.load_scale
        orders = {order.der: order for order in (*state.dispatch, *self.units.dispatch(load_kva, charge_kw))}
        return replace(state, disconnected=state.disconnected | off, dispatch=tuple(orders.values()))

    def held(self, buses: Sequence[str], rules: Rules, solve: Solver) -> Kept:
        """The most valuable of these buses that the island can carry."""

        def holds(kept: Kept) -> bool:
            circuit = energise(self.feeder, self.alone(self.serving(self.state, kept)))
            if graph_failures(circuit, rules):
                return True  # the verdict will name this, which shedding must not hide
            flow = solve(circuit)
            if flow.status not in ("solved", "not_converged"):
                return True  # nor an engine's failure
            return flow.solved and not flow_failures(Readings(circuit, flow), rules)

        most_kw, most_kva = (rating / (self.state.load_scale or 1e-9) for rating in self.units.capacity)
        return largest_holding(Demand.of(self.feeder, rules), buses, (most_kw, most_kva), holds) or frozenset()


def with_formers(feeder: Feeder, state: State) -> State:
    """The state with a grid-forming DER in each island, and nothing shed."""
    formers = SiteGraph(feeder, state.damaged | state.disconnected).formers(state.open_switches) if feeder.ders else []
    return replace(state, formers=frozenset(der.name for der in formers))


def with_islands_held(feeder: Feeder, state: State, rules: Rules, solve: Solver) -> State:
    """The state with each island formed, dispatched, and shed until `solve` finds it within the rules."""
    held = state = with_formers(feeder, state)
    for former in sorted(state.formers):
        island = Island(feeder, state, former)
        held = island.serving(held, island.held(island.load_buses, rules, solve))
    return held
