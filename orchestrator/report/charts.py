"""The charts of each kind of result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from orchestrator.report import style
from orchestrator.report.stored import Stored
from orchestrator.report.style import Figure, figure, numbers, texts
from orchestrator.report.summary import checked_by, names_in, shown

_MOST_BARS = 20
_MOST_POINTS = 2000
_MOST_BUILT = 200_000  # names, over all the points of a front


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    note: str
    figure: Figure
    plans: list[dict[str, Any]] = field(default_factory=list)  # what each point builds; the first is shown at first


def charts_of(result: Stored) -> list[Chart]:
    return [*_CHARTS.get(result.command, lambda _: iter(()))(result), *_agreement(result)]


def _bar(name: str, x: Any, y: Any, colour: str, **more: Any) -> dict[str, Any]:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}} | more


def _line(name: str, x: Any, y: Any, colour: str, **line: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": numbers(x),
        "y": numbers(y),
        "line": {"color": colour, **line},
    }


def _ranking(labels: Any, series: Mapping[str, tuple[Any, str]], x: str) -> Figure:
    """Horizontal bars, the first on top."""
    rows = list(range(len(labels)))
    traces = [
        _bar(name, numbers(values), rows, colour, orientation="h", hovertemplate="%{x:,.4~g}")
        for name, (values, colour) in series.items()
    ]
    axis = {"tickvals": rows, "ticktext": texts(labels), "autorange": "reversed", "showgrid": False}
    return figure(traces, x, height=110 + 22 * len(rows), barmode="stack", yaxis=axis, showlegend=len(series) > 1)


def _study(result: Stored) -> Iterator[Chart]:
    cases = result.tables["cases"]
    for index, meaning in (
        ("fnri", "how well critical loads can be supplied"),
        ("tri", "how robust the networks' shapes are"),
    ):
        bars = [
            _bar(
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
        )
    score = f"{result.details['rank_by']}_score"
    for name, ranking in result.tables["contingency_networks"].groupby("contingency", sort=False):
        if len(top := ranking.head(_MOST_BARS)) > 1:
            series = {
                "Feasible": (top[score].where(top["feasible"]), style.BLUE),
                "Rejected": (top[score].mask(top["feasible"]), style.PALE),
            }
            yield Chart(
                f"contingency_{name}",
                f"Networks after contingency {name}",
                "",
                _ranking(top["network"], series, "Score"),
            )


def _contingencies(result: Stored) -> Iterator[Chart]:
    table = result.tables["contingencies"]
    top = table.head(_MOST_BARS)
    series = {
        "Critical": (top["critical_kw_lost"], style.VERMILION),
        "Other": (top["kw_lost"] - top["critical_kw_lost"], style.SKY),
    }
    yield Chart(
        "ranking",
        "The worst outages",
        "Load that is still lost after the best restoration.",
        _ranking(top["damage"], series, "kW lost"),
    )
    lost = table["kw_lost"].sort_values(ascending=False).reset_index(drop=True)
    lost = lost[lost.ne(lost.shift()) | (lost.index == len(lost) - 1)]
    curve = _line("", lost.index, lost, style.BLUE, shape="hv") | {"fill": "tozeroy"}
    yield Chart(
        "all_outages",
        "All outages",
        "",
        figure([curve], "Outages, from the most load lost", "kW lost", 260, showlegend=False),
    )


def _restore(result: Stored) -> Iterator[Chart]:
    if len(steps := result.tables["steps"]):
        labels = [f"{row['step']}. {row['action']}" for row in steps.to_dict("records")]
        bar = _bar(
            "",
            labels,
            numbers(steps["served_kw"]),
            style.BLUE,
            texttemplate="%{y:,.0f}",
            hovertext=texts(steps["element"]),
        )
        yield Chart(
            "restoration", "Load served after each step", "", figure([bar], y="kW", height=280, showlegend=False)
        )


def _hourly(result: Stored) -> Iterator[Chart]:
    traces = [
        _bar(
            f"Critical load {style.text(load)}",
            numbers(rows["hour"]),
            numbers(rows["usable_paths"]),
            style.SERIES[index % 6],
        )
        for index, (load, rows) in enumerate(result.tables["hourly_paths"].groupby("critical_load", sort=False))
    ]
    yield Chart("paths", "Usable paths, hour by hour", "", figure(traces, "Hour", "Paths", 280))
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


def _storm(result: Stored) -> Iterator[Chart]:
    if len(served := result.tables["served"]):
        band = [
            _line("", served["hour"], served["served_p95_kw"], "#d3e8f6", width=0) | {"showlegend": False},
            _line("9 storms in 10", served["hour"], served["served_p05_kw"], "#d3e8f6", width=0)
            | {"fill": "tonexty", "fillcolor": "#d3e8f6"},
            _line("Mean", served["hour"], served["served_kw"], style.BLUE, width=2.5),
            _line("Critical load, mean", served["hour"], served["critical_served_kw"], style.VERMILION, dash="dash"),
        ]
        yield Chart(
            "restoration", "Load served as crews repair", "", figure(band, "Hours after the storm", "kW served")
        )
    lines = result.tables["lines"].nlargest(_MOST_BARS, "ens_kwh")
    bars = _ranking(lines["line"], {"": (lines["ens_kwh"], style.BLUE)}, "Expected energy not supplied, kWh")
    yield Chart("lines", "The lines that cost most", "", bars)


def _front(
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
    every = max(len(table) // _MOST_POINTS, int(names) // _MOST_BUILT) + 1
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
    )


def _hardening(result: Stored) -> Iterator[Chart]:
    front = result.tables["front"]
    built = {"switches": ("switches",), "underground": ("underground",), "new_ders": ("der_buses",)}
    axes = {"annual_cost": "Annual cost", "ens_kwh": "Energy not supplied in a storm, kWh"}
    yield _front(result, front, axes, pd.Series(True, front.index), built)


def _ties(result: Stored) -> Iterator[Chart]:
    ties = result.tables["ties"].dropna(subset=["nrl_kw", "nrs"])
    if len(ties):
        axes = {"nrl_kw": "Losses, kW", "nrs": "Voltage disturbance (NRS)"}
        yield _front(result, ties, axes, ties["pareto"].astype(bool), {"ties": ("from_bus", "to_bus")})


def _zones(result: Stored) -> Iterator[Chart]:
    if len(zones := result.tables["zones"]):
        axes = {"capital_cost": "Capital cost", "risk_kw": "Expected unserved load, weighted kW"}
        yield _front(
            result,
            zones,
            axes,
            zones["feasible"].fillna(False).astype(bool),
            {"switches": ("switches",), "new_ders": ("gas_buses", "pv_buses")},
        )


def _agreement(result: Stored) -> Iterator[Chart]:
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
            table.head(_MOST_POINTS).groupby(["engine", "reference"], sort=False)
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


_CHARTS: dict[str, Callable[[Stored], Iterator[Chart]]] = {
    "study": _study,
    "contingencies": _contingencies,
    "restore": _restore,
    "hourly": _hourly,
    "storm": _storm,
    "hardening": _hardening,
    "ties": _ties,
    "zones": _zones,
}
