"""Rows that sum a table up, or remark on it, and are none of its items."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from statistics import fmean, median

from orchestrator.formats.tables.grid import Cell
from orchestrator.formats.tables.rows import Row, Table
from orchestrator.model.errors import InputError

_Statistic = Callable[[Sequence[float]], float]
_TOTAL = r"(grand |sub[ -]?)?(totals?|totale|sum|summe|gesamt)"
_STATISTICS: dict[str, _Statistic] = {
    _TOTAL: math.fsum,
    "average|avg|mean": fmean,
    "median": median,
    "max|maximum|peak": max,
    "min|minimum": min,
}
_ANY_LABEL = re.compile(rf"\b({'|'.join(_STATISTICS)})\b", re.IGNORECASE)
_REMARK = re.compile(r"(#|//|\*).*|\w+: .*|(\S+ ){3}.*", re.DOTALL)
_MOST_LAST_ROWS = 8
_MANY_SUMS = 5
_ROUNDING = 0.01


def without_totals(table: Table, filled: Sequence[Sequence[Cell]]) -> list[Row]:
    """`filled` are each row's cells that are not empty. An item may be named Total, so a word alone seldom decides."""
    layout = table.layout
    keys = [column for column in layout.required if layout.words_for(column).is_name]
    kept: list[Row] = []
    group_start = 0
    for index, (row, cells) in enumerate(zip(table.rows, filled, strict=True)):
        label = cells[0] if isinstance(cells[0], str) else ""
        near_end = len(filled) - index <= _MOST_LAST_ROWS
        alone = len(cells) == 1 and len(layout.required) > 1 and _REMARK.fullmatch(label)
        if alone and (label[0] in "#/" or (near_end and all(len(later) == 1 for later in filled[index:]))):
            table.note(f"skipped line {row.line}, which is a remark")
        elif (near_end or _ANY_LABEL.search(label)) and _is_total(row, label, keys, kept, group_start, near_end):
            table.note(f"skipped line {row.line}, which is a total")
            group_start = len(kept)
        else:
            kept.append(row)
    return kept


def _is_total(row: Row, label: str, keys: list[str], above: list[Row], group_start: int, near_end: bool) -> bool:
    identified = any(key in row and row.cells[key] != label for key in keys)
    for words, statistic in _STATISTICS.items():
        if not re.search(rf"\b({words})\b", label, re.IGNORECASE):
            continue
        plain_total = bool(re.fullmatch(rf"{_TOTAL}:?", label, re.IGNORECASE))
        if plain_total and not identified and (near_end or not keys or label.lower().startswith("sub")):
            return True
        if (plain_total or not identified) and any(
            _agreeing(row, rows, statistic) for rows in (above, above[group_start:]) if len(rows) > (not plain_total)
        ):
            return True
    # With no label to go by, many sums are no coincidence.
    unlabelled = not keys and near_end and len(above) > 1 and len(row.table.layout.required) >= _MANY_SUMS
    return unlabelled and _agreeing(row, above, math.fsum) >= _MANY_SUMS


def _agreeing(row: Row, above: Sequence[Row], statistic: _Statistic) -> int:
    """How many of the row's numbers are the statistic of those above; none unless all are."""
    count = 0
    for column in row.cells:
        if column in row.table.layout.columns and not row.table.layout.words_for(column).is_name:
            with contextlib.suppress(InputError):
                value = row.number(column)
                values = [each.number(column) for each in above if column in each]
                if not values or not math.isclose(value, statistic(values), rel_tol=_ROUNDING, abs_tol=1e-3):
                    return 0
                count += value != 0
    return count
