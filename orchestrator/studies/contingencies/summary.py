"""What `feeder contingencies` says to a planner."""

from __future__ import annotations

from orchestrator.model.errors import count_of, listing
from orchestrator.report.stored import Stored
from orchestrator.report.summary import (
    Summary,
    checked_by,
    engines_behind,
    listed,
    names_in,
    shown,
)
from orchestrator.studies.contingencies.result import Details

_MOST_LISTED = 25


def summarise(result: Stored) -> Summary:
    table, points = result.tables["contingencies"], result.tables["single_points"]
    worst = table.iloc[0]
    critical = f", {worst['critical_kw_lost']:,.0f} kW of it critical" if worst["critical_kw_lost"] else ""
    answer = [
        f"The worst outage is {listing(names_in(worst['damage']))}: {worst['kw_lost']:,.0f} kW stays lost{critical}."
        if worst["kw_lost"]
        else "Switching restores all load after every outage.",
        f"Of {count_of(len(table), 'outage')}, {(table['critical_kw_lost'] > 0).sum():,} lose critical load "
        f"and {(table['kw_lost'] == 0).sum():,} can be fully restored.",
    ]
    for load in result.details_as(Details).critical_loads:
        if len(own := points.loc[points["critical_load"] == load, "damage"]):
            answer.append(
                f"Critical load {load} has {count_of(len(own), 'single point')} of failure: {listing(own, 8)}."
            )
    if unproven := int((~table["proven_optimal"]).sum()):
        answer.append(f"For {count_of(unproven, 'outage')} the restoration is the best found, but not proven best.")
    objected = table["reason"].map(shown) != ""
    if objected.any():
        answer.append(
            f"For {count_of(int(objected.sum()), 'outage')} no plan on the grid keeps the limits; see `reason`."
        )
    solved = table[~table["verified_by"].isin(["native", "graph"]) & ~objected]
    checked = checked_by(
        engines_behind(solved["verified_by"]) or ["native"], result.tables["agreement"]["max_pu"].max()
    )
    if len(solved) and (rest := int(table["verified_by"].eq("native").sum())):
        checked += f" That covers the worst {len(table) - rest:,} rows; only the native engine solved the rest."
    columns = {
        "Rank": "rank",
        "Damage": "damage",
        "Critical kW lost": "critical_kw_lost:,.0f",
        "kW lost": "kw_lost:,.0f",
    }
    columns |= {"Open": "to_open", "Close": "to_close", "Islands": "grid_forming", "Checked by": "verified_by"}
    note = (
        f"The worst {_MOST_LISTED} of {len(table):,}; all are in contingencies.csv."
        if len(table) > _MOST_LISTED
        else ""
    )
    return Summary(
        answer,
        checked,
        [
            listed("Outages, worst first", table.head(_MOST_LISTED), columns, note),
            listed(
                "Single points of failure",
                points,
                {"Critical load": "critical_load", "Damage": "damage", "Why": "reason"},
            ),
        ],
    )
