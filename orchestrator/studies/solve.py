"""`feeder solve`: one power flow."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.errors import EngineError, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.runs.result import Result
from orchestrator.studies.islands import with_formers
from orchestrator.studies.mapping import MapBuilder
from orchestrator.studies.scenario.loading import PathLike, as_scenario
from orchestrator.studies.scenario.scenario import Scenario
from orchestrator.studies.tables import agreement_table
from orchestrator.studies.verdict import verdict_of
from orchestrator.topology.circuit import Circuit, energise

_CURRENT_COLUMNS = [
    "element",
    "kind",
    "from_bus",
    "to_bus",
    "phase",
    "current_a",
    "angle_deg",
    "rating_a",
    "loading_pct",
]


@dataclass(frozen=True, kw_only=True, eq=False)
class SolveResult(Result):
    """The first engine's numbers, and the verdict of all."""

    _command = "solve"

    feasible: bool
    reason: str
    verified_by: tuple[str, ...]
    v_min_pu: float
    v_max_pu: float
    losses_kw: float
    voltages: pd.DataFrame = field(repr=False)
    currents: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    taps: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)


def solve(
    model: Feeder | Scenario | PathLike,
    *,
    case: str | None = None,
    open: Iterable[str] = (),
    close: Iterable[str] = (),
    engine: str | Sequence[str] | None = None,
    fixed_taps: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> SolveResult:
    """Solve one switch state. An island gets a grid-forming DER, and no load is shed.

    Raises `EngineError` if an engine gives no answer.
    """
    scenario = as_scenario(model)
    circuit = switched_circuit(scenario.feeder(case), open, close)
    with Panel(engine, timeout_s) as panel:
        flows = panel.solve(circuit, controls=not fixed_taps)
    # Of the default pair, one that cannot represent the model is a warning; one that was asked for is an error.
    if failed := [
        flow for flow in flows if not flow.solved and (flow.status != "unsupported" or engine or flow is flows[0])
    ]:
        raise no_answer(circuit, failed, flows)
    verdict, readings = verdict_of(circuit, flows, scenario._rules), Readings(circuit, flows[0])
    figures = {
        name: getattr(verdict, name)
        for name in ("feasible", "reason", "verified_by", "v_min_pu", "v_max_pu", "losses_kw")
    }
    drawn = MapBuilder(scenario._rules.critical)
    drawn.add("Feeder", "solved state", circuit.whole, verdict)
    limits = {"v_min_pu": scenario._rules.v_min_pu, "v_max_pu": scenario._rules.v_max_pu}
    return SolveResult(
        name=scenario.name,
        inputs=scenario.inputs,
        engines=panel.versions,
        assumptions=tuple(state_assumptions(circuit)),
        warnings=(*panel.warnings, *circuit.whole.notes, *verdict.warnings),
        **figures,
        voltages=voltages_table(readings),
        currents=_currents_table(readings),
        sources=pd.DataFrame(
            [
                (source.name, source.bus, (kva := readings.supply_kva[source.name]).real, kva.imag)
                for source in circuit.live.sources
            ],
            columns=["source", "bus", "kw", "kvar"],
        ),
        taps=pd.DataFrame(list(readings.flow.taps.items()), columns=["regulator", "tap"]),
        agreement=agreement_table([({}, verdict)]),
        _files={f"models/{name}": text for name, text in verdict.models().items()},
        _map=drawn.finished(circuit.whole),
        _details=figures
        | {"limits": limits, "open_switches": circuit.whole.in_switch_order(circuit.state.open_switches)},
    )


def no_answer(circuit: Circuit, failed: Iterable[PowerFlow], flows: Iterable[PowerFlow]) -> EngineError:
    """The failures, and the lowest voltage that another engine found, as a deep sag is the usual cause."""
    lines = [f"{flow.engine}: {flow.message}" for flow in failed]
    if solved := next((flow for flow in flows if flow.solved), None):
        lines.append(
            f"{solved.engine} solves it, with voltages down to {Readings(circuit, solved).v_min_pu:.3f} pu; "
            f"for that answer alone, use `feeder solve --engine {solved.engine}`"
        )
    return EngineError("\n".join(lines))


def switched_circuit(feeder: Feeder, open: Iterable[str], close: Iterable[str]) -> Circuit:
    circuit = energise(feeder, with_formers(feeder, State.switched(feeder, open, close)))
    if not circuit.live.sources:
        raise InputError("the feeder has no source")
    return circuit


def state_assumptions(circuit: Circuit) -> list[str]:
    assumptions = [f"DER {name} forms an island at 1.0 pu." for name in sorted(circuit.state.formers)]
    assumptions += [f"Regulator {name} is fed from its output, so it is locked at neutral." for name in circuit.locked]
    if any(len(bus.phases) < len(circuit.whole.bus[bus.name].phases) for bus in circuit.live.buses):
        assumptions.append("Phases that no source feeds are dead: what is on or across them draws nothing.")
    return assumptions


def voltages_table(readings: Readings) -> pd.DataFrame:
    live_pu = readings.voltages_pu
    rows = [
        (*node, abs(live_pu[node]), math.degrees(cmath.phase(live_pu[node])), True)
        if node in live_pu
        else (*node, 0.0, math.nan, False)
        for node in readings.circuit.whole.nodes
    ]
    return pd.DataFrame(rows, columns=["bus", "phase", "v_pu", "angle_deg", "energized"])


def _currents_table(readings: Readings) -> pd.DataFrame:
    """The current into each live branch at its first bus."""
    rows = [
        (
            each.branch.name,
            each.branch.kind,
            *each.branch.buses[:2],
            each.node[1],
            abs(each.current_a),
            math.degrees(cmath.phase(each.current_a)),
            each.rating_a or math.nan,
            math.nan if each.pct is None else each.pct,
        )
        for each in readings.loadings()
        if each.node[0] == each.branch.buses[0]
    ]
    return pd.DataFrame(rows, columns=_CURRENT_COLUMNS)
