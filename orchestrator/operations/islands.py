"""Islands in a given switch state, by the rules that restoration follows."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from orchestrator.model.feeder import E, Feeder, buses_of
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.topology.assets import asset_classes
from orchestrator.topology.graph import SiteGraph

if TYPE_CHECKING:
    from orchestrator.operations.supply.parts import Supply

ASSUMPTION = (
    "In an island one DER holds 1.0 pu and supplies all the unbalance, within its rating on each phase. PV gives what "
    "it can and the other DERs share the rest by rating, unless a limit calls for other outputs. Capacitors are off."
)
BY_LOAD = SwitchingRules(shedding="load")


def with_formers(feeder: Feeder, state: State) -> State:
    """The state with a grid-forming DER in each island, and nothing shed."""
    formers = SiteGraph(feeder, state.damaged | state.disconnected).formers(state.open_switches) if feeder.ders else []
    return replace(state, formers=frozenset(der.name for der in formers))


def with_islands_held(
    feeder: Feeder,
    state: State,
    rules: Rules,
    switching: SwitchingRules = BY_LOAD,
    room_kw: Mapping[str, float] | None = None,
) -> State:
    """The state with each island formed, dispatched, and shed until it keeps the limits. No switch is closed.

    `room_kw` is how fast spare PV may charge each storage.
    """
    for buses, opened, supplies in _searched(feeder, state, rules, switching, room_kw or {}):
        served = {key for supply, keys in supplies for key in keys}
        off = {load.key for load in feeder.loads if load.bus in buses} - served
        state = replace(
            state,
            open_switches=state.open_switches | opened,
            disconnected=state.disconnected.union(off, *(supply.off for supply, _ in supplies)),
            formers=state.formers.union(supply.former for supply, _ in supplies if supply.former),
            dispatch=state.dispatch + tuple(order for supply, _ in supplies for order in supply.dispatch),
        )
    return state


def _searched(
    feeder: Feeder, state: State, rules: Rules, switching: SwitchingRules, room_kw: Mapping[str, float]
) -> Iterator[tuple[set[str], frozenset[str], list[tuple[Supply, frozenset[str]]]]]:
    """For each part without the grid: its buses, the switches to open, and each island with the loads left on."""
    for buses in islanded_buses(feeder, state):
        # These import numba, which a study without islands does without.
        from orchestrator.operations.restoration.search import Problem, Restorer

        alone = cut_out(feeder, state, buses)
        stuck = {each.name for each in alone.switches} if switching.shedding == "load" else switching.stuck
        own = replace(switching, isolation="element", stuck=frozenset(stuck))
        restorer = Restorer(Problem(alone, replace(rules, emergency=None), own))
        restorer.parts.room_kw = room_kw
        plan = restorer.best(frozenset())
        supplies = []
        for supply in (supply for choice in plan.choices for supply in choice.supplies):
            on = restorer.blocks.load_keys(restorer.blocks.in_zones(supply.part.zones)) - plan.shed
            # Where a tie lacks a phase that the former has, the network is at fault, and shedding must not hide that.
            way = next(each for each in restorer.parts.ways(supply.part) if each.state.formers == {supply.former})
            lacking = way.lacking_phase[: None if way.units and len(way.units.former.phases) == 3 else 0]
            supplies.append((supply, on | restorer.blocks.load_keys(lacking)))
        yield buses, plan.state.open_switches, supplies


def islanded_buses(feeder: Feeder, state: State) -> list[set[str]]:
    """The buses of each part that has no grid source, and has a DER that could form it when it has power."""
    if not any(der.grid_forming for der in feeder.ders):
        return []
    graph = SiteGraph(feeder, state.damaged | state.disconnected)
    part, site = graph.parts(graph.closed_links(state.open_switches)), feeder.site
    on_grid = {part[site[source.bus]] for source in graph.grid_sources}
    islands = dict.fromkeys(part[site[der.bus]] for der in graph.ders if der.grid_forming)
    return [{bus for bus in site if part.get(site[bus]) == number} for number in islands if number not in on_grid]


def cut_out(feeder: Feeder, state: State, buses: Collection[str]) -> Feeder:
    """Only what is in service on these buses, so that a small island of a large feeder is quick to solve."""
    out = state.damaged | state.disconnected | {f"line {name}" for name in state.open_switches}
    classes, within = asset_classes(feeder), set(buses)

    def inside(elements: tuple[E, ...]) -> tuple[E, ...]:
        return tuple(each for each in elements if each.key not in out and within.issuperset(buses_of(each)))

    def classed(branches: tuple[Any, ...], **changes: Any) -> tuple[Any, ...]:
        """A class is inferred from the whole feeder."""
        return tuple(replace(each, asset_class=classes[each.key], **changes) for each in inside(branches))

    return replace(
        feeder,
        buses=tuple(bus for bus in feeder.buses if bus.name in within),
        sources=(),
        lines=classed(feeder.lines, closed=True),
        transformers=classed(feeder.transformers),
        regulators=tuple(
            replace(unit, control=None)
            if unit.control and (unit.control.remote_bus or unit.to_bus) not in within
            else unit
            for unit in classed(feeder.regulators)
        ),
        capacitors=tuple(replace(bank, control=None) for bank in inside(feeder.capacitors)),
        loads=inside(feeder.loads),
        ders=inside(feeder.ders),
    )
