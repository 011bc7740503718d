"""`feeder solve`: one power flow."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence

import pandas as pd

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.mapping import MapBuilder, shown_limits
from orchestrator.operations.tables import agreement_table
from orchestrator.operations.tap_bands import band_warnings
from orchestrator.operations.verdict import verdict_of, with_bands_tried
from orchestrator.report.summary import ENGINE_TITLES
from orchestrator.scenario.scenario import Defines, PathLike, Scenario, resolve_any
from orchestrator.tools.common.one_state import no_answer, state_assumptions, switched_circuit
from orchestrator.tools.solve.result import Details, SolveResult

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


def solve(
    model: Feeder | Scenario | PathLike,
    *,
    case: str | None = None,
    open: Iterable[str] = (),
    close: Iterable[str] = (),
    engine: str | Sequence[str] | None = None,
    fixed_taps: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    define: Defines = (),
) -> SolveResult:
    """Solve one switch state. An island gets a grid-forming DER, and no load is shed.

    Args:
        model: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        open: Switches to open, each by its name or as `BUS-BUS`.
        close: Switches to close.
        engine: A name or several, the first being the reference; OpenDSS and GridLAB-D unless given.
        fixed_taps: Keep regulators and capacitors as the model has them.
        timeout_s: The most that one solve may take.
        define: Values for a model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        A result with `feasible`, `reason`, `verified_by`, `v_min_pu`, `v_max_pu` and `losses_kw`, and the first
        engine's tables `voltages`, `currents`, `sources` and `taps`; and `agreement`.

    Raises:
        EngineError: If an engine gives no answer.
    """
    scenario = resolve_any(model, define)
    circuit = switched_circuit(scenario.feeder(case), open, close)
    with Panel(engine, timeout_s) as panel:
        flows = panel.solve(circuit, controls=not fixed_taps)
        record = scenario.record(panel, Readings(circuit, flows[0]) if flows[0].solved else None)
        # Of the default pair, one that cannot represent the model is a warning; one that was asked for is an error.
        if failed := [
            flow for flow in flows if not flow.solved and (flow.status != "unsupported" or engine or flow is flows[0])
        ]:
            raise no_answer(circuit, failed, flows)
        verdict, readings = verdict_of(circuit, flows, scenario.rules), Readings(circuit, flows[0])
        if not fixed_taps:
            verdict = with_bands_tried(verdict, panel, circuit, flows, scenario.rules)
    warnings = [*verdict.warnings, *band_warnings(verdict.reversing_taps, verdict.feasible)]
    figures = {
        name: getattr(verdict, name)
        for name in ("feasible", "reason", "verified_by", "v_min_pu", "v_max_pu", "losses_kw")
    }
    drawn = MapBuilder(scenario.rules.critical)
    drawn.add("Feeder", "solved state", circuit.whole, verdict)
    return SolveResult(
        **record,
        assumptions=tuple(state_assumptions(circuit)),
        warnings=(*panel.warnings, *scenario.doubts, *circuit.whole.notes, *warnings, *_moved_from_original(readings)),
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
        _details=Details(
            **figures,
            limits=shown_limits(scenario.rules),
            open_switches=circuit.whole.in_switch_order(circuit.state.open_switches),
        ),
    )


def _moved_from_original(readings: Readings) -> list[str]:
    """The gap of an import is at its simulator's taps, so an answer at others says that it is."""
    feeder, flow = readings.circuit.whole, readings.flow
    if not (provenance := feeder.provenance) or readings.circuit.state != State.switched(feeder):
        return []
    moved = [unit.key for unit in feeder.regulators if flow.taps.get(unit.name, unit.tap) != unit.tap]
    moved += [
        bank.key for bank in feeder.capacitors if flow.capacitors_closed.get(bank.name, bank.closed) != bank.closed
    ]
    if not moved:
        return []
    simulator = ENGINE_TITLES[provenance.original.engine]
    return [f"controls moved {listing(moved)} from where {simulator} leaves your model; fixed taps keep them there"]


def voltages_table(readings: Readings) -> pd.DataFrame:
    live_pu, feeder = readings.voltages_pu, readings.circuit.whole
    rows = [
        (*node, abs(live_pu[node]), math.degrees(cmath.phase(live_pu[node])), True)
        if node in live_pu
        else (*node, 0.0, math.nan, False)
        for node in feeder.nodes
        if not feeder.bus[node[0]].part_of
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
