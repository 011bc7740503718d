"""What `feeder plan ties` says to a planner."""

from __future__ import annotations

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, engines_behind, listed, shown
from orchestrator.studies.ties.result import Details

_MOST_SHOWN = 10


def summarise(result: Stored) -> Summary:
    details, ties, checks = result.details_as(Details), result.tables["ties"], result.tables["checks"]
    singles, front = ties[ties["tie_count"] == 1], ties[ties["pareto"]].sort_values("distance", kind="stable")
    counts = (
        f"The damage cuts off {details.cut_off_kw:,.0f} kW. Of {count_of(len(singles), 'candidate tie')}, "
        f"{singles['feasible'].sum():,} pass on their own. The Pareto set has {count_of(len(front), 'plan')}"
        + ("." if details.exact else "; those of several ties are from NSGA-II, so better ones may exist.")
    )
    answer = []
    for best in ties[ties["recommended"]].to_dict("records"):
        opening = f" with {listing(shown(best['to_open']).split())} open," if shown(best["to_open"]) else ""
        answer.append(
            f"Build {best['plan']}:{opening} it restores {best['nra_kw']:,.0f} kW, and the feeder then loses "
            f"{best['nrl_kw']:,.1f} kW."
        )
    if not ties["recommended"].any():
        answer.append("No plan is recommended; ties.csv gives each one's reason.")
    columns = {"Plan": "plan", "NRC": "nrc:.3f", "NRS": "nrs:.4f", "NRA kW": "nra_kw:,.1f", "NRL kW": "nrl_kw:,.2f"}
    columns |= {"Distance": "distance:.3f", "Solved in": "verified_by"}
    note = "Distance is from the satisfaction levels asked for. More NRC and NRA are better, and less NRS and NRL."
    return Summary(
        [*answer, counts, "plans.yaml holds the recommended plan as a case; --plan NAME adds any other."],
        checked_by(engines_behind(checks["verified_by"]) or ["native"], checks["engine_gap_pu"].max()),
        [listed("Best of the Pareto set", front.head(_MOST_SHOWN), columns, note)] if len(front) else [],
    )
