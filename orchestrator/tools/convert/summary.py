"""What `feeder convert` says to a planner."""

from __future__ import annotations

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import ENGINE_TITLES, Summary
from orchestrator.tools.convert.result import Details


def summarise(result: Stored) -> Summary:
    details = result.details_as(Details)
    answer = [f"Wrote {count_of(details.buses, 'bus', 'buses')} as {listing(details.files, 12)}."]
    if details.gap_pu is None:
        return Summary(answer, "The conversion is NOT checked.")
    checked = (
        f"Solved in {ENGINE_TITLES[details.written_in]}, it differs from the model in "
        f"{ENGINE_TITLES[details.read_in]} by at most {details.gap_pu:.1e} pu, "
        f"and by {details.mean_gap_pu:.1e} pu on average."
    )
    return Summary(answer, checked)
