"""A trade-off between two figures, on which picking a plan shows what it builds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from orchestrator.report import style
from orchestrator.report.charts import MOST_POINTS, Chart
from orchestrator.report.stored import Stored
from orchestrator.report.style import figure, numbers, texts
from orchestrator.report.summary import beside_original, checked_by, names_in, shown

_MOST_BUILT = 200_000  # names, over all the points of a front


def front_chart(
    result: Stored,
    table: pd.DataFrame,
    axes: Mapping[str, str],
    best: pd.Series[bool],
    built: Mapping[str, tuple[str, ...]],
) -> Chart:
    """`built` maps each layer of the map to the columns that name what is built there."""
    assert result.map
    (x, x_title), (y, y_title) = axes.items()
    chosen = table["recommended"].map(lambda cell: shown(cell) not in ("", "no")) if "recommended" in table else best
    names = sum(
        table[column].map(lambda cell: shown(cell).count(" ") + 1).sum()
        for columns in built.values()
        for column in columns
    )
    every = max(len(table) // MOST_POINTS, int(names) // _MOST_BUILT) + 1
    kept = chosen | pd.Series(range(len(table)), index=table.index).mod(every).eq(0)
    table = (
        table.assign(_best=best, _chosen=chosen)[kept]
        .sort_values("_chosen", ascending=False, kind="stable")
        .reset_index(drop=True)
    )
    # The map opens on the plan that the answer names, and so does this chart.
    headline = table["plan"] == result.map["views"][result.map["first_view"]]["group"]
    table = pd.concat([table[headline], table[~headline]], ignore_index=True)
    buses = {name: index for index, name in enumerate(result.map["buses"])}
    lines = {key.removeprefix("line "): index for index, key in enumerate(result.map["branches"])}

    def plan(row: Mapping[Any, Any]) -> dict[str, Any]:
        words = {column: names_in(row[column]) for columns in built.values() for column in columns}
        layers: dict[str, list[Any]] = {}
        for layer, columns in built.items():
            index = lines if layer in ("switches", "underground") else buses
            found = [[index[name] for name in words[column] if name in index] for column in columns]
            layers[layer] = (
                list(zip(*found, strict=False)) if layer == "ties" else [each for column in found for each in column]
            )
        figures = " ".join(
            f"{title}: {row[column]:,{'.0f' if abs(row[column]) > 999 else '.4g'}}." for column, title in axes.items()
        )
        checked = checked_by(names_in(row.get("verified_by")))
        checked = beside_original(checked, result) if result.import_doubt else checked
        verdict = shown(row.get("reason"))
        return layers | {"caption": f"Plan {row['plan']}. {figures} {checked} {verdict}".strip()}

    groups = (
        ("Other plans", ~table["_best"] & ~table["_chosen"], {"color": style.PALE, "size": 8}),
        (
            "Pareto front",
            table["_best"] & ~table["_chosen"],
            {"color": style.BLUE, "size": 8 if len(table) < 200 else 5},
        ),
        (
            "Recommended",
            table["_chosen"],
            {"color": style.ORANGE, "size": 15, "symbol": "star", "line": {"color": style.INK, "width": 1}},
        ),
    )
    traces = [
        {"type": "scatter", "mode": "markers", "name": name, "marker": marker, "customdata": list(table.index[rows])}
        | {"x": numbers(table.loc[rows, x]), "y": numbers(table.loc[rows, y]), "text": texts(table.loc[rows, "plan"])}
        for name, rows, marker in groups
        if rows.any()
    ]
    note = "Pick a point to see what it builds." + (f" One plan in {every} is drawn." if every > 1 else "")
    return Chart(
        "front",
        "The trade-off",
        note,
        figure(traces, x_title, y_title, 380),
        [plan(row) for row in table.to_dict("records")],
        leading=True,
    )
