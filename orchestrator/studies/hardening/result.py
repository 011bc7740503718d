"""What `hardening` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.hardening import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    method: str
    error: float
    currency: str
    storms_per_year: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class HardeningResult(Result):
    _command = COMMAND

    front: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
    sweep: pd.DataFrame = field(repr=False)
    annuities: pd.DataFrame = field(repr=False)
