"""The charts of `feeder hourly`."""

from __future__ import annotations

from collections.abc import Iterator

from orchestrator.report import style
from orchestrator.report.charts import Chart, bar
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure, numbers, texts


def charts(result: Stored) -> Iterator[Chart]:
    traces = [
        bar(
            f"Critical load {style.text(load)}",
            numbers(rows["hour"]),
            numbers(rows["usable_paths"]),
            style.SERIES[index % 6],
        )
        for index, (load, rows) in enumerate(result.tables["hourly_paths"].groupby("critical_load", sort=False))
    ]
    yield Chart("paths", "Usable paths, hour by hour", "", figure(traces, "Hour", "Paths", 280), leading=True)
    networks = result.tables["hourly_networks"]
    cells = networks.assign(value=networks["usable"].astype(int)).pivot(index="network", columns="hour", values="value")
    grid = {
        "type": "heatmap",
        "x": numbers(cells.columns),
        "y": texts(cells.index),
        "z": cells.to_numpy().tolist(),
        "xgap": 2,
        "ygap": 2,
    }
    grid |= {
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, style.PALE], [1, style.BLUE]],
        "showscale": False,
        "hoverinfo": "x+y",
    }
    layout = figure([grid], "Hour", height=100 + 22 * len(cells), showlegend=False, yaxis={"type": "category"})
    yield Chart("networks", "Usable networks, hour by hour", "Blue is usable.", layout)
