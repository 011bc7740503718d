"""Columns that several studies' tables share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from orchestrator.engines.readings import Gap
from orchestrator.formats.tables.cells import name_list
from orchestrator.model.feeder import Feeder
from orchestrator.operations.verdict import Verdict

GAP_COLUMNS = [field.name for field in fields(Gap)]
VERDICT_COLUMNS = [
    "feasible",
    "verdict",
    "reason",
    "verified_by",
    "v_min_pu",
    "v_max_pu",
    "loading_max_pct",
    "losses_kw",
    "engine_gap_pu",
]


def switch_list(feeder: Feeder, names: Iterable[str]) -> str:
    return name_list(feeder.in_switch_order(names))


def verdict_cells(verdict: Verdict) -> dict[str, Any]:
    named = {"verdict": verdict.code, "verified_by": " ".join(verdict.verified_by)}
    return {column: named[column] if column in named else getattr(verdict, column) for column in VERDICT_COLUMNS}


def agreement_table(labelled: Iterable[tuple[dict[str, str], Verdict]], labels: Iterable[str] = ()) -> pd.DataFrame:
    rows = [label | asdict(gap) for label, verdict in labelled for gap in verdict.gaps]
    return pd.DataFrame(rows, columns=[*labels, *GAP_COLUMNS])
