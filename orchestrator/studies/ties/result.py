"""What `ties` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.ties import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    damage: list[str]
    cut_off_kw: float
    method: str
    exact: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class TiesResult(Result):
    _command = COMMAND

    ties: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
