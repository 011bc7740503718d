"""The charts of `feeder storm`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, line, ranking_bars
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure


def charts(result: Stored) -> Iterator[Chart]:
    if len(served := result.tables["served"]):
        band = [
            line("", served["hour"], served["served_p95_kw"], "#d3e8f6", width=0) | {"showlegend": False},
            line("9 storms in 10", served["hour"], served["served_p05_kw"], "#d3e8f6", width=0)
            | {"fill": "tonexty", "fillcolor": "#d3e8f6"},
            line("Mean", served["hour"], served["served_kw"], style.BLUE, width=2.5),
            line("Critical load, mean", served["hour"], served["critical_served_kw"], style.VERMILION, dash="dash"),
        ]
        yield Chart(
            "restoration",
            "Load served as crews repair",
            "",
            figure(band, "Hours after the storm", "kW served"),
            leading=True,
        )
    lines = result.tables["lines"].nlargest(MOST_BARS, "ens_kwh")
    bars = ranking_bars(lines["line"], {"": (lines["ens_kwh"], style.BLUE)}, "Expected energy not supplied, kWh")
    yield Chart("lines", "The lines that cost most", "", bars)
