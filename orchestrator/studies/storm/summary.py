"""What `feeder storm` says to a planner."""

from __future__ import annotations

from orchestrator.model.errors import count_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, engines_behind, listed
from orchestrator.studies.storm.result import Details

_METHODS = {"closed_form": "zone model, exact", "sampled": "zone model, sampled", "restored": "crews and switching"}


def summarise(result: Stored) -> Summary:
    details, table, critical = result.details_as(Details), result.tables["storm"], result.tables["critical_loads"]
    rows = table.set_index("method").to_dict("index")
    worst = f"{100 * (1 - details.tail):.3g}%"
    answer = [
        f"Under the zone model the storm leaves {rows['closed_form']['ens_kwh']:,.0f} kWh unsupplied on average, and "
        f"{rows['sampled']['cvar_kwh']:,.0f} kWh in the worst {worst} of storms.",
        f"It breaks {details.failed_lines:,.1f} lines on average.",
    ]
    checked = "NOT checked by power flow: the zone model needs none."
    if details.crews and (restored := rows.get("restored")):
        answer.insert(
            0,
            f"With {count_of(details.crews, 'crew')} and switching the storm leaves {restored['ens_kwh']:,.0f} kWh "
            f"unsupplied ({restored['ens_low_kwh']:,.0f} to {restored['ens_high_kwh']:,.0f}), and the last load "
            f"is back after {restored['hours_to_restore']:,.1f} h on average.",
        )
        states = result.tables["restorations"]
        confirmed = states[states["verified_by"] != "native"]
        checked = checked_by(engines_behind(confirmed["verified_by"]))
        if len(confirmed):
            checked = (
                f"Of {count_of(len(states), 'restoration state')}, the {len(confirmed)} that supply load for longest "
                f"were solved again; the rest are the native engine's. {checked}"
            )
    else:
        answer.append("Give --crews to play the storms out with repair crews and switching.")
    energy = {"Method": "method", "Mean kWh": "ens_kwh:,.0f", "From": "ens_low_kwh:,.0f", "To": "ens_high_kwh:,.0f"}
    energy |= {f"Worst {worst}": "cvar_kwh:,.0f", "Critical kWh": "critical_ens_kwh:,.0f"}
    chances = {"Bus": "bus", "Method": "method", "Chance": "outage_chance:.1%", "Mean hours": "outage_h:,.1f"}
    lines = {"Line": "line", "Chance": "failure_probability:.1%", "Repair h": "repair_h:,.1f", "kWh": "ens_kwh:,.0f"}
    listings = [
        listed("Energy not supplied", table.replace({"method": _METHODS}), energy, "Intervals are at 95% confidence."),
        listed(
            "Outages of critical loads",
            critical[critical["method"] != "sampled"].replace({"method": _METHODS}),
            chances,
        ),
        listed("Lines that cost the most", result.tables["lines"].nlargest(5, "ens_kwh"), lines),
    ]
    return Summary(answer, checked, [each for each in listings if each.rows])
