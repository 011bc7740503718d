"""A user's table of metrics, from a file or a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

import pandas as pd

from orchestrator.formats.tables.grid import Cell, Grid, cleaned, shown
from orchestrator.formats.tables.headings import Layout, Words
from orchestrator.formats.tables.sheet import read_table, table_of
from orchestrator.formats.tables.units import PER_UNIT
from orchestrator.model.errors import Faults, InputError

_NAMES = {
    "diameter": "graph diameter,network diameter",
    "acb": "average betweenness centrality,average betweenness",
    "path_length": "average path length,characteristic path length,mean path length",
    "clustering": "clustering coefficient",
    "bce": "branch count effect",
    "ob": "overlapping branches",
    "so": "switching operations,switch operations",
    "ros": "repetition of sources",
    "pr": "path redundancy",
    "poa_pf": "poa and pf",
    "acpd": "aggregated central point dominance",
}
_SHARES = ("critical_fraction", "clustering", "poa_pf")


def read_metrics(source: pd.DataFrame | Path, metrics: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The rows as they were given, but for totals; their metrics; and notes on how they were read."""
    words = {}
    for metric in metrics:
        names = f"{metric},{_NAMES.get(metric, metric)}"
        names += "".join(f",{name} {metric}" for name in names.split(","))  # as in `Path redundancy (PR)`
        words[metric] = Words(names, names, PER_UNIT) if metric in _SHARES else Words(names)
    layout = Layout(metrics, words=words, name="scores")
    if isinstance(source, Path):
        table = read_table(source, layout, keep_others=True)
    else:
        table = table_of([_grid_of(source)], "the table", layout, keep_others=True)
    faults, rows = Faults(), []
    for row in table.rows:
        cells: dict[str, object] = {column: shown(row.cells.get(column, "")) for column in table.headings}
        for metric in metrics:
            with faults.at():
                cells[metric] = row.number(metric, math.nan)
        rows.append(cells)
    faults.raise_any()
    frame = pd.DataFrame(rows, columns=list(table.headings))
    if isinstance(source, Path):
        given = frame.set_axis(_distinct(list(table.headings.values())), axis="columns")
    else:
        given = source.iloc[[row.line - 2 for row in table.rows]].reset_index(drop=source.index.name is None)
    return given, frame[list(metrics)].astype(float), table.notes


def _distinct(headings: list[str]) -> list[str]:
    return [f"{text} ({index + 1})" if text in headings[:index] else text for index, text in enumerate(headings)]


def _grid_of(frame: pd.DataFrame) -> Grid:
    """Numbered as its lines would be in a file. Its index leads, since a row of totals is labelled there."""
    if frame.select_dtypes("number").abs().eq(math.inf).any(axis=None):
        raise InputError("a metric is infinite")
    rows = frame.astype(object).where(frame.notna(), "").itertuples(name=None)
    lines = [[label if isinstance(label, str) else "", *cells] for label, *cells in rows]
    filled = enumerate(([*map(_cell, cells)] for cells in [["", *map(str, frame.columns)], *lines]), 1)
    return Grid("the table", [(number, cells) for number, cells in filled if any(cell != "" for cell in cells)])


def _cell(value: object) -> Cell:
    return float(value) if isinstance(value, Real) else cleaned(str(value))
