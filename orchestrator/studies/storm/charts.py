"""The charts of `feeder storm`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, line, ranking_bars
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure
from orchestrator.studies.storm.result import Details, rows_of


def charts(result: Stored) -> Iterator[Chart]:
    storms = result.details_as(Details).every_storm
    for number, storm in enumerate(storms):
        suffix, which = (f"-{number + 1}", f": {storm.name}") if len(storms) > 1 else ("", "")
        if len(served := rows_of(result, "served", storm)) > 1:
            band = [
                line("", served["hour"], served["served_p95_kw"], "#d3e8f6", width=0) | {"showlegend": False},
                line("9 storms in 10", served["hour"], served["served_p05_kw"], "#d3e8f6", width=0)
                | {"fill": "tonexty", "fillcolor": "#d3e8f6"},
                line("Mean", served["hour"], served["served_kw"], style.BLUE, width=2.5),
                line("Critical load, mean", served["hour"], served["critical_served_kw"], style.VERMILION, dash="dash"),
            ]
            curves = figure(band, "Hours after the storm", "kW served")
            yield Chart(f"restoration{suffix}", f"Load served as crews repair{which}", "", curves, leading=True)
        lines = rows_of(result, "lines", storm).nlargest(MOST_BARS, "ens_kwh")
        bars = ranking_bars(lines["line"], {"": (lines["ens_kwh"], style.BLUE)}, "Expected energy not supplied, kWh")
        yield Chart(f"lines{suffix}", f"The lines that cost most{which}", "Under the zone model.", bars)
