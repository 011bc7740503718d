"""The switching order that takes a damaged feeder to a plan's end state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from orchestrator.model.elements import Line
from orchestrator.model.feeder import buses_of
from orchestrator.model.state import State
from orchestrator.operations.restoration.search import Plan, Problem
from orchestrator.operations.screening import Screen
from orchestrator.topology.circuit import Circuit, energise
from orchestrator.topology.graph import SiteGraph

Action = Literal["trip", "open", "reclose", "shed", "disconnect", "close", "start"]
_MOST_ORDERS_TRIED = 300


class Operation(NamedTuple):
    action: Action
    elements: tuple[str, ...]  # names of switches, sources, buses or a DER; keys for `disconnect`
    purpose: str


@dataclass(frozen=True)
class Step:
    operation: Operation
    state: State  # after it
    looped: bool = False  # whether it closes a brief loop


def switching_order(problem: Problem, plan: Plan) -> list[Step]:
    """Isolate, switch the rest in an order that keeps every limit if there is one, then start the islands."""
    order = _Order(problem, plan)
    steps = list(order.isolation())
    state = steps[-1].state if steps else order.start
    operations = order.switching(state)
    steps += order.within_limits(state, operations) or order.as_listed(state, operations)
    return steps + list(order.islands(steps[-1].state if steps else state))


def step_circuit(problem: Problem, step: Step) -> Circuit:
    """Load that waits for a later step is dead by intent, so it is marked as off."""
    circuit = energise(problem.feeder, step.state)
    waiting = {load.key for load in problem.feeder.loads if load.bus not in circuit.live.bus}
    return (
        energise(problem.feeder, replace(step.state, disconnected=step.state.disconnected | waiting))
        if waiting
        else circuit
    )


class _Order:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._feeder = problem, plan, problem.feeder
        self.start = State(open_switches=self._feeder.open_switches, damaged=plan.state.damaged)
        self._gangs = [link.switches for link in SiteGraph(self._feeder).switch_links]
        final = energise(self._feeder, plan.state)
        self._island_of = {bus: source.former.name for (bus, _), source in final.trace.source.items() if source.former}
        self._on_grid = [bus.name for bus in final.live.buses if bus.name not in self._island_of]
        self._sources_off = plan.state.disconnected & {source.key for source in self._feeder.sources}
        self._orders_left = _MOST_ORDERS_TRIED

    def isolation(self) -> Iterator[Step]:
        """A source that would still feed the damage after the first opening has tripped, and stays off until clear."""
        state = self.start
        feeding = energise(self._feeder, replace(state, damaged=frozenset())).trace
        upstream = {
            branch.name
            for key in sorted(state.damaged)
            for bus in buses_of(self._feeder.by_key[key])
            for phase in self._feeder.bus[bus].phases
            for branch, _ in feeding.upstream((bus, phase))
        }
        gangs = sorted(self._gangs_of(self._plan.isolating), key=lambda gang: gang[0] not in upstream)
        first_open = replace(state, open_switches=state.open_switches.union(*gangs[:1]))
        tripped = (self._sources_feeding_damage(first_open) | self._sources_off) - state.damaged
        if self._problem.switching.isolation == "element":  # a source at a damaged bus is out with it
            tripped &= {source.key for source in energise(self._feeder, state).live.sources}
        if tripped:
            state = replace(state, disconnected=frozenset(tripped))
            yield Step(Operation("trip", self._names(tripped), "keep the source off the damage"), state)
        for gang in gangs:
            state = replace(state, open_switches=state.open_switches.union(gang))
            yield Step(Operation("open", gang, "isolate the damage"), state)

    def switching(self, state: State) -> list[Operation]:
        """Opening comes before closing, and load is shed before it is picked up."""
        wanted, plan = self._plan.state.open_switches, self._plan
        shed = tuple(bus for bus in self._on_grid if bus in plan.shed)
        units = (*self._feeder.capacitors, *self._feeder.ders)
        off = tuple(each.key for each in units if each.key in plan.state.disconnected and each.bus in self._on_grid)
        back = state.disconnected - self._sources_off
        return [
            *([Operation("shed", shed, "keep within the limits")] if shed else []),
            *([Operation("disconnect", off, "avoid overvoltage")] if off else []),
            *(Operation("open", gang, "part the feeder") for gang in self._gangs_of(wanted - state.open_switches)),
            *([Operation("reclose", self._names(back), "the damage is isolated")] if back else []),
            *(Operation("close", gang, "restore supply") for gang in self._gangs_of(state.open_switches - wanted)),
        ]

    def as_listed(self, state: State, operations: Sequence[Operation]) -> list[Step]:
        return [Step(operation, state := self._after(state, operation)) for operation in operations]

    def within_limits(self, state: State, operations: Sequence[Operation], looped: bool = False) -> list[Step] | None:
        """A depth-first search for an order whose every state passes the check."""
        if not operations:
            return []
        self._orders_left -= 1
        rules, brief_loops = self._problem.rules, self._problem.switching.brief_loops
        opening = any(operation.action == "open" for operation in operations)
        allowed = [
            operation
            for operation in operations
            if (operation.action == "open" if looped else operation.action != "close" or brief_loops or not opening)
        ]
        states = [self._after(state, operation) for operation in allowed]
        strict = Screen(self._feeder, rules, allow_unfed=True).run(states)
        loose = (
            Screen(self._feeder, replace(rules, radial=False), allow_unfed=True).run(states) if brief_loops else strict
        )
        for row in sorted(
            range(len(allowed)), key=lambda row: -round(loose.served_kw.item(row), 6) if brief_loops else 0
        ):
            loop = (
                brief_loops
                and not looped
                and strict.code[row] == "not_radial"
                and self._has_one_source_a_loop(states[row])
            )
            if self._orders_left > 0 and (
                strict.feasible[row] or (loop and loose.feasible[row]) or self._all_dead(states[row])
            ):
                rest = self.within_limits(states[row], [each for each in operations if each is not allowed[row]], loop)
                if rest is not None:
                    operation = allowed[row]._replace(purpose="close a brief loop") if loop else allowed[row]
                    return [Step(operation, states[row], loop), *rest]
        return None

    def islands(self, state: State) -> Iterator[Step]:
        """Each is switched and shed while dead, and started last, so two live islands never meet."""
        final = self._plan.state
        for former in sorted(final.formers):
            buses = {bus for bus, name in self._island_of.items() if name == former}
            shed = tuple(bus.name for bus in self._feeder.buses if bus.name in buses and bus.name in self._plan.shed)
            if shed:
                operation = Operation("shed", shed, f"fit the island of DER {former}")
                yield Step(operation, state := self._after(state, operation))
            banks = {bank.key for bank in self._feeder.capacitors if bank.bus in buses}
            ders = {der.name for der in self._feeder.ders if der.bus in buses}
            orders = tuple(order for order in final.dispatch if order.der in ders)
            state = replace(
                state,
                formers=state.formers | {former},
                disconnected=state.disconnected | banks,
                dispatch=state.dispatch + orders,
            )
            yield Step(
                Operation("start", (former,), "form the island" + ", with its capacitors off" * bool(banks)), state
            )

    def _after(self, state: State, operation: Operation) -> State:
        names = frozenset(operation.elements)
        if operation.action == "shed":
            return replace(
                state, disconnected=state.disconnected | {load.key for load in self._feeder.loads if load.bus in names}
            )
        if operation.action == "disconnect":
            return replace(state, disconnected=state.disconnected | names)
        if operation.action == "reclose":
            return replace(state, disconnected=state.disconnected - {f"source {name}" for name in names})
        return replace(state, open_switches=state.open_switches ^ names)

    def _gangs_of(self, switches: frozenset[str]) -> list[tuple[str, ...]]:
        return [moved for gang in self._gangs if (moved := tuple(name for name in gang if name in switches))]

    def _names(self, keys: frozenset[str]) -> tuple[str, ...]:
        return tuple(self._feeder.by_key[key].name for key in sorted(keys))

    def _all_dead(self, state: State) -> bool:
        return all(source.key in state.disconnected | state.damaged for source in self._feeder.sources)

    def _has_one_source_a_loop(self, state: State) -> bool:
        traced = energise(self._feeder, state).trace
        return all(traced.source[first] is traced.source[second] for _, first, second in traced.loops)

    def _sources_feeding_damage(self, state: State) -> frozenset[str]:
        if self._problem.switching.isolation == "element":
            return frozenset()
        damaged = [self._feeder.by_key[key] for key in state.damaged]
        faults = [each for each in damaged if each.kind in ("bus", "line", "transformer", "regulator")]
        buses = {
            bus
            for each in faults
            if not (isinstance(each, Line) and each.name in state.open_switches)
            for bus in buses_of(each)
        }
        fed = energise(self._feeder, replace(state, damaged=state.damaged - {each.key for each in faults})).trace.source
        return frozenset(source.key for (bus, _), source in fed.items() if bus in buses)
