"""`report.html`: one file that needs no network."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2

from orchestrator.formats.bundled import TEMPLATES
from orchestrator.report.charts import Chart
from orchestrator.report.feeder_map import PHASES, FeederMap
from orchestrator.report.stored import Stored
from orchestrator.report.summary import Listing, Summary, listed

FILE_NAME = "report.html"
MOST_ROWS = 300


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def summary_html(summary: Summary, warnings: Sequence[str]) -> str:
    """For a notebook."""
    return _environment().get_template("summary.html.j2").render(summary=summary, warnings=warnings)


def page_of(result: Stored, title: str, summary: Summary, charts: list[Chart], view_labels: tuple[str, str]) -> str:
    feeder_map = FeederMap(result) if result.map else None
    data = {
        "feeder": feeder_map and feeder_map.script_data(),
        "planMap": feeder_map.plan_template() if feeder_map and any(chart.plans for chart in charts) else None,
        "charts": [{"figure": chart.figure, "plans": chart.plans} for chart in charts],
    }
    return (
        _environment()
        .get_template("page.html.j2")
        .render(
            title=title,
            view_labels=view_labels,
            result=result,
            summary=summary,
            charts=charts,
            feeder_map=feeder_map,
            phases=PHASES,
            data_tables=_data_tables(result),
            most_rows=MOST_ROWS,
            # In a script element only "<" could end the data early.
            data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
            plotly=_plotly() if charts or feeder_map else "",
        )
    )


def _data_tables(result: Stored) -> list[Listing]:
    return [
        listed(
            f"{name}.csv",
            table.head(MOST_ROWS).set_axis([f"c{index}" for index in range(table.shape[1])], axis=1),
            {str(column): f"c{index}:.6g" for index, column in enumerate(table.columns)},
            f"The first {MOST_ROWS} of {len(table):,} rows." if len(table) > MOST_ROWS else "",
        )
        for name, table in result.tables.items()
        if len(table)
    ]


def _plotly() -> str:
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
