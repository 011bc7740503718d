"""`feeder crosscheck`: how far engines, the original model and a user's own voltages are from the reference."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.importing import recording_imports
from orchestrator.engines.panel import Panel
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.formats.assembly import Original
from orchestrator.formats.tables.voltages import read_voltages
from orchestrator.formats.text import recording_inputs
from orchestrator.model.elements import Node, Transformer
from orchestrator.model.errors import EngineError, InputError, count_of, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.runs.result import Result
from orchestrator.studies.mapping import MapBuilder
from orchestrator.studies.scenario.loading import PathLike, as_scenario
from orchestrator.studies.scenario.scenario import Scenario
from orchestrator.studies.solve import no_answer, state_assumptions, switched_circuit
from orchestrator.studies.tables import GAP_COLUMNS
from orchestrator.studies.verdict import verdict_of
from orchestrator.topology.circuit import energise

ORIGINAL = "original"
_COLUMNS = [
    *GAP_COLUMNS,
    *("within_tolerance", "parts_at", "nodes", "max_magnitude_pu", "max_angle_deg", "max_current_a", "worst_element"),
    *("losses_kw", "reference_losses_kw", "source_kw", "reference_source_kw", "source_kvar", "reference_source_kvar"),
]
_NODE_COLUMNS = ["engine", "bus", "phase", "v_pu", "reference_v_pu", "angle_deg", "reference_angle_deg", "gap_pu"]
_LIVE_PU = 0.8  # a phase that is only coupled to live ones stays under this


@dataclass(frozen=True, kw_only=True, eq=False)
class CrosscheckResult(Result):
    _command = "crosscheck"

    agrees: bool
    agreement: pd.DataFrame
    differences: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class Comparison:
    """Voltages beside the reference's. A value that is a `float` is a magnitude without an angle."""

    name: str
    reference: Readings
    voltages_pu: Mapping[Node, complex | float]
    readings: Readings | None = None  # of an engine, which gives currents too

    @property
    def errors_pu(self) -> dict[Node, complex]:
        ours = self.reference.voltages_pu
        return {
            node: v_pu - (ours.get(node, 0j) if isinstance(v_pu, complex) else abs(ours.get(node, 0j)))
            for node, v_pu in self.voltages_pu.items()
        }

    def row(self, tolerance_pu: float) -> dict[str, Any]:
        ours, gaps_pu = self.reference.voltages_pu, {node: abs(error) for node, error in self.errors_pu.items()}
        worst = max(gaps_pu, key=gaps_pu.__getitem__)
        turns = [v / ours[node] for node, v in self.voltages_pu.items() if isinstance(v, complex) and ours.get(node)]
        within = gaps_pu[worst] <= tolerance_pu
        cells: dict[str, Any] = {
            "engine": self.name,
            "reference": self.reference.flow.engine,
            "max_pu": gaps_pu[worst],
            "mean_pu": sum(gaps_pu.values()) / len(gaps_pu),
            "worst_bus": worst[0],
            "worst_phase": worst[1],
            "within_tolerance": within,
            "parts_at": "" if within else self._parting(worst),
            "nodes": len(gaps_pu),
            "max_magnitude_pu": max(abs(abs(v) - abs(ours.get(node, 0))) for node, v in self.voltages_pu.items()),
            "max_angle_deg": max((abs(math.degrees(cmath.phase(turn))) for turn in turns), default=math.nan),
            "worst_element": "",
        }
        if self.readings:
            theirs_a = self.readings.flow.currents_a
            gaps_a = {key: abs(amps - theirs_a.get(key, 0)) for key, amps in self.reference.flow.currents_a.items()}
            terminal = max(gaps_a, key=gaps_a.__getitem__)
            cells |= {"max_current_a": gaps_a[terminal], "worst_element": terminal[0]}
            for prefix, readings in (("", self.readings), ("reference_", self.reference)):
                kva = complex(sum(readings.supply_kva.values()))
                cells[f"{prefix}losses_kw"] = readings.losses_kw
                cells |= {f"{prefix}source_kw": kva.real, f"{prefix}source_kvar": kva.imag}
        return cells

    def node_rows(self) -> Iterable[tuple[object, ...]]:
        for (node, v_pu), error_pu in zip(self.voltages_pu.items(), self.errors_pu.values(), strict=True):
            ours_pu = self.reference.voltages_pu.get(node, 0.0)
            angles = (math.degrees(cmath.phase(v)) if isinstance(v, complex) else math.nan for v in (v_pu, ours_pu))
            yield self.name, *node, abs(v_pu), abs(ours_pu), *angles, abs(error_pu)

    def _parting(self, worst: Node) -> str:
        """The first element from the source across which the gap grows by half as much as across any.

        A wrong element also changes the current that reaches it, so a smaller gap begins upstream of it.
        """
        traced, errors_pu = self.reference.circuit.trace, self.errors_pu
        if worst not in traced.source:
            return f"bus {worst[0]}"
        growths: list[tuple[float, str]] = []
        for node in (node for node in traced.source if node in errors_pu):
            if node not in traced.feed:
                growths.append((abs(errors_pu[node]), traced.source[node].key))
                continue
            branch = traced.feed[node][0]
            before = next((each for _, each in traced.upstream(node) if each in errors_pu), None)
            if not before:
                growth_pu = abs(errors_pu[node])
            elif isinstance(branch, Transformer):
                phases = self.reference.circuit.live.bus[before[0]].phases
                growth_pu = abs(errors_pu[node]) - max(abs(errors_pu.get((before[0], x), 0)) for x in phases)
            else:
                growth_pu = abs(errors_pu[node] - errors_pu[before])
            growths.append((growth_pu, branch.key))
        most_pu = max(growths)[0]
        return next(key for growth_pu, key in growths if growth_pu >= min(most_pu / 2, most_pu))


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
) -> CrosscheckResult:
    """Compare each engine, the model in its own simulator, and the table of voltages `against` with the first engine.

    The tolerance is the scenario's `limits.engine_gap_pu` unless given. Raises `EngineError` if an engine gives no
    answer.
    """
    if tolerance_pu is not None and not 0 <= tolerance_pu < math.inf:
        raise InputError(f"the tolerance must be 0 pu or more, not {tolerance_pu:g}")
    with recording_imports() as imports:
        scenario = as_scenario(model)
    tolerance_pu = scenario._rules.engine_gap_pu if tolerance_pu is None else tolerance_pu
    circuit = switched_circuit(scenario.feeder(case), open, close)
    warnings, assumptions = list(circuit.whole.notes), state_assumptions(circuit)
    with recording_inputs() as hashes:
        given_pu = {} if against is None else read_voltages(Path(against), circuit.whole, warnings)
    with Panel(engine, timeout_s) as panel:
        flows = panel.solve(circuit, controls=not fixed_taps)
        if failed := [flow for flow in flows if not flow.solved]:
            raise no_answer(circuit, failed, flows)
        reference, *others = (Readings(circuit, flow) for flow in flows)
        comparisons = [Comparison(each.flow.engine, reference, each.voltages_pu, each) for each in others]
        for feeder, original in imports:
            comparisons += _with_original(panel, feeder, original, reference, warnings)
            assumptions.append(
                f"The row `{ORIGINAL}` is the model as written, solved in {original.engine}, at its own taps."
            )
    if against is not None:
        comparisons.append(Comparison(Path(against).name, reference, _centred(given_pu, reference)))
        assumptions.append(f"{Path(against).name} is taken to have the taps and capacitors that {flows[0].engine} has.")
    if not comparisons:
        raise InputError(f"there is nothing to compare {flows[0].engine} with; name a second engine, or give --against")
    verdict, drawn = verdict_of(circuit, flows, scenario._rules), MapBuilder(scenario._rules.critical)
    drawn.add("Feeder", "solved state", circuit.whole, verdict)
    agreement = pd.DataFrame([each.row(tolerance_pu) for each in comparisons], columns=_COLUMNS)
    return CrosscheckResult(
        name=scenario.name,
        inputs={**scenario.inputs, **{path.name: digest for path, digest in hashes.items()}},
        engines=panel.versions,
        assumptions=tuple(assumptions),
        warnings=(*panel.warnings, *warnings),
        agrees=bool(agreement["within_tolerance"].all()),
        agreement=agreement,
        differences=pd.DataFrame([row for each in comparisons for row in each.node_rows()], columns=_NODE_COLUMNS),
        _files={f"models/{name}": text for name, text in verdict.models().items()},
        _map=drawn.finished(circuit.whole),
        _details={
            "tolerance_pu": tolerance_pu,
            "limits": {"v_min_pu": scenario._rules.v_min_pu, "v_max_pu": scenario._rules.v_max_pu},
        },
    )


def beside(name: str, reference: Readings, voltages_v: Mapping[Node, complex]) -> Comparison:
    """Another solution's volts. A live node that it lacks counts as dead there."""
    known_v = {node: voltages_v.get(node, 0j) for node in reference.voltages_pu}
    return Comparison(
        name, reference, Readings(reference.circuit, PowerFlow(engine=name, voltages_v=known_v)).voltages_pu
    )


def _with_original(
    panel: Panel, feeder: Feeder, original: Original, solved: Readings, warnings: list[str]
) -> list[Comparison]:
    """The import, before any change that a scenario or option makes, against the user's file in its own simulator."""
    if original.failure:
        warnings.append(f"the import is NOT checked against the original model: {original.failure}")
        return []
    circuit = energise(feeder, State.switched(feeder))
    if replace(solved.flow.settled(solved.circuit.live), name=feeder.name) != circuit.live:
        flow = panel.solve_reference(circuit, controls=False)
        if not flow.solved:
            raise EngineError(f"{flow.engine}, on the model as imported: {flow.message}")
        solved = Readings(circuit, flow)
    # GridLAB-D's sweep shows dead buses as live, so only OpenDSS can tell.
    if original.engine == "opendss" and (
        lost := {
            node[0]: None
            for node in feeder.nodes
            if node not in circuit.trace.source
            and abs(original.voltages_v.get(node, 0)) > _LIVE_PU * 1000 * feeder.bus[node[0]].kv_ln
        }
    ):
        warnings.append(
            f"{count_of(len(lost), 'bus', 'buses')} with a voltage in the original are dead here: {listing(lost)}"
        )
    # A bus that the import added, as behind a tap changer, is in no original.
    added_v = {node: volts for node, volts in solved.flow.voltages_v.items() if node not in original.voltages_v}
    whole = beside(ORIGINAL, solved, {**original.voltages_v, **added_v})
    return [replace(whole, voltages_pu={node: v for node, v in whole.voltages_pu.items() if node not in added_v})]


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
