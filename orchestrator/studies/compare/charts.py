"""The charts of `feeder compare`."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from orchestrator.report import style
from orchestrator.report.charts import MOST_BARS, Chart, line, ranking_bars
from orchestrator.report.stored import Stored
from orchestrator.report.style import Figure, figure
from orchestrator.studies.compare.choice import PRICE, lines_of, ranked
from orchestrator.studies.compare.result import Details

_NOTE = "The highest line is the best choice. The dotted one marks what is given."


def charts(result: Stored) -> Iterator[Chart]:
    details, table = result.details_as(Details), result.tables["comparison"]
    cases, unit = ranked(table), f"{style.text(details.currency or 'Money')} a year"
    if len(cases) < 2:
        return
    projects = cases[cases.index != 0].head(MOST_BARS)
    benefits = {"Faults spared": ("fault_benefit", style.BLUE), "Storms spared": ("storm_benefit", style.SKY)}
    series = {name: (projects[column], colour) for name, (column, colour) in benefits.items() if projects[column].any()}
    bars = ranking_bars(projects["case"], series, unit)
    mark = {"symbol": "line-ns", "size": 22, "line": {"color": style.VERMILION, "width": 4}}
    bars["data"].append(
        {"type": "scatter", "mode": "markers", "name": "Cost", "marker": mark, "hovertemplate": "%{x:,.0f}"}
        | {"x": style.numbers(projects["annual_cost"]), "y": list(range(len(projects)))}
    )
    bars["layout"] |= {"showlegend": True, "barmode": "relative", "height": 130 + 36 * len(projects)}
    yield Chart("worth", "Benefit against cost", "A case pays if its bar passes the mark.", bars, leading=True)
    for quantity, rows in result.tables["sensitivity"].groupby("quantity", sort=False):
        is_price = quantity == PRICE
        now = details.lost_load_kwh if is_price else details.storms_per_year
        title = "If the price of lost load moves" if is_price else "If storms come more or less often"
        axis = ("Price of a lost kWh" if is_price else "Storms a year") if now else "Multiple of what is given"
        most = min(max(2.0, 1.25 * rows["multiple"].fillna(0).max()), 20.0)
        drawn = _net_benefits(cases, str(quantity), now or 1.0, most, axis, f"Net benefit, {unit}")
        yield Chart(str(quantity), title, _NOTE, drawn, leading=True, half_width=True)


def _net_benefits(cases: pd.DataFrame, quantity: str, now: float, most: float, x: str, y: str) -> Figure:
    at_zero, slope = lines_of(cases, quantity)
    traces = [line("build nothing", [0, now * most], [0, 0], style.GREY, width=2)]
    traces += [
        line(style.text(cases["case"][row]), [0, now * most], [at_zero[row], at_zero[row] + slope[row] * most], colour)
        for row, colour in zip(cases.index[cases.index != 0], style.SERIES, strict=False)
    ]
    given = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": now, "x1": now}
    given["line"] = {"color": style.INK, "width": 1, "dash": "dot"}
    return figure(traces, x, y, shapes=[given])
