"""What `storm` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.storm import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    crews: int | None
    tail: float
    failed_lines: float


@dataclass(frozen=True, kw_only=True, eq=False)
class StormResult(Result):
    _command = COMMAND

    storm: pd.DataFrame
    critical_loads: pd.DataFrame = field(repr=False)
    lines: pd.DataFrame = field(repr=False)
    served: pd.DataFrame = field(repr=False)
    restorations: pd.DataFrame = field(repr=False)
