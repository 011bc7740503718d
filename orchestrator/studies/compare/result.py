"""What `compare` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.common.value.evidence import Evidence
from orchestrator.studies.compare import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    currency: str | None
    lost_load_kwh: float | None  # if it is the one price of an outage
    storms_per_year: float | None  # if there is one storm
    runner_up: str | None
    lead_margin: float  # how far the lead over the runner-up may be off, for being found from drawn storms
    evidence: Evidence


@dataclass(frozen=True, kw_only=True, eq=False)
class ComparisonResult(Result):
    _command = COMMAND

    comparison: pd.DataFrame
    builds: pd.DataFrame = field(repr=False)
    storms: pd.DataFrame = field(repr=False)
    sensitivity: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
