"""What `feeder plan zones` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, engines_behind, listed
from orchestrator.studies.zones.result import Details


def summarise(result: Stored) -> Summary:
    details, plans, checks = result.details_as(Details), result.tables["zones"], result.tables["checks"]
    answer = [
        f"For {plan['capital_cost']:,.0f} {details.currency}".strip()
        + f", {plan['plan']} takes the priority-weighted load at risk from {details.risk_as_is_kw:,.0f} to "
        + f"{plan['risk_kw']:,.0f} kW"
        + ("." if plan["feasible"] else f", but it FAILS: {plan['reason']}.")
        for plan in plans.to_dict("records")
    ]
    answer.append("plans.yaml holds each plan as a case, and units.csv says where each unit stands.")
    columns = {"Budget": "budget:,.0f", "Risk kW": "risk_kw:,.0f", "Switches": "switch_count", "Gas kW": "gas_kw:,.0f"}
    columns |= {"PV kW": "pv_kw:,.0f", "Losses kW": "losses_kw:,.1f", "Fault kA": "fault_max_ka:,.2f"}
    columns |= {"Proven best": "proven_optimal", "Verdict": "verdict"}
    return Summary(
        answer,
        checked_by(engines_behind(checks["verified_by"]), checks["engine_gap_pu"].max()),
        [listed("Plans", plans, columns, "Fault levels are from OpenDSS alone.")],
    )
