"""What `feeder conformance` says of an engine."""

from __future__ import annotations

from orchestrator.model.errors import listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import ENGINE_TITLES, Summary, listed
from orchestrator.tools.conformance.result import Details

_SENTENCES = {"wrong": "It gets wrong", "failed": "It gave no answer for", "unsupported": "It does not handle"}


def summarise(result: Stored) -> Summary:
    details = result.details_as(Details)
    features, reference = result.tables["features"], details.reference
    right = features["outcome"] == "right"
    answer = [
        f"{result.name} is within {details.tolerance_pu:g} pu of {ENGINE_TITLES.get(reference, reference)} "
        f"on {right.sum()} of {len(features)} features."
    ]
    for outcome, sentence in _SENTENCES.items():
        if names := list(features.loc[features["outcome"] == outcome, "feature"]):
            answer.append(f"{sentence}: {listing(names, len(features))}.")
    if features["outcome"].isin(["wrong", "failed"]).any():
        answer.append("The feeders on which it went wrong are in models/.")
    columns = {"Feature": "feature", "Outcome": "outcome", "Detail": "detail"}
    return Summary(answer, listings=[listed("Features that are not right", features[~right], columns)])
