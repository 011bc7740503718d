"""What `feeder score` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, listed
from orchestrator.tools.score.result import Details


def summarise(result: Stored) -> Summary:
    details, scores = result.details_as(Details), result.tables["scores"]
    label = str(scores.columns[0])
    ranked = scores.sort_values("score", ascending=False, kind="stable").rename(columns={label: "_label"})
    answer = [
        f"The best row is {ranked['_label'].iloc[0]}. "
        f"It stays best in {details.winner_holds_pct:.0f}% of trials with the weights perturbed.",
        f"The weights have a consistency ratio of {details.consistency_ratio:.2%}.",
    ]
    if details.index != "choquet":
        answer.insert(0, f"{details.index.upper()} over all rows is {details.composite:.4f}.")
    checked = "The metrics are yours: no simulator checked them."
    return Summary(answer, checked, [listed("Scores", ranked, {label: "_label", "Score": "score:.4f"})])
