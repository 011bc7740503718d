"""What `zones` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.zones import COMMAND

IDEAL_SOURCE_KA = 500  # a fault level above this says only that the source has no impedance


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    currency: str
    risk_as_is_kw: float
    critical_risk_as_is_kw: float | None = None  # None without critical loads
    search_risk_as_is_kw: float | None = None
    storms_drawn: int | None = None  # None if every outcome was worked out
    zones_alone: bool = False  # whether risk is without the islands that several zones could make together
    lost_load_kwh: float | None = None
    chosen_by_rule: list[str] = field(default_factory=list)  # what the scenario left open
    unvalued: str = ""  # why no plan has a net benefit


@dataclass(frozen=True, kw_only=True, eq=False)
class ZonesResult(Result):
    _command = COMMAND

    zones: pd.DataFrame = field(repr=False)
    units: pd.DataFrame = field(repr=False)
    fault_levels: pd.DataFrame = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
