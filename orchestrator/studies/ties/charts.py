"""The charts of `feeder plan ties`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report.charts import Chart
from orchestrator.report.front_chart import front_chart
from orchestrator.report.stored import Stored


def charts(result: Stored) -> Iterator[Chart]:
    ties = result.tables["ties"].dropna(subset=["nrl_kw", "nrs"])
    if len(ties):
        axes = {"nrl_kw": "Losses, kW", "nrs": "Voltage disturbance (NRS)"}
        yield front_chart(result, ties, axes, ties["pareto"].astype(bool), {"ties": ("from_bus", "to_bus")})
