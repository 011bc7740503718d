"""What `study` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.studies.networks import COMMAND


@dataclass(frozen=True, kw_only=True)
class StudiedOutage:
    description: str
    case: str
    damage: list[str]
    start: str | None = None  # a network's name, empty for the normal state; None in a folder that did not record it
    start_failure: str = ""  # why that state fails before any damage
    baseline_kw: float | None = None  # what isolating alone serves


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    base_case: str
    rank_by: str
    indices: dict[str, dict[str, Any]]
    contingencies: dict[str, StudiedOutage]


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyResult(Result):
    _command = COMMAND

    cases: pd.DataFrame
    networks: pd.DataFrame = field(repr=False)
    possible_networks: pd.DataFrame = field(repr=False)
    contingency_networks: pd.DataFrame = field(repr=False)
    choquet: pd.DataFrame = field(repr=False)
    tie_choices: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)
