"""The charts of `feeder plan hardening`."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from orchestrator.report.charts import Chart
from orchestrator.report.front_chart import front_chart
from orchestrator.report.stored import Stored


def charts(result: Stored) -> Iterator[Chart]:
    front = result.tables["front"]
    built = {"switches": ("switches",), "underground": ("underground",), "new_ders": ("der_buses",)}
    axes = {"annual_cost": "Annual cost", "ens_kwh": "Energy not supplied in a storm, kWh"}
    yield front_chart(result, front, axes, pd.Series(True, front.index), built)
