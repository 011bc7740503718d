"""What `feeder plan hardening` says to a planner."""

from __future__ import annotations

from orchestrator.model.errors import count_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, checked_by, engines_behind, listed, shown
from orchestrator.studies.hardening.result import Details


def summarise(result: Stored) -> Summary:
    details, front, checks, sweep = (
        result.details_as(Details),
        *(result.tables[name] for name in ("front", "checks", "sweep")),
    )
    chosen = front[front["recommended"].map(shown).astype(bool)]
    knee = next(row for row in chosen.to_dict("records") if "knee" in row["recommended"].split())
    quality = {
        "exact": "is exact",
        "thinned": f"is within {details.error:.2%} of the exact one on both axes",
        "genetic": "was bred by NSGA-II from that of switches and undergrounding, so better plans may exist",
    }
    money = f"{knee['annual_cost']:,.0f} {details.currency}".strip()
    answer = [
        f"The knee of the front, {knee['plan']}, costs {money} a year and takes a storm's energy not supplied from "
        f"{knee['ens_kwh'] + knee['avoided_kwh']:,.0f} to {knee['ens_kwh']:,.0f} kWh"
        + ("." if knee["feasible"] else f", but it FAILS: {knee['reason']}."),
        f"The front has {count_of(len(front), 'plan')}, and {quality[details.method]}.",
        "plans.yaml holds these plans as cases; --plan NAME adds any other.",
    ]
    columns = {"Plan": "plan", "As": "recommended", "Cost/year": "annual_cost:,.0f", "kWh lost": "ens_kwh:,.0f"}
    built = {"Switches": "switch_count:.0f", "Cable km": "underground_km:.2f", "Tie km": "tie_km:.2f"}
    built |= {"PV kW": "pv_kw:,.0f", "Battery kWh": "battery_kwh:,.0f", "Pays at": "storms_per_year_to_pay:.2g"}
    solved = front[front["verdict"].map(shown).astype(bool)]
    columns |= {heading: spec for heading, spec in built.items() if solved[spec.split(":")[0]].any()}
    note = "A plan pays if storms come this many times a year." if "Pays at" in columns else ""
    listings = [listed("Plans", solved, columns | {"Verdict": "verdict"}, note)]
    if len(sweep):
        headings = {"Wind m/s": "wind_m_s:g", "Repair h/km": "repair_h_per_km:g", "kWh lost": "ens_kwh:,.0f"}
        headings |= {"kWh avoided": "avoided_kwh:,.0f", "Pays at": "storms_per_year_to_pay:.2g"}
        listings.append(listed(f"{knee['plan']} in other storms", sweep[sweep["plan"] == knee["plan"]], headings))
    return Summary(answer, checked_by(engines_behind(checks["verified_by"]), checks["engine_gap_pu"].max()), listings)
