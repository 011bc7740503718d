"""What `hourly` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.hourly import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    damage: str


@dataclass(frozen=True, kw_only=True, eq=False)
class HourlyResult(Result):
    _command = COMMAND

    hourly_networks: pd.DataFrame = field(repr=False)
    hourly_paths: pd.DataFrame = field(repr=False)
    islands: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
