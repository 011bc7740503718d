"""What `reliability` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.common.value.evidence import Evidence
from orchestrator.studies.reliability import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    evidence: Evidence
    critical_loads: list[str]
    unrated_km: float  # of primary line, in the first case


@dataclass(frozen=True, kw_only=True, eq=False)
class ReliabilityResult(Result):
    _command = COMMAND

    reliability: pd.DataFrame
    load_points: pd.DataFrame = field(repr=False)
    zones: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
