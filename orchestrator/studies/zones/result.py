"""What `zones` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.zones import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    currency: str
    risk_as_is_kw: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ZonesResult(Result):
    _command = COMMAND

    zones: pd.DataFrame = field(repr=False)
    units: pd.DataFrame = field(repr=False)
    fault_levels: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
