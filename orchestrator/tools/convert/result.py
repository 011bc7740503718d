"""What `convert` returns, and keeps in `run.json`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.convert import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    files: list[str]
    buses: int
    gap_pu: float | None = None
    mean_gap_pu: float | None = None
    read_in: str = ""
    written_in: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class ConvertResult(Result):
    _command = COMMAND

    files: Mapping[str, str] = field(repr=False)  # name: text
    gap_pu: float | None  # the largest, between the solutions of what was read and what is written
    agrees: bool  # false if that is over the tolerance, or is not known
