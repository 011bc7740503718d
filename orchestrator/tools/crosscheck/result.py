"""What `crosscheck` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.crosscheck import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    tolerance_pu: float


@dataclass(frozen=True, kw_only=True, eq=False)
class CrosscheckResult(Result):
    _command = COMMAND

    agrees: bool
    agreement: pd.DataFrame
    differences: pd.DataFrame = field(repr=False)
