"""`feeder init`: a commented scenario for a user's model, which runs as it is."""

from __future__ import annotations

import os
from pathlib import Path

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.formats.tables.files import holds_tables
from orchestrator.operations.feasibility import flow_failures, graph_failures
from orchestrator.operations.limits import Rules
from orchestrator.scenario.scenario import Defines, PathLike, defined, resolve_any
from orchestrator.scenario.schema import FORMAT
from orchestrator.tools.common.one_state import switched_circuit
from orchestrator.tools.init.examples import examples_of
from orchestrator.tools.init.inferred import devices_table, inferred_table
from orchestrator.tools.init.result import Details, InitResult
from orchestrator.topology.assets import asset_classes
from orchestrator.topology.circuit import Circuit
from orchestrator.topology.graph import by_forming_rank

_MOST_CRITICAL_LOADS = 2
_FEW_SUPPLIERS = 10  # a study combines every path of each load to every source and DER that can form
_MOST_SWITCHES_LISTED = 12


def init(model: PathLike, *, timeout_s: float = DEFAULT_TIMEOUT_S, define: Defines = ()) -> InitResult:
    """Make a commented scenario that suits a model, from its solved normal state.

    Args:
        model: A .dss, .glm or .txt file, tables, or a bundled name.
        timeout_s: The most that one solve may take.
        define: Values for a model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        A result with the `critical_loads` that were chosen, and the tables `inferred` and `devices`. Its `write`
        makes `scenario.yaml`.
    """
    scenario = resolve_any(model, define)
    feeder, rules = scenario.feeder(), Rules(service_overloads_fail=False)  # as a study judges
    circuit = switched_circuit(feeder, (), ())
    with Panel("opendss", timeout_s) as panel:
        flow = panel.solve_reference(circuit)
        record = scenario.record(panel, Readings(circuit, flow) if flow.solved else None)
    breaches = [str(each) for each in flow_failures(Readings(circuit, flow), rules)] if flow.solved else []
    obstacles = [str(each) for each in graph_failures(circuit, rules)]
    obstacles += [] if flow.solved else [f"no_solution: opendss {flow.message}"]
    critical, classes = _critical_loads(circuit), asset_classes(feeder)
    devices = devices_table(feeder, classes)
    switches = [switch for switch in feeder.switches if not switch.part_of]
    buses = sum(not bus.part_of for bus in feeder.buses)
    path = Path(os.fspath(model) if Path(model).exists() else os.fspath(model).replace("\\", "/"))
    bundled = os.fspath(model) in bundled_scenarios() and not path.is_file() and not holds_tables(path)
    return InitResult(
        **record,
        warnings=(
            *scenario.doubts,
            *feeder.notes,
            *(f"the normal state is not feasible: {each}" for each in obstacles),
        ),
        critical_loads=tuple(critical),
        inferred=inferred_table(feeder, classes, devices),
        devices=devices,
        _model=os.fspath(model) if bundled else path.resolve(),
        _context={
            "format": FORMAT,
            "feeder": feeder,
            "defines": defined(define),
            "buses": buses,
            "critical": {bus: feeder.load_kva_by_bus[bus].real for bus in critical},
            "rules": rules,
            "switches": switches,
            "listed": switches if len(switches) <= _MOST_SWITCHES_LISTED else [],
            "breaches": breaches,
            "obstacles": obstacles,
            "examples": examples_of(circuit, classes),
        },
        _details=Details(critical_loads=critical, switches=len(switches), buses=buses, breaches=breaches),
    )


def _critical_loads(circuit: Circuit) -> list[str]:
    """The largest loads."""
    feeder, loads_kva = circuit.whole, circuit.live.load_kva_by_bus
    loaded = (bus for bus in loads_kva if loads_kva[bus].real > 0 and not feeder.bus[bus].part_of)
    suppliers = len(feeder.sources) + len(by_forming_rank(feeder.ders))
    count = 1 if suppliers > _FEW_SUPPLIERS else _MOST_CRITICAL_LOADS
    return sorted(loaded, key=lambda bus: -loads_kva[bus].real)[:count]
