"""`feeder convert`: a whole feeder in another format, and the proof that it still has the same solution."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, cast

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.comparison import beside
from orchestrator.engines.importing import import_model
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.dss import writer as dss
from orchestrator.formats.glm import writer as glm
from orchestrator.formats.glm.catalogue import own_name
from orchestrator.formats.tables.writer import table_files
from orchestrator.model.elements import SPLIT, Node
from orchestrator.model.errors import InputError, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.scenario.scenario import Defines, PathLike, Scenario, resolve_any
from orchestrator.tools.convert.result import ConvertResult, Details
from orchestrator.topology.circuit import Circuit, energise

Format = Literal["dss", "glm", "csv"]


@dataclass(frozen=True)
class _Written:
    files: dict[str, str]
    node: Callable[[Node], Node] = lambda node: node
    notes: tuple[str, ...] = ()


def convert(
    model: Feeder | Scenario | PathLike,
    to: Format,
    *,
    case: str | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    define: Defines = (),
) -> ConvertResult:
    """Write a feeder whole, with its controls and open switches, and with taps and capacitors as they settle.

    The files are then read back and solved. `warnings` lists all that was approximated on the way.

    Args:
        model: A `Scenario` or `Feeder`, the path of a scenario or model, or a bundled name.
        to: `dss`, `glm` or `csv`.
        case: One of the scenario's cases; the first unless given.
        timeout_s: The most that one solve may take.
        define: Values for a model's macros, as a mapping or as texts `NAME=VALUE`.

    Returns:
        A result with `files`, each one's text by its name; `gap_pu`, between the solutions of what was read and what is
        written; and whether that `agrees` with the tolerance.
    """
    to = cast(Format, str(to).lower())
    if to not in _WRITERS:
        raise InputError(f'there is no format "{to}", only {listing(_WRITERS)}{did_you_mean(str(to), _WRITERS)}')
    scenario = resolve_any(model, define)
    feeder = scenario.feeder(case)
    circuit = energise(feeder, State.switched(feeder))
    warnings = [*scenario.doubts, *feeder.notes]
    # A simulator's model comes with the taps that its own simulator found.
    read = feeder.provenance
    original = (
        read.original if read and read.as_imported and replace(read.as_imported, name=feeder.name) == feeder else None
    )
    with Panel("opendss", timeout_s) as panel:
        flow = panel.solve_reference(circuit, controls=not original or bool(original.failure))
        record = scenario.record(panel, Readings(circuit, flow) if flow.solved else None)
        settled = flow.settled(feeder)
        if circuit.locked and to != "csv":
            warnings.append(f"fed from its output, regulator {listing(circuit.locked)} is written fixed at neutral")
            units = (replace(x, tap=0, control=None) if x.name in circuit.locked else x for x in settled.regulators)
            settled = replace(settled, regulators=tuple(units))
        written = _WRITERS[to](settled, flow.voltages_v)
        if to == "dss" and original and original.engine != "opendss" and _would_move(panel, circuit):
            written = replace(written, files={dss.FILE_NAME: dss.DssModel(settled).text(controls=False)})
            warnings.append(
                "the model's controls wait out a delay in GridLAB-D and would act at once in OpenDSS, so they are "
                "written but turned off; change ControlMode to Static to let them act"
            )
        warnings += written.notes
        found_v, failure = _solution_of(written.files, panel) if flow.solved else ({}, f"opendss {flow.message}")
    details = Details(files=list(written.files), buses=len(feeder.buses))
    gap_pu = None
    if failure:
        warnings.append(f"the conversion is NOT checked: {failure}")
    else:
        before = Readings(
            circuit, replace(flow, voltages_v={**flow.voltages_v, **(original.voltages_v if original else {})})
        )
        row = beside(to, before, {node: found_v.get(written.node(node), 0j) for node in flow.voltages_v}).row(0)
        gap_pu = row["max_pu"]
        details = replace(
            details,
            gap_pu=gap_pu,
            mean_gap_pu=row["mean_pu"],
            read_in=original.engine if original and not original.failure else "opendss",
            written_in="gridlabd" if to == "glm" else "opendss",
        )
        if gap_pu > scenario.rules.engine_gap_pu:
            warnings.append(f"the converted model differs by {gap_pu:.2g} pu, starting at {row['parts_at']}")
    return ConvertResult(
        **record,
        warnings=tuple(warnings),
        files=written.files,
        gap_pu=gap_pu,
        agrees=gap_pu is not None and gap_pu <= scenario.rules.engine_gap_pu,
        _files=written.files,
        _details=details,
    )


def _would_move(panel: Panel, circuit: Circuit) -> bool:
    flow = panel.solve_reference(circuit)
    return not flow.solved or flow.settled(circuit.live) != circuit.live


def _as_dss(feeder: Feeder, _: Mapping[Node, complex]) -> _Written:
    model = dss.DssModel(feeder)
    notes = []
    if feeder.ders:
        notes.append("DERs are written as generators at fixed output, without their technology, energy or grid forming")
    if renamed := [bus.name for bus in feeder.buses if model.bus(bus.name) != bus.name]:
        notes.append(f"OpenDSS cannot spell, or tell apart, these bus names, so they are changed: {listing(renamed)}")
    text = model.text(controls=True)
    return _Written({dss.FILE_NAME: text}, lambda node: (model.bus(node[0]), node[1]), tuple(notes))


def _as_glm(feeder: Feeder, voltages_v: Mapping[Node, complex]) -> _Written:
    try:
        model = glm.GlmModel(feeder, voltages_v)
    except glm.UnsupportedError as error:
        raise InputError(str(error)) from None
    if feeder.ders:
        model.notes.add("DERs are written as negative loads, without their ratings, technology or grid forming")
    for bus in feeder.buses:
        if own_name(model.node(bus.name).name) != bus.name:
            model.notes.add("GridLAB-D cannot spell, or tell apart, these bus names, so they are changed", bus.name)
        if bus.phases[0] not in SPLIT and model.node(bus.name).phases != "".join(bus.phases).upper():
            model.notes.add("in GridLAB-D these single-phase buses take the phase of their primary", bus.name)

    def node(own: Node) -> Node:
        return own_name(model.node(own[0]).name), own[1] if own[1] in SPLIT else model.letter(own).lower()

    return _Written({glm.FILE_NAME: model.text(controls=True)}, node, model.notes.sentences())


_WRITERS: dict[str, Callable[[Feeder, Mapping[Node, complex]], _Written]] = {
    "dss": _as_dss,
    "glm": _as_glm,
    "csv": lambda feeder, _: _Written(table_files(feeder)),
}


def _solution_of(files: Mapping[str, str], panel: Panel) -> tuple[Mapping[Node, complex], str]:
    """The voltages of what was written, in its own simulator if it has one; or why there are none."""
    with tempfile.TemporaryDirectory(prefix="feeder-") as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        try:
            feeder, original = import_model(Path(folder, *(name for name in files if not name.endswith(".csv"))))
        except InputError as error:
            return {}, f"it does not read back ({error.faults[0].message})"
    if original:
        return original.voltages_v, original.failure
    flow = panel.solve_reference(energise(feeder, State.switched(feeder)), controls=False)
    return flow.voltages_v, flow.message
