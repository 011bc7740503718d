"""What `hardening` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.common.value.evidence import Evidence
from orchestrator.studies.hardening import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    method: str
    error: float
    currency: str
    storms_per_year: float | None
    missing: list[str] = field(default_factory=list)  # the keys that a net benefit lacks
    is_yearly: bool = False  # whether the kWh that rank plans are a year's, or a storm's
    draws: int = 0  # of the storm that has fewest
    evidence: Evidence | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class HardeningResult(Result):
    _command = COMMAND

    plans: pd.DataFrame = field(repr=False)
    projects: pd.DataFrame = field(repr=False)
    front: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
    sweep: pd.DataFrame = field(repr=False)
    annuities: pd.DataFrame = field(repr=False)
