"""What `reconfigure` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.reconfigure import COMMAND

NEGLIGIBLE = 0.001  # of the losses: a smaller saving is worth no switching


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    max_operations: int | None
    radial_states: str  # in words, since it may have fifty digits; whatever the bound on operations
    states_solved: int | None  # if that is every state that the rules allow
    proven_optimal: bool
    rejections: list[str]  # why confirming failed each better state that the native engine had passed
    saved_kw: float | None
    saved_kwh_a_year: float | None
    saved_money_a_year: float | None
    currency: str
    profile_hours: int | None  # None at rated load
    checked_hours: list[int]  # in which the simulators solved the recommended state
    switching_hour: int | None
    losses_before_kw: float | None  # in that hour
    absolute_limits: bool
    brief_loops: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class ReconfigureResult(Result):
    _command = COMMAND

    configurations: pd.DataFrame = field(repr=False)
    present: pd.DataFrame = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    interruptions: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
