"""The building blocks of charts, and the chart of the engines' agreement."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from orchestrator.report import style
from orchestrator.report.stored import Stored
from orchestrator.report.style import Figure, figure, numbers, texts
from orchestrator.report.summary import shown

MOST_BARS = 20
MOST_POINTS = 2000


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    note: str
    figure: Figure
    plans: list[dict[str, Any]] = field(default_factory=list)  # what each point builds; the first is shown at first
    leading: bool = False  # whether it comes before the tables
    half_width: bool = False


def bar(name: str, x: Any, y: Any, colour: str, **more: Any) -> dict[str, Any]:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}} | more


def line(name: str, x: Any, y: Any, colour: str, **stroke: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": numbers(x),
        "y": numbers(y),
        "line": {"color": colour, **stroke},
    }


def ranking_bars(labels: Any, series: Mapping[str, tuple[Any, str]], x: str) -> Figure:
    """Horizontal bars, the first on top."""
    rows = list(range(len(labels)))
    traces = [
        bar(name, numbers(values), rows, colour, orientation="h", hovertemplate="%{x:,.4~g}")
        for name, (values, colour) in series.items()
    ]
    axis = {"tickvals": rows, "ticktext": texts(labels), "autorange": "reversed", "showgrid": False}
    return figure(traces, x, height=110 + 22 * len(rows), barmode="stack", yaxis=axis, showlegend=len(series) > 1)


def agreement_charts(result: Stored) -> Iterator[Chart]:
    table = result.tables.get("agreement")
    if table is None or len(table) < 3:
        return
    labels = table[list(table.columns[: list(table.columns).index("engine")])].map(shown)
    traces = [
        {"type": "scatter", "mode": "markers", "name": style.text(f"{engine} against {reference}")}
        | {"x": list(range(1, len(rows) + 1)), "y": numbers(rows["max_pu"].clip(lower=1e-16))}
        | {
            "marker": {"color": style.SERIES[index % 6], "size": 7},
            "text": texts(map(" ".join, labels.loc[rows.index].to_numpy())),
        }
        for index, ((engine, reference), rows) in enumerate(
            table.head(MOST_POINTS).groupby(["engine", "reference"], sort=False)
        )
    ]
    lowest, highest = (math.log10(gap_pu) for gap_pu in table["max_pu"].fillna(1).clip(1e-16, 1e3).agg(["min", "max"]))
    axis = {
        "type": "log",
        "exponentformat": "power",
        "range": [math.floor(min(lowest, -9) - 0.2), math.ceil(max(highest, -3) + 0.2)],
    }
    note = "The largest difference in voltage, at any node, in each state that was solved."
    yield Chart(
        "agreement", "How closely the engines agree", note, figure(traces, "State", "Difference, pu", 260, yaxis=axis)
    )
