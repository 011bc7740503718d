"""`feeder init`: a commented scenario for a user's model, which runs as it is."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.operations.feasibility import flow_failures, graph_failures
from orchestrator.operations.limits import Rules
from orchestrator.scenario.scenario import PathLike, resolve_any
from orchestrator.scenario.schema import FORMAT
from orchestrator.tools.common.one_state import switched_circuit
from orchestrator.tools.init.result import Details, InitResult
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.enumeration import PathRules, supply_paths
from orchestrator.topology.graph import SiteGraph

_MOST_CRITICAL_LOADS = 2
_FEW_SUPPLIERS = 10  # a study follows every path to every source and DER
_MOST_TIES_TRIED = 12
_MOST_BUS_SOLVES = 25_000  # buses times possible networks


def init(model: PathLike, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> InitResult:
    """Make a commented scenario that suits a model, from its solved normal state.

    Args:
        model: A .dss or .glm file, a folder of tables, or a bundled name.
        timeout_s: The most that one solve may take.

    Returns:
        A result with the `critical_loads` that were chosen. Its `write` makes `scenario.yaml`.
    """
    scenario = resolve_any(model)
    feeder, rules = scenario.feeder(), Rules()
    circuit = switched_circuit(feeder, (), ())
    with Panel("opendss", timeout_s) as panel:
        flow = panel.solve_reference(circuit)
    breaches = [str(each) for each in flow_failures(Readings(circuit, flow), rules)] if flow.solved else []
    obstacles = [str(each) for each in graph_failures(circuit, rules)]
    obstacles += [] if flow.solved else [f"no_solution: opendss {flow.message}"]
    critical, path_rules = _critical_loads(circuit)
    path = Path(os.fspath(model) if Path(model).exists() else os.fspath(model).replace("\\", "/"))
    bundled = os.fspath(model) in bundled_scenarios() and not path.is_file() and not any(path.glob("*sources.*"))
    example = next((line for line in feeder.lines if line.code and not line.switch), None)
    return InitResult(
        name=scenario.name,
        inputs=scenario.inputs,
        engines=panel.versions,
        warnings=(*feeder.notes, *(f"the normal state is not feasible: {each}" for each in obstacles)),
        critical_loads=tuple(critical),
        _model=os.fspath(model) if bundled else path.resolve(),
        _context={
            "format": FORMAT,
            "feeder": feeder,
            "critical": {bus: feeder.load_kva_by_bus[bus].real for bus in critical},
            "rules": rules,
            "path_rules": path_rules,
            "breaches": breaches,
            "obstacles": obstacles,
            "example": example,
            "tie": _example_tie(feeder, circuit),
        },
        _details=Details(
            critical_loads=critical, switches=len(feeder.switches), buses=len(feeder.buses), breaches=breaches
        ),
    )


def _critical_loads(circuit: Circuit) -> tuple[list[str], PathRules]:
    """The largest loads, and rules under which a first study of them is short."""
    feeder, loads_kva = circuit.whole, circuit.live.load_kva_by_bus
    largest = sorted((bus for bus in loads_kva if loads_kva[bus].real > 0), key=lambda bus: -loads_kva[bus].real)
    suppliers = len(feeder.sources) + len(feeder.ders)
    critical = largest[: 1 if suppliers > _FEW_SUPPLIERS else _MOST_CRITICAL_LOADS]
    # One of the largest loads may lie on the way to another, and so may a DER.
    rules = PathRules(through_critical_loads=True, through_sources=suppliers > 1)
    graph = SiteGraph(replace(feeder, ders=()))
    if graph.fixed_loop:
        return critical, rules

    def is_short(barred: list[str]) -> bool:
        try:
            paths = supply_paths(graph, critical, replace(rules, no_transit=frozenset(barred)))
        except InputError:
            return False
        return math.prod(map(len, paths.values())) * suppliers * len(feeder.buses) <= _MOST_BUS_SOLVES

    # Keep paths off the ties, each by an end that no critical load is fed through; then allow as many as fit.
    needed = {feeder.site[bus] for bus in critical}
    for bus in critical:
        needed |= {feeder.site[node[0]] for _, node in circuit.trace.upstream((bus, circuit.live.bus[bus].phases[0]))}
    ends = ([bus for bus in tie.buses if feeder.site[bus] not in needed] for tie in feeder.switches if not tie.closed)
    barred = list(dict.fromkeys(found[0] for found in ends if found))
    if suppliers <= _FEW_SUPPLIERS:
        if is_short([]):
            return critical, rules
        for bus in barred[:_MOST_TIES_TRIED]:
            if is_short(fewer := [each for each in barred if each != bus]):
                barred = fewer
    return critical, replace(rules, no_transit=frozenset(barred))


def _example_tie(feeder: Feeder, circuit: Circuit) -> tuple[str, str] | None:
    """Two buses that a tie could join: the farthest from the source, and one of its kind half way there."""
    kinds: dict[float, list[str]] = {}
    for bus in dict.fromkeys(feeder.bus[bus] for bus, _ in circuit.trace.source):
        if len(bus.phases) == 3:
            kinds.setdefault(round(bus.kv_ln, 3), []).append(bus.name)
    names = max(kinds.values(), key=len, default=[])
    return (names[len(names) // 2 - 1], names[-1]) if len(names) > 2 else None
