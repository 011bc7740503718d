"""What `solve` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.solve import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    feasible: bool
    reason: str
    verified_by: tuple[str, ...]
    v_min_pu: float
    v_max_pu: float
    losses_kw: float
    open_switches: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class SolveResult(Result):
    """The first engine's numbers, and the verdict of all."""

    _command = COMMAND

    feasible: bool
    reason: str
    verified_by: tuple[str, ...]
    v_min_pu: float
    v_max_pu: float
    losses_kw: float
    voltages: pd.DataFrame = field(repr=False)
    currents: pd.DataFrame = field(repr=False)
    sources: pd.DataFrame = field(repr=False)
    taps: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
