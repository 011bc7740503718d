"""What `feeder reliability` says to a planner."""

from __future__ import annotations

import pandas as pd

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary, listed, names_in
from orchestrator.studies.reliability.result import Details

_MOST_LISTED = 10


def summarise(result: Stored) -> Summary:
    details, cases = result.details_as(Details), result.tables["reliability"]
    first, several = cases.iloc[0], len(cases) > 1
    zones, points = (
        result.tables[name][result.tables[name]["case"] == first["case"]] for name in ("zones", "load_points")
    )
    of_first = f", in {first['case']}" * several
    answer = [_indices(first, f"In case {first['case']}, the" if several else "The"), *_worst(first, zones, points)]
    if details.unrated_km:
        answer.insert(
            1,
            f"These figures are too low: {details.unrated_km:,.1f} km of primary line has no failure rate, and never "
            "fails here. Give one under reliability.rates.",
        )
    critical = points[points["bus"].isin(details.critical_loads)]
    answer += [
        f"Critical load {row['bus']} is interrupted {row['interruptions_per_year']:.3g} times a year, for "
        f"{row['hours_per_year']:.3g} h in all."
        for row in critical.head(4).to_dict("records")
    ]
    if several and cases["saidi_h"].notna().all():
        best = cases.iloc[cases["saidi_h"].round(9).argmin()]
        lowest = f"{best['case']} has the lowest SAIDI, {best['saidi_h']:.3g} h"
        answer.append(
            ("No other case has a lower SAIDI" if best["case"] == first["case"] else f"Case {lowest}")
            + "; `feeder compare` says what each is worth."
        )
    if unproven := details.evidence.unproven:
        answer.append(
            f"For {count_of(unproven, 'outage')} the plan is the best found, but not proven best, so the true indices "
            "may be a little lower."
        )
    indices = {"Case": "case", "SAIFI": "saifi:.3f", "SAIDI h": "saidi_h:.3f", "CAIDI h": "caidi_h:.2f"}
    indices |= {"MAIFI": "maifi:.3f", "ASAI": "asai:.6f", "ENS kWh": "ens_kwh:,.0f"}
    ranked = {
        "Zone of": "zone",
        "km": "length_km:.2f",
        "Faults a year": "failures_per_year:.3f",
        "SAIDI h": "saidi_h:.3f",
    }
    ranked |= {"SAIFI": "saifi:.3f", "ENS kWh": "ens_kwh:,.0f", "Wait for repair": "customers_lost:,"}
    ranked |= {"Close": "to_close", "Islands": "grid_forming", "Solved in": "verified_by"}
    loads = {"Bus": "bus", "Customers": "customers:,", "Interruptions": "interruptions_per_year:.3f"}
    loads |= {"Hours": "hours_per_year:.2f", "Momentary": "momentary_per_year:.2f", "ENS kWh": "ens_kwh:,.0f"}
    note = "A zone is all whose faults leave the same feeder, and is named after one of them. zones.csv has every zone."
    listings = [
        listed("Indices, for a year", cases, indices, "Storms are not included."),
        listed(f"The zones that contribute most{of_first}", zones.head(_MOST_LISTED), ranked, note),
        listed(f"The worst-served loads{of_first}", points.nlargest(5, "hours_per_year"), loads),
    ]
    return Summary(answer, details.evidence.sentence(), listings, map_first=False)


def _indices(row: pd.Series, start: str) -> str:
    energy = f"{row['ens_kwh']:,.0f} kWh a year are not supplied"
    if not row["customers"]:
        return f"{start} loads have no customers; {energy}."
    return (
        f"{start} average customer, of {row['customers']:,}, is interrupted {row['saifi']:.3g} times a year "
        f"(SAIFI), for {60 * row['saidi_h']:,.0f} minutes in all (SAIDI), and sees {row['maifi']:.3g} momentary "
        f"interruptions (MAIFI). {energy}."
    )


def _worst(case: pd.Series, zones: pd.DataFrame, points: pd.DataFrame) -> list[str]:
    if not case["saidi_h"] > 0:
        return []
    zone, point = zones.iloc[0], points.iloc[points["hours_per_year"].argmax()]
    extent = f", {zone['length_km']:,.1f} km of line," if zone["length_km"] >= 0.05 else ""
    return [
        f"Faults in the zone of {listing(names_in(zone['zone']))}{extent} cause "
        f"{zone['saidi_h'] / case['saidi_h']:.0%} of those minutes. "
        f"The worst-served load, at bus {point['bus']}, is out for {point['hours_per_year']:.3g} h a year."
    ]
