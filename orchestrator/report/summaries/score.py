"""What `feeder score` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, listed


def summarise(result: Stored) -> Summary:
    figures, scores = result.details, result.tables["scores"]
    label = str(scores.columns[0])
    ranked = scores.sort_values("score", ascending=False, kind="stable").rename(columns={label: "_label"})
    answer = [
        f"The best row is {ranked['_label'].iloc[0]}. "
        f"It stays best in {figures['winner_holds_pct']:.0f}% of trials with the weights perturbed.",
        f"The weights have a consistency ratio of {figures['consistency_ratio']:.2%}.",
    ]
    if figures["index"] != "choquet":
        answer.insert(0, f"{figures['index'].upper()} over all rows is {figures['composite']:.4f}.")
    checked = "The metrics are yours: no simulator checked them."
    return Summary(answer, checked, [listed("Scores", ranked, {label: "_label", "Score": "score:.4f"})])
