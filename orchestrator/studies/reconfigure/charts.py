"""The charts of `feeder reconfigure`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import Chart, line
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure
from orchestrator.studies.reconfigure.result import Details


def charts(result: Stored) -> Iterator[Chart]:
    steps, before_kw = result.tables["steps"], result.details_as(Details).losses_before_kw
    if len(steps) and before_kw is not None:
        whole = steps[steps["may_stop"]]
        losses = line("", [0, *whole["step"]], [before_kw, *whole["losses_kw"]], style.BLUE) | {"mode": "lines+markers"}
        yield Chart(
            "losses",
            "Losses as the switching goes on",
            "At each point the feeder is radial, and every customer is on.",
            figure([losses], "Steps done", "kW", 280, showlegend=False),
            leading=True,
        )
