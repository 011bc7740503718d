"""What `score` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from orchestrator.report.stored import RunDetails
from orchestrator.runs.result import Result
from orchestrator.tools.score import COMMAND


@dataclass(frozen=True, kw_only=True)
class Details(RunDetails):
    index: str
    composite: float | None
    winner_holds_pct: float
    weights: dict[str, float]
    consistency_ratio: float
    costs: list[str]
    interaction: float
    scaled: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreResult(Result):
    _command = COMMAND

    composite: float  # the index over all rows; missing for unscaled scores
    consistency_ratio: float
    winner_holds_pct: float  # how often the best row stays best when the weights are perturbed
    scores: pd.DataFrame  # the input's columns, and `score`
