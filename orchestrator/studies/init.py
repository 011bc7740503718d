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
_MOST_LOADS_TRIED = 4
_MOST_POSSIBLE_NETWORKS = 2_000  # keeps the first study short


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
    graph = SiteGraph(feeder)
    critical, path_rules = _critical_loads(graph, circuit)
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


def _critical_loads(graph: SiteGraph, circuit: Circuit) -> tuple[list[str], PathRules]:
    """The largest loads, as many as keep the number of possible networks small."""
    feeder = graph.feeder
    loads_kva = circuit.live.load_kva_by_bus
    largest = sorted((bus for bus in loads_kva if loads_kva[bus].real > 0), key=lambda bus: -loads_kva[bus].real)
    if graph.fixed_loop:
        return largest[:1], PathRules()
    # One of the largest loads may lie on the way to another, and so may a DER.
    rules = PathRules(through_critical_loads=True, through_sources=bool(feeder.ders) or len(feeder.sources) > 1)
    counts: dict[str, int] = {}
    for bus in largest[:_MOST_LOADS_TRIED]:
        try:
            count = len(supply_paths(graph, [bus], rules)[bus])
        except InputError:
            continue
        if count and (not counts or count * math.prod(counts.values()) <= _MOST_POSSIBLE_NETWORKS):
            counts[bus] = count
        if len(counts) == _MOST_CRITICAL_LOADS or math.prod(counts.values()) ** 2 > _MOST_POSSIBLE_NETWORKS:
            break
    return list(counts) or largest[:1], rules


def _example_tie(feeder: Feeder, circuit: Circuit) -> tuple[str, str] | None:
    """Two buses that a tie could join: the farthest from the source, and one of its kind half way there."""
    reached = list(dict.fromkeys(feeder.bus[bus] for bus, _ in circuit.trace.source))
    kinds: dict[tuple[int, float], list[str]] = {}
    for bus in reached:
        if len(bus.phases) == 3:
            kinds.setdefault((3, round(bus.kv_ln, 3)), []).append(bus.name)
    names = max(kinds.values(), key=len, default=[])
    return (names[len(names) // 2 - 1], names[-1]) if len(names) > 2 else None
