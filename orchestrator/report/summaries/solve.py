"""What `feeder solve` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, listed


def summarise(result: Stored) -> Summary:
    figures, voltages = result.details, result.tables["voltages"]
    answer = [
        f"Voltages run from {figures['v_min_pu']:.4f} to {figures['v_max_pu']:.4f} pu, "
        f"and losses are {figures['losses_kw']:,.2f} kW.",
        "The state is feasible." if figures["feasible"] else f"The state is not feasible: {figures['reason']}.",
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
        checked_by(figures["verified_by"] or result.engines, result.tables["agreement"]["max_pu"].max()),
        listings,
    )
