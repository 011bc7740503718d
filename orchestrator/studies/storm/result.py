"""What `storm` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.report.stored import RunDetails, Stored
from orchestrator.runs.result import Result
from orchestrator.studies.common.value.evidence import Evidence
from orchestrator.studies.storm import COMMAND


@dataclass(frozen=True, kw_only=True)
class StormFacts:
    name: str
    per_year: float | None
    crews: int | None
    tail: float
    failed_lines: float


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    case: str
    crews: int | None  # of the first storm, like the next two
    tail: float
    failed_lines: float
    storms: list[StormFacts] = field(default_factory=list)
    evidence: Evidence | None = None  # if the storms were played out

    @property
    def every_storm(self) -> list[StormFacts]:
        """A folder of the first release has one, and does not list it."""
        first = StormFacts(name="", per_year=None, crews=self.crews, tail=self.tail, failed_lines=self.failed_lines)
        return self.storms or [first]


def rows_of(result: Stored, table: str, storm: StormFacts) -> pd.DataFrame:
    rows = result.tables[table]
    return rows[rows["storm"].astype(str) == storm.name] if len(result.details.get("storms", ())) > 1 else rows


@dataclass(frozen=True, kw_only=True, eq=False)
class StormResult(Result):
    _command = COMMAND

    storm: pd.DataFrame
    critical_loads: pd.DataFrame = field(repr=False)
    lines: pd.DataFrame = field(repr=False)
    served: pd.DataFrame = field(repr=False)
    restorations: pd.DataFrame = field(repr=False)
    year: pd.DataFrame = field(repr=False)
