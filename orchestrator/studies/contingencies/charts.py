"""The charts of `feeder contingencies`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, line, ranking_bars
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure
from orchestrator.studies.contingencies.zones import by_zone


def charts(result: Stored) -> Iterator[Chart]:
    table = result.tables["contingencies"]
    top = by_zone(table).head(MOST_BARS)
    series = {
        "Critical": (top["critical_kw_lost"], style.VERMILION),
        "Other": (top["kw_lost"] - top["critical_kw_lost"], style.SKY),
    }
    yield Chart(
        "ranking",
        "The worst zones",
        "Load that is still lost after the best restoration.",
        ranking_bars(top["zone"], series, "kW lost"),
        leading=True,
    )
    lost = table["kw_lost"].sort_values(ascending=False).reset_index(drop=True)
    lost = lost[lost.ne(lost.shift()) | (lost.index == len(lost) - 1)]
    curve = line("", lost.index, lost, style.BLUE, shape="hv") | {"fill": "tozeroy"}
    yield Chart(
        "all_outages",
        "All outages",
        "",
        figure([curve], "Outages, from the most load lost", "kW lost", 260, showlegend=False),
    )
