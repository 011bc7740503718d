"""The charts of `feeder plan ties`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report.charts import Chart
from orchestrator.report.front_chart import front_chart
from orchestrator.report.stored import Stored

_TIES = {"ties": ("from_bus", "to_bus")}


def charts(result: Stored) -> Iterator[Chart]:
    ties = result.tables["ties"]
    if "damage" in result.details:
        if len(ties := ties.dropna(subset=["nrl_kw", "nrs"])):
            axes = {"nrl_kw": "Losses, kW", "nrs": "Voltage disturbance (NRS)"}
            yield front_chart(result, ties, axes, ties["pareto"].astype(bool), _TIES)
    elif len(ties := ties.dropna(subset="spared_kwh")):
        cost = ("annual_cost", "Cost a year") if ties["annual_cost"].notna().all() else ("length_km", "Length, km")
        ties = ties.dropna(subset=cost[0]).sort_values([cost[0], "spared_kwh"], ascending=[True, False])
        best = ties["spared_kwh"] > ties["spared_kwh"].cummax().shift(fill_value=0)
        axes = dict([cost, ("spared_kwh", "Energy spared, kWh")])
        if len(ties):
            yield front_chart(result, ties, axes, best, _TIES | {"switches": ("new_switches",)})
