"""What `solve_many` found."""

from __future__ import annotations

from orchestrator.model.errors import count_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, engines_behind, listed


def summarise(result: Stored) -> Summary:
    rows = result.tables["summary"]
    converged, passed = rows["converged"].sum(), rows["feasible"].sum()
    answer = f"Of {count_of(len(rows), 'state')}, {converged:,} converged and {passed:,} passed."
    verdicts = listed(
        "Verdicts", rows["verdict"].value_counts().reset_index(), {"Verdict": "verdict", "States": "count:,"}
    )
    return Summary([answer], checked_by(engines_behind(rows["verified_by"].unique())), [verdicts])
