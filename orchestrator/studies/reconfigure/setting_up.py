"""What may move, what is left out, and the limits that a configuration must keep."""

from __future__ import annotations

from dataclasses import replace

from orchestrator.engines.readings import Readings
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.feasibility import flow_failures, tolerating
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration.search import ENGINE_SLACK
from orchestrator.operations.switchgear import device_of
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.studies.common.session import Session
from orchestrator.studies.reconfigure.choices import Choices
from orchestrator.studies.reconfigure.loadings import Loadings
from orchestrator.topology.circuit import energise
from orchestrator.topology.graph import SiteGraph

_NODES_AT_ONCE = 500_000


def choices_of(session: Session, case: str, max_operations: int | None) -> Choices:
    """Under the scenario's limits as they stand. Load that the grid does not feed now is neither fed nor counted."""
    scenario, feeder = session.scenario, session.scenario.feeder(case)
    off_grid, held = _off_grid(feeder), _held(scenario, case)
    if held:
        session.assumptions.append(f"These switches do not move: {listing(feeder.in_switch_order(held), 20)}.")
    if left_out := [load for load in feeder.loads if load.bus in off_grid]:
        if len(left_out) == len(feeder.loads):
            raise scenario.error(f"the grid feeds no load in the normal state of {case}; close a switch", "close")
        session.warnings.append(
            f"the grid does not feed bus {listing(dict.fromkeys(load.bus for load in left_out), 8)} in the normal "
            f"state, so that {sum(load.kw for load in left_out):,.0f} kW stays as it is, and is not counted"
        )
        feeder = replace(feeder, loads=tuple(load for load in feeder.loads if load.bus not in off_grid))
    held |= {switch.name for switch in feeder.switches if off_grid.intersection(switch.buses)}
    return Choices(feeder, replace(scenario.rules, service_overloads_fail=False), held, max_operations)


def _held(scenario: ResolvedScenario, case: str) -> frozenset[str]:
    """A neighbour's losses are not modelled, so load that moved there would only seem to save them."""
    feeder, spec = scenario.feeder(case), scenario.spec
    neighbours = [*spec.neighbours, *(spec.cases[case].neighbours if case in spec.cases else ())]
    held = scenario.restoration.immovable | {feeder.find_switch(each.switch).name for each in neighbours}
    if scenario.restoration.remote_only:
        held |= {each.name for each in feeder.switches if device_of(each).manual and device_of(each).kind != "fuse"}
    return held.intersection(switch.name for switch in feeder.switches)


def _off_grid(feeder: Feeder) -> set[str]:
    """The buses of each part that has load or a DER, and no source."""
    graph, site = SiteGraph(feeder), feeder.site
    part = graph.parts(graph.closed_links(feeder.open_switches))
    used = {load.bus for load in feeder.loads if load.kw or load.kvar} | {der.bus for der in feeder.ders}
    unfed = {part[site[bus]] for bus in used} - {part[site[source.bus]] for source in feeder.sources}
    return {bus for bus in site if part[site[bus]] in unfed}


def eased_rules(session: Session, choices: Choices, loadings: Loadings) -> tuple[Rules, list[str]]:
    """The limits, eased at each place by the most that the present state breaks them there; and what it breaks."""
    feeder, limits, size = choices.feeder, choices.screen.limits, max(_NODES_AT_ONCE // len(choices.feeder.nodes), 1)
    for start in range(0, len(loadings), size):
        solved = choices.raw(choices.present, loadings.only(range(start, min(start + size, len(loadings)))))
        if solved.converged.any():
            limits = limits.tolerating(limits.excess(solved.raw)[solved.converged].max(axis=0))
    rules = replace(choices.rules, tolerated=limits.as_rules(ENGINE_SLACK).tolerated)
    broken: dict[str, str] = {}
    for row in loadings.extremes(feeder):  # the simulators' regulators may rest on other taps
        circuit = energise(feeder, loadings.state(feeder, row, feeder.open_switches))
        if (flow := session.panel.solve_reference(circuit)).solved:
            readings = Readings(circuit, flow)
            rules = tolerating(rules, readings)
            broken = {each.code: str(each) for each in flow_failures(readings, choices.rules)} | broken
    return rules, list(broken.values())
