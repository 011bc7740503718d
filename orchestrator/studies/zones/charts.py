"""The charts of `feeder plan zones`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report.charts import Chart
from orchestrator.report.front_chart import front_chart
from orchestrator.report.stored import Stored


def charts(result: Stored) -> Iterator[Chart]:
    if len(zones := result.tables["zones"]):
        axes = {"capital_cost": "Capital cost", "risk_kw": "Expected unserved load, weighted kW"}
        yield front_chart(
            result,
            zones,
            axes,
            zones["feasible"].fillna(False).astype(bool),
            {"switches": ("switches",), "new_ders": ("gas_buses", "pv_buses")},
        )
