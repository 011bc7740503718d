"""What `feeder crosscheck` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import ENGINE_TITLES, Summary, checked_by, listed
from orchestrator.tools.crosscheck.result import Details

_TITLES = ENGINE_TITLES | {"original": "the original model"}


def summarise(result: Stored) -> Summary:
    table, tolerance_pu = result.tables["agreement"], result.details_as(Details).tolerance_pu
    answer = [
        f"Against {_TITLES.get(row['reference'], row['reference'])}, {_TITLES.get(row['engine'], row['engine'])} "
        f"is off by {row['max_pu']:.1e} pu at bus {row['worst_bus']} phase {row['worst_phase']}, over the "
        f"tolerance of {tolerance_pu:g}; they part at {row['parts_at']}."
        for row in table.to_dict("records")
        if not row["within_tolerance"]
    ] or [f"All agree within {tolerance_pu:g} pu: the largest gap is {table['max_pu'].max():.1e} pu."]
    gaps = {
        "Compared": "engine",
        "With": "reference",
        "Largest pu": "max_pu:.1e",
        "Mean pu": "mean_pu:.1e",
        "Degrees": "max_angle_deg:.1e",
        "Amps": "max_current_a:.1e",
        "Worst bus": "worst_bus",
    }
    listings = [listed("Gaps", table, gaps)]
    if len(powers := table.dropna(subset=["losses_kw"])):
        columns = {"Compared": "engine"}
        for title, column in (("Losses kW", "losses_kw"), ("Source kW", "source_kw"), ("Source kvar", "source_kvar")):
            columns |= {title: f"{column}:,.2f", f"{title}, reference": f"reference_{column}:,.2f"}
        listings.append(listed("Power", powers, columns))
    return Summary(answer, checked_by(result.engines), listings)
