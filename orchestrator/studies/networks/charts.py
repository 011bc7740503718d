"""The charts of `feeder study`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, bar, ranking_bars
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure, numbers, texts
from orchestrator.studies.networks.result import Details


def charts(result: Stored) -> Iterator[Chart]:
    cases = result.tables["cases"]
    for index, meaning in (
        ("fnri", "how well critical loads can be supplied"),
        ("tri", "how robust the networks' shapes are"),
    ):
        bars = [
            bar(
                name,
                texts(cases["case"]),
                numbers(cases[column]),
                colour,
                texttemplate="%{y:.2f}" if column == index else "",
                textposition="inside",
                textangle=-90,
            )
            for name, column, colour in (
                ("Validated", index, style.BLUE),
                ("Topological", f"{index}_topological", style.PALE),
            )
        ]
        note = f"{index.upper()} measures {meaning}. Validated counts only networks that pass the power flow."
        yield Chart(
            index,
            f"{index.upper()} by case",
            note,
            figure(bars, y=index.upper(), height=300, xaxis={"type": "category"}, yaxis={"range": [0, 1.08]}),
            leading=True,
            half_width=True,
        )
    score = f"{result.details_as(Details).rank_by}_score"
    for name, ranking in result.tables["contingency_networks"].groupby("contingency", sort=False):
        if len(top := ranking.head(MOST_BARS)) > 1:
            series = {
                "Feasible": (top[score].where(top["feasible"]), style.BLUE),
                "Rejected": (top[score].mask(top["feasible"]), style.PALE),
            }
            yield Chart(
                f"contingency_{name}",
                f"Networks after contingency {name}",
                "",
                ranking_bars(top["network"], series, "Score"),
            )
