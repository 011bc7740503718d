"""What `feeder hourly` says to a planner."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from orchestrator.model.errors import count_of
from orchestrator.report.stored import Stored
from orchestrator.report.summary import (
    Listing,
    Summary,
    checked_by,
    engines_behind,
    island_sentences,
    listed,
    shown,
)


def summarise(result: Stored) -> Summary:
    networks, paths, islands = (result.tables[name] for name in ("hourly_networks", "hourly_paths", "islands"))
    hours = networks["hour"].nunique()
    usable = networks.groupby("network", sort=False)["usable"].sum()
    covered = networks.groupby("hour")["usable"].any()
    answer = [
        f"Some network serves every critical load in {covered.sum()} of {count_of(hours, 'hour')}."
        + (f" {usable.idxmax()} is usable longest, for {usable.max()}." if usable.max() else "")
    ]
    for load, rows in paths.groupby("critical_load", sort=False):
        span = " to ".join(dict.fromkeys(map(str, rows["usable_paths"].agg(["min", "max"]))))
        answer.append(f"Critical load {load} can use {span} of its {count_of(rows['paths'].max(), 'path')}.")
    answer += island_sentences(islands[islands["network"] == usable.idxmax()])
    rows_by_network = [
        [
            str(name),
            str(rows["usable"].sum()),
            next((f"hour {row['hour']}: {_why(row)}" for row in rows[~rows["usable"]].head(1).to_dict("records")), ""),
        ]
        for name, rows in networks.groupby("network", sort=False)
    ]
    columns = {
        "Network": "network",
        "Island": "island",
        "Serves": "serves",
        "Rated kW": "rated_kw:,.0f",
        "Hours": "hours:.1f",
        "Ends": "ends",
    }
    return Summary(
        answer,
        _checked(networks["verified_by"].map(shown), result.tables["agreement"]["max_pu"].max()),
        [
            Listing("Networks", ["Network", "Usable hours", "First failure"], rows_by_network),
            listed("Islands", islands, columns),
        ],
    )


def _checked(verified_by: pd.Series[str], largest_gap_pu: float) -> str:
    screened, confirmed = int(verified_by.eq("native").sum()), verified_by[~verified_by.isin(["native", ""])]
    checked = checked_by(engines_behind(confirmed) or ["native"], largest_gap_pu)
    if screened and len(confirmed):
        checked += f" That covers the {len(confirmed):,} states nearest to a limit; "
        checked += f"only the native engine solved {screened:,} others."
    return checked


def _why(row: dict[Hashable, Any]) -> str:
    return shown(row["reason"]) or f"{row['critical_kw_lost']:,.0f} kW of critical load is lost"
