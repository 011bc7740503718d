"""What `contingencies` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.contingencies import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    distinct_outages: int
    critical_loads: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class ContingencyResult(Result):
    _command = COMMAND

    contingencies: pd.DataFrame = field(repr=False)
    single_points: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
