"""What `feeder solve` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, listed
from orchestrator.tools.solve.result import Details


def summarise(result: Stored) -> Summary:
    details, voltages = result.details_as(Details), result.tables["voltages"]
    answer = [
        f"Voltages run from {details.v_min_pu:.4f} to {details.v_max_pu:.4f} pu, "
        f"and losses are {details.losses_kw:,.2f} kW.",
        "The state is feasible." if details.feasible else f"The state is not feasible: {details.reason}.",
    ]
    if dead := int((~voltages["energized"]).sum()):
        answer.append(f"{dead:,} of {len(voltages):,} nodes are dead.")
    listings = [
        listed(
            "Sources",
            result.tables["sources"],
            {"Source": "source", "Bus": "bus", "kW": "kw:,.1f", "kvar": "kvar:,.1f"},
        )
    ]
    if len(result.tables["taps"]):
        listings.append(listed("Taps", result.tables["taps"], {"Regulator": "regulator", "Tap": "tap"}))
    return Summary(
        answer,
        checked_by(details.verified_by or result.engines, result.tables["agreement"]["max_pu"].max()),
        listings,
    )
