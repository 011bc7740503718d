"""What `conformance` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.conformance import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    reference: str
    tolerance_pu: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ConformanceResult(Result):
    """An `outcome` is `right`, `wrong`, `failed` (no answer), `unsupported` or `not_tested`."""

    _command = COMMAND

    wrong: tuple[str, ...]
    failed: tuple[str, ...]
    features: pd.DataFrame = field(repr=False)
