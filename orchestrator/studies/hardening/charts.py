"""The charts of `feeder plan hardening`."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from orchestrator.report.charts import Chart
from orchestrator.report.front_chart import front_chart
from orchestrator.report.stored import Stored
from orchestrator.studies.hardening.result import Details


def charts(result: Stored) -> Iterator[Chart]:
    details, front = result.details_as(Details), result.tables["front"]
    switches = tuple(column for column in ("switches", "reclosers") if column in front)
    built = {"switches": switches, "underground": ("underground",), "new_ders": ("der_buses",)}
    if details.method != "value":
        column, title, gain = "ens_kwh", "kWh lost in a storm", -front["ens_kwh"]
    elif front["net_annual_benefit"].notna().any():
        column, title, gain = "net_annual_benefit", "Net benefit a year", front["annual_benefit"]
    else:
        column, gain = "total_avoided_kwh", front["total_avoided_kwh"]
        title = "kWh spared in a year" if details.is_yearly else "kWh spared in a storm"
    unbeaten = pd.Series(gain >= gain.cummax(), front.index)
    yield front_chart(
        result, front, {"annual_cost": "Annual cost", column: f"{title}, by the closed form"}, unbeaten, built
    )
