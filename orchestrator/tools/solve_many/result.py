"""What `solve_many` returns, and keeps in `run.json`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from orchestrator.runs.result import Result
from orchestrator.tools.solve_many import COMMAND


@dataclass(frozen=True, kw_only=True, eq=False)
class SolveManyResult(Result):
    """Each table has the index of `states`. The last two have a column `BUS.PHASE` for each node, if asked for."""

    _command = COMMAND

    summary: pd.DataFrame = field(repr=False)
    voltages_pu: pd.DataFrame | None = field(repr=False)
    angles_deg: pd.DataFrame | None = field(repr=False)
