"""`feeder init`: a commented scenario for a user's model, which runs as it is."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.formats.templating import render
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.runs.result import Result
from orchestrator.studies.feasibility import Rules, flow_failures, graph_failures
from orchestrator.studies.scenario.loading import PathLike, as_scenario
from orchestrator.studies.scenario.schema import FORMAT
from orchestrator.studies.solve import switched_circuit
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.enumeration import PathRules, supply_paths
from orchestrator.topology.graph import SiteGraph

FILE_NAME = "scenario.yaml"
_MOST_CRITICAL_LOADS = 2
_FEW_SUPPLIERS = 10  # a study follows every path to every source and DER
_MOST_TIES_TRIED = 12
_MOST_BUS_SOLVES = 25_000  # buses times possible networks


@dataclass(frozen=True, kw_only=True, eq=False)
class InitResult(Result):
    _command = "init"
    _has_report = False

    critical_loads: tuple[str, ...]
    _model: Path | str = field(repr=False)  # a bundled name stays one
    _context: dict[str, Any] = field(repr=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.yaml`, which refers to the model from there. One that has been edited is not replaced."""
        target, model = Path(folder, FILE_NAME), self._model
        if isinstance(model, Path):
            try:
                model = Path(os.path.relpath(model, Path(folder).resolve())).as_posix()
            except ValueError:  # on another drive
                model = Path(model).as_posix()
        text = render("scenario.yaml.j2", model=model, quoted=_quoted, **self._context)
        if target.is_file() and target.read_bytes() != text.encode():
            raise InputError(Fault("this scenario would be lost; choose another folder, or remove it", str(target)))
        Result.write(replace(self, _files={FILE_NAME: text}), folder)


def init(model: PathLike, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> InitResult:
    """Solve the model's normal state, and choose critical loads and a way of judging that suit it."""
    scenario = as_scenario(model)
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
        _details={
            "critical_loads": critical,
            "switches": len(feeder.switches),
            "buses": len(feeder.buses),
            "breaches": breaches,
        },
    )


def _quoted(name: str) -> str:
    """A name that YAML can read in one way only."""
    return json.dumps(name, ensure_ascii=not name.isprintable())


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
