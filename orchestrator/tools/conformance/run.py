"""Takes an engine through the features, and compares each answer with a reference engine's."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.audit import audited
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.formats.tables.writer import table_files
from orchestrator.model.errors import EngineError, InputError, listing
from orchestrator.model.state import State
from orchestrator.runs.runner import Progress
from orchestrator.tools.conformance.features import Feature, features
from orchestrator.tools.conformance.result import ConformanceResult, Details
from orchestrator.topology.circuit import energise

_COLUMNS = ["feature", "outcome", "max_pu", "worst_bus", "worst_phase", "detail"]


def conformance(
    engine: str,
    *,
    reference: str = "opendss",
    tolerance_pu: float = 1e-5,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: Progress | None = None,
) -> ConformanceResult:
    """Take a solver through small feeders, one feature each.

    A feature that builds on one which is not right is not tested.

    Args:
        engine: `module:function`, `file.py:function` or an engine's name.
        reference: The engine to compare with.
        tolerance_pu: The largest gap that is right.
        timeout_s: The most that one solve may take.
        progress: Called with a label, how many tasks are done, and of how many.

    Returns:
        A result with the names of the features that are `wrong` or `failed`, and the table `features`.
    """
    if not 0 < tolerance_pu < math.inf:
        raise InputError(f"the tolerance must be above 0, not {tolerance_pu:g}")
    if engine == reference:
        raise InputError(f"{engine} is the reference too; choose another with --reference")
    rows: dict[str, dict[str, Any]] = {}
    files: dict[str, str] = {}
    every = features()
    with Panel([reference, engine], timeout_s) as panel:
        for feature in every:
            if lacking := [name for name in feature.builds_on if rows[name]["outcome"] != "right"]:
                row = {"outcome": "not_tested", "detail": f"it builds on {listing(lacking)}"}
            else:
                row = _tested(panel, feature, tolerance_pu)
            rows[feature.name] = row | {"feature": feature.name}
            if row["outcome"] in ("wrong", "failed"):
                files |= {f"models/{feature.name}/{name}": text for name, text in table_files(feature.feeder).items()}
            if progress:
                progress("Solving features", len(rows), len(every))
    wrong, failed = (tuple(name for name in rows if rows[name]["outcome"] == each) for each in ("wrong", "failed"))
    return ConformanceResult(
        name=engine,
        engines=panel.versions,
        wrong=wrong,
        failed=failed,
        features=pd.DataFrame(list(rows.values()), columns=_COLUMNS),
        _files=files,
        _details=Details(reference=reference, tolerance_pu=tolerance_pu, engine_failures=len(failed)),
    )


def _tested(panel: Panel, feature: Feature, tolerance_pu: float) -> dict[str, Any]:
    circuit = energise(feature.feeder, State.switched(feature.feeder))
    expected = panel.solve_reference(circuit, controls=False)
    if not expected.solved:
        raise EngineError(f"the reference, {expected.engine}, gave no answer for {feature.name}: {expected.message}")
    flow = audited(circuit.live, panel.engines[1].solve(circuit.live, controls=False))
    if not flow.solved:
        outcome = {"unsupported": "unsupported", "invalid": "wrong"}.get(flow.status, "failed")
        return {"outcome": outcome, "detail": flow.message}
    gap = Readings(circuit, flow).gap_from(Readings(circuit, expected))
    row = {"max_pu": gap.max_pu, "worst_bus": gap.worst_bus, "worst_phase": gap.worst_phase}
    if gap.max_pu <= tolerance_pu:
        return row | {"outcome": "right", "detail": ""}
    detail = f"off by {gap.max_pu:.2g} pu at bus {gap.worst_bus} phase {gap.worst_phase}"
    return row | {"outcome": "wrong", "detail": detail}
