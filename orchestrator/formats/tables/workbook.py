"""The sheets of an Excel workbook. Each cell is what Excel shows, so one formatted as 4% is the text `4%`."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from orchestrator.formats.tables.grid import Cell, Grid, Line, Unreadable, cleaned
from orchestrator.formats.text import MAX_FILE_BYTES
from orchestrator.model.errors import Fault, InputError

ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_Cells = dict[int, dict[int, Cell]]  # by row and column from 1, as a sheet may have one cell very far from the rest
_Merge = tuple[int, int, int]  # its column, first row and last row
_MOST_CELLS = 20_000_000


@lru_cache(maxsize=4)  # a feeder's workbook is looked into before it is read
def workbook_grids(path: Path, content: bytes) -> list[Grid]:
    """Those that hold anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = _xlsx_sheets(content) if content.startswith(ZIP_MARK) else _xls_sheets(content)
            sheets = {title: _lines(cells, merges) for title, cells, merges in found if cells}
    except Exception as error:  # the libraries raise whatever their parsers do
        message = f"cannot be read as a workbook ({error}); save it as .xlsx, without a password"
        raise InputError(Fault(message, str(path))) from None
    return [Grid(f"{path}[{title}]" if len(sheets) > 1 else str(path), lines, title) for title, lines in sheets.items()]


def _xlsx_sheets(content: bytes) -> Iterator[tuple[str, _Cells, list[_Merge]]]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_FILE_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 10**6} MB")
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        cells: _Cells = {}
        empty_texts = set()
        for cell in _stored_cells(sheet):
            if cell.value is None and cell.data_type == "str":
                empty_texts.add((cell.row, cell.column))
            elif (value := _cell(cell.value, cell.number_format, cell.data_type == "e")) != "":
                cells.setdefault(cell.row, {})[cell.column] = value
        with sheet._get_source() as source:  # noqa: SLF001 - a streamed sheet does not tell its merged cells
            xml = source.read()
        if re.search(rb"<(\w+:)?f[ >]", xml):
            for cell in _stored_cells(openpyxl.load_workbook(io.BytesIO(content), read_only=True)[sheet.title]):
                if cell.data_type == "f" and (cell.row, cell.column) not in empty_texts:
                    unsaved = Unreadable("is a formula with no stored value; open the workbook and save it")
                    cells.setdefault(cell.row, {}).setdefault(cell.column, unsaved)
        ranges = (range_boundaries(each.decode()) for each in re.findall(rb'mergeCell ref="([A-Z]+\d+:\w+)"', xml))
        yield sheet.title, cells, [(column, first, last) for column, first, _, last in ranges]


def _stored_cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a sheet declares may be too small, or vast
    return (cell for row in filter(None, sheet.iter_rows()) for cell in row if hasattr(cell, "row"))


def _xls_sheets(content: bytes) -> Iterator[tuple[str, _Cells, list[_Merge]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for sheet in book.sheets():
        cells: _Cells = {}
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row), 1):
                value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
                if cell.ctype == xlrd.XL_CELL_DATE:
                    value = timedelta(value) if value < 2 else xlrd.xldate_as_datetime(value, book.datemode)
                elif cell.ctype == xlrd.XL_CELL_ERROR:
                    value = xlrd.error_text_from_code[value]
                if value != "":
                    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                    found = _cell(value, style and style.format_str, cell.ctype == xlrd.XL_CELL_ERROR)
                    cells.setdefault(row + 1, {})[column] = found
        yield sheet.name, cells, [(column + 1, first + 1, last) for first, last, column, _ in sheet.merged_cells]


def _cell(value: object, number_format: str | None, is_error: bool) -> Cell:
    if is_error:
        return Unreadable(f"holds the error {value}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        in_pct = "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
        return f"{100 * value:.15g}%" if in_pct else float(value)
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, datetime | time):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    return "" if value is None else cleaned(str(value))


def _lines(cells: _Cells, merges: Iterable[_Merge]) -> list[Line]:
    for column, first, last in merges:
        if (top := cells.get(first, {}).get(column)) is not None:
            # A word holds for each row; a number may be each row's or their sum.
            below = top if isinstance(top, str) else Unreadable("is merged with the cell above; give each row its own")
            for row in filter(cells.__contains__, range(first + 1, min(last, max(cells)) + 1)):
                cells[row][column] = below
    columns = sorted({column for row in cells.values() for column in row})
    if len(columns) * len(cells) > _MOST_CELLS:
        raise ValueError(f"a sheet spans more than {_MOST_CELLS:,} cells")
    return [(number, [cells[number].get(column, "") for column in columns]) for number in sorted(cells)]
