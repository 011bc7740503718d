"""`feeder crosscheck`: how far engines, the original model and a user's own voltages are from the reference."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.comparison import Comparison
from orchestrator.engines.import_gap import ORIGINAL, beside_original, is_as_imported
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.tables.voltages import read_voltages
from orchestrator.formats.text import recording_inputs
from orchestrator.model.elements import Node
from orchestrator.model.errors import EngineError, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Provenance
from orchestrator.model.state import State
from orchestrator.operations.mapping import MapBuilder, shown_limits
from orchestrator.operations.tables import GAP_COLUMNS
from orchestrator.operations.verdict import verdict_of
from orchestrator.scenario.scenario import Defines, PathLike, Scenario, resolve_any
from orchestrator.tools.common.one_state import no_answer, state_assumptions, switched_circuit
from orchestrator.tools.crosscheck.result import CrosscheckResult, Details
from orchestrator.topology.circuit import energise

_COLUMNS = [
    *GAP_COLUMNS,
    *("within_tolerance", "parts_at", "nodes", "max_magnitude_pu", "max_angle_deg", "max_current_a", "worst_element"),
    *("losses_kw", "reference_losses_kw", "source_kw", "reference_source_kw", "source_kvar", "reference_source_kvar"),
]
_NODE_COLUMNS = ["engine", "bus", "phase", "v_pu", "reference_v_pu", "angle_deg", "reference_angle_deg", "gap_pu"]


def crosscheck(
    model: Feeder | Scenario | PathLike,
    *,
    case: str | None = None,
    open: Iterable[str] = (),
    close: Iterable[str] = (),
    engine: str | Sequence[str] | None = None,
    against: PathLike | None = None,
    tolerance_pu: float | None = None,
    fixed_taps: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    define: Defines = (),
) -> CrosscheckResult:
    """Compare each engine, the model in its own simulator, and your own voltages with the first engine.

    Args:
        model: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        open: Switches to open, each by its name or as `BUS-BUS`.
        close: Switches to close.
        engine: A name or several, the first being the reference; OpenDSS and GridLAB-D unless given.
        against: The path of a table of `bus`, `phase`, `v_pu` and, if known, `angle_deg`.
        tolerance_pu: The largest gap that agrees; the scenario's `limits.engine_gap_pu` unless given.
        fixed_taps: Keep regulators and capacitors as the model has them.
        timeout_s: The most that one solve may take.
        define: Values for a model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        A result with `agrees`, and the tables `agreement` and `differences`.

    Raises:
        EngineError: If an engine gives no answer.
    """
    if tolerance_pu is not None and not 0 <= tolerance_pu < math.inf:
        raise InputError(f"the tolerance must be 0 pu or more, not {tolerance_pu:g}")
    scenario = resolve_any(model, define)
    tolerance_pu = scenario.rules.engine_gap_pu if tolerance_pu is None else tolerance_pu
    circuit = switched_circuit(scenario.feeder(case), open, close)
    warnings, assumptions = [*scenario.doubts, *circuit.whole.notes], state_assumptions(circuit)
    with recording_inputs() as hashes:
        given_pu = {} if against is None else read_voltages(Path(against), circuit.whole, warnings)
    with Panel(engine, timeout_s) as panel:
        flows = panel.solve(circuit, controls=not fixed_taps)
        if failed := [flow for flow in flows if not flow.solved]:
            raise no_answer(circuit, failed, flows)
        reference, *others = (Readings(circuit, flow) for flow in flows)
        comparisons = [Comparison(each.flow.engine, reference, each.voltages_pu, each) for each in others]
        record = scenario.record(panel, reference)
        if (provenance := circuit.whole.provenance) and provenance.original.failure:
            warnings.append(f"the import is NOT checked against the original model: {provenance.original.failure}")
        elif provenance:
            comparisons.append(_with_original(panel, provenance, reference))
            simulator = provenance.original.engine
            assumptions.append(f"The row `{ORIGINAL}` is the model as written, solved in {simulator}, at its own taps.")
    if against is not None:
        comparisons.append(Comparison(Path(against).name, reference, _centred(given_pu, reference)))
        assumptions.append(f"{Path(against).name} is taken to have the taps and capacitors that {flows[0].engine} has.")
    if not comparisons:
        raise InputError(f"there is nothing to compare {flows[0].engine} with; name a second engine, or give --against")
    verdict, drawn = verdict_of(circuit, flows, scenario.rules), MapBuilder(scenario.rules.critical)
    drawn.add("Feeder", "solved state", circuit.whole, verdict)
    agreement = pd.DataFrame([each.row(tolerance_pu) for each in comparisons], columns=_COLUMNS)
    record["inputs"] = {**scenario.inputs, **{path.name: digest for path, digest in hashes.items()}}
    return CrosscheckResult(
        **record,
        assumptions=tuple(assumptions),
        warnings=(*panel.warnings, *warnings, *verdict.warnings),
        agrees=bool(agreement["within_tolerance"].all()),
        agreement=agreement,
        differences=pd.DataFrame([row for each in comparisons for row in each.node_rows()], columns=_NODE_COLUMNS),
        _files={f"models/{name}": text for name, text in verdict.models().items()},
        _map=drawn.finished(circuit.whole),
        _details=Details(tolerance_pu=tolerance_pu, limits=shown_limits(scenario.rules)),
    )


def _with_original(panel: Panel, provenance: Provenance, solved: Readings) -> Comparison:
    """The import, before any change that a scenario or option makes, against the user's file in its own simulator."""
    feeder = provenance.as_imported
    assert feeder
    if not is_as_imported(solved, feeder):
        circuit = energise(feeder, State.switched(feeder))
        flow = panel.solve_reference(circuit, controls=False)
        if not flow.solved:
            raise EngineError(f"{flow.engine}, on the model as imported: {flow.message}")
        solved = Readings(circuit, flow)
    return beside_original(provenance.original, solved)


def _centred(given_pu: Mapping[Node, complex | float], reference: Readings) -> dict[Node, complex | float]:
    """On an ungrounded bus, to the centre of its phases, as ours are; that takes their angles."""
    centred = dict(given_pu)
    for bus, anchor in reference.circuit.ungrounded.items():
        corners = [given_pu.get((anchor, phase)) for phase in reference.circuit.live.bus[anchor].phases]
        known = [corner for corner in corners if isinstance(corner, complex)]
        for node in ((bus, phase) for phase in reference.circuit.live.bus[bus].phases):
            if len(known) == len(corners) and isinstance(given_pu.get(node), complex):
                centred[node] = given_pu[node] - sum(known) / len(known)
    return centred
