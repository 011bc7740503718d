"""What `feeder contingencies` says to a planner."""

from __future__ import annotations

import pandas as pd

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import (
    Listing,
    Summary,
    checked_by,
    engines_behind,
    listed,
    names_in,
    shown,
)
from orchestrator.studies.contingencies.result import Details
from orchestrator.studies.contingencies.zones import by_zone

_MOST_LISTED = 25


def summarise(result: Stored) -> Summary:
    table = result.tables["contingencies"]
    zones, points = by_zone(table), by_zone(result.tables["single_points"], "critical_load")
    answer = [
        _worst(zones.iloc[0]),
        f"Of {count_of(len(table), 'outage')} in {count_of(len(zones), 'zone')}, "
        f"{(table['critical_kw_lost'] > 0).sum():,} lose critical load "
        f"and {(table['kw_lost'] == 0).sum():,} can be fully restored.",
    ]
    if "baseline_kw_lost" in zones and (gaining := int((zones["kw_lost"] < zones["baseline_kw_lost"]).sum())):
        answer.append(f"Switching serves more than isolating alone after a fault in {count_of(gaining, 'zone')}.")
    for load in result.details_as(Details).critical_loads:
        if len(own := points[points["critical_load"] == load]):
            answer.append(
                f"Critical load {load} has {count_of(own['outages'].sum(), 'single point')} of failure, in the "
                f"zone{'s' * (len(own) > 1)} of {listing(own['zone'], 8)}."
            )
    if len(unproven := zones[~zones["proven_optimal"]]):
        bound = f": at most {unproven['bound_kw'].max():,.0f} kW more could be served" if "bound_kw" in zones else ""
        answer.append(f"For {count_of(len(unproven), 'zone')} the plan is the best found, but not proven best{bound}.")
    if remarked := int((zones["reason"].map(shown) != "").sum()):
        answer.append(f"For {count_of(remarked, 'zone')} the plan comes with a warning; see `reason`.")
    columns = {"Critical load": "critical_load", "Zone of": "zone", "Outages": "outages:,", "Why": "reason"}
    return Summary(
        answer,
        _checked(zones, result.tables["agreement"]),
        [_ranking(zones), listed("Single points of failure", points, columns)],
    )


def _worst(row: pd.Series) -> str:
    if not row["kw_lost"]:
        return "Switching restores all load after every outage."
    where = listing(names_in(row["zone"])) + (" or another element of its zone" if row["outages"] > 1 else "")
    customers = f" and {count_of(row['customers_lost'], 'customer')}" if "customers_lost" in row else ""
    critical = f", {row['critical_kw_lost']:,.0f} kW of it critical" if row["critical_kw_lost"] else ""
    return (
        f"The worst outage is {where}: {row['kw_lost']:,.0f} kW{customers} stay{'s' * (not customers)} lost{critical}."
    )


def _checked(zones: pd.DataFrame, agreement: pd.DataFrame) -> str:
    solved = zones[~zones["verified_by"].map(shown).isin(["native", "graph", ""])]
    checked = checked_by(engines_behind(solved["verified_by"]) or ["native"], agreement["max_pu"].max())
    if len(solved) and (rest := int(zones["verified_by"].eq("native").sum())):
        checked += f" That covers {len(solved):,} of the worst zones; only the native engine solved {rest:,} others."
    return checked


def _ranking(zones: pd.DataFrame) -> Listing:
    columns = {"Rank": "rank", "Zone of": "zone", "Outages": "outages:,", "Critical kW lost": "critical_kw_lost:,.0f"}
    columns |= {"kW lost": "kw_lost:,.0f", "Baseline kW": "baseline_kw_lost:,.0f", "Customers": "customers_lost:,"}
    columns |= {"Baseline customers": "baseline_customers_lost:,", "Open": "to_open", "Close": "to_close"}
    columns |= {"Islands": "grid_forming", "Solved in": "verified_by"}
    known = {heading: spec for heading, spec in columns.items() if spec.partition(":")[0] in zones}
    note = (
        "Outages that leave the same feeder are one zone, named after one of them. contingencies.csv has every outage. "
        "The baseline is what isolating the damage alone would lose."
    )
    return listed("Zones, worst first", zones.head(_MOST_LISTED), known, note)
