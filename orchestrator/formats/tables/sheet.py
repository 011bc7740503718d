"""The one reader of tables, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import difflib
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from orchestrator.formats.tables.cells import unguarded
from orchestrator.formats.text import MAX_FILE_BYTES, read_bytes, read_text
from orchestrator.model.errors import Fault, InputError, did_you_mean, listing

T = TypeVar("T", bound=str)
Cell = str | float

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or about one


def column_name(heading: Cell) -> str:
    """`Length (ft)` and `length_ft` are one column."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", str(heading)).replace("%", " pct")
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


@dataclass
class Table:
    file: str
    header_line: int
    headings: dict[str, str]  # column name: as the user wrote it
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal_marks: frozenset[str] = frozenset()  # those that some cell proves to be in use

    def parse_number(self, text: str) -> float:
        compact = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", text).replace("\u2212", "-")
        mark = _decimal_mark(compact)
        if _EITHER.fullmatch(compact):
            written = "," if "," in compact else "."
            if self.decimal_marks == {written} or (written == "." and self.decimal_marks != {","}):
                mark = written
            elif self.decimal_marks == {"."}:
                mark = "."
            else:
                raise ValueError(
                    f'"{text}" is ambiguous, as its "{written}" may mark decimals or thousands; '
                    "write it without a thousands mark, or with another number of decimals"
                )
        group = "." if mark == "," else ","
        if re.match(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark or '.'}|$)", compact):
            compact = compact.replace(group, "")
        compact = compact.replace(",", ".") if mark == "," else compact
        if not _PLAIN.fullmatch(compact) or not math.isfinite(float(compact)):
            raise ValueError(f'"{text}" is not a number')
        return float(compact)


@dataclass
class Row:
    """One row. Its getters raise an `InputError` that names the file, line and column."""

    table: Table
    line: int
    cells: Mapping[str, Cell]  # without the empty ones

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, message: str) -> InputError:
        return InputError(Fault(message, self.table.file, self.line))

    def text(self, column: str, default: str | None = None) -> str:
        cell = self.cells.get(column, default)
        if cell is None:
            raise self.error(f"{column} is missing")
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def number(
        self, column: str, default: float | None = None, *, above: float | None = None, least: float | None = None
    ) -> float:
        if column not in self and default is not None:
            return default
        text = self.text(column)
        try:
            cell = self.cells[column]
            value = self.table.parse_number(text) if isinstance(cell, str) else cell
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None
        if above is not None and value <= above:
            raise self.error(f"{column} must be above {above:g}, not {text}")
        if least is not None and value < least:
            raise self.error(f"{column} must be at least {least:g}, not {text}")
        return value

    def optional_number(self, column: str, *, above: float | None = None) -> float | None:
        return self.number(column, above=above) if column in self else None

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value):
            raise self.error(f"{column} must be a whole number, not {self.text(column)}")
        return int(value)

    def choice(self, column: str, options: Collection[T], default: T | None = None) -> T:
        text = self.text(column, default)
        for option in options:
            if column_name(text) == option:
                return option
        raise self.error(f'{column} is "{text}", not one of {", ".join(options)}{did_you_mean(text, options)}')

    def flag(self, column: str, default: bool = False) -> bool:
        text = self.text(column, str(default))
        if text.casefold() not in _FLAGS:
            raise self.error(f'{column} is "{text}", not true or false')
        return _FLAGS[text.casefold()]


def read_table(
    path: Path,
    required: Collection[str],
    optional: Collection[str] = (),
    *,
    keep_others: bool = False,
    aliases: Mapping[str, str] | None = None,
    minor: Collection[str] = (),
) -> Table:
    """Read a CSV or `.xlsx` file. Other columns are noted, or refused if they look like a slip for a known one.

    `minor` columns are optional too, and what looks like a slip for one of them is only noted.
    """
    known = {column.replace("_", ""): column for column in (*required, *optional, *minor)}
    known |= {alias.replace("_", ""): column for alias, column in (aliases or {}).items() if column in known.values()}

    def name_of(heading: Cell) -> str:
        name = column_name(heading)
        return known.get(name.replace("_", ""), name)

    def recognised(cells: list[Cell]) -> int:
        return sum(name_of(cell) in known.values() for cell in cells)

    readings = [_workbook_rows(path)] if path.suffix.lower() == ".xlsx" else list(_delimited_rows(path))
    rows = max(readings, key=lambda rows: max((recognised(cells) for _, cells in rows[:_MOST_TITLE_ROWS]), default=0))
    if not rows:
        raise InputError(Fault("the table is empty", str(path)))
    start = max(range(min(len(rows), _MOST_TITLE_ROWS)), key=lambda index: recognised(rows[index][1]))
    header_line, header = rows[start]
    names = [name_of(cell) for cell in header]
    table = Table(str(path), header_line, {name: str(cell) for name, cell in zip(names, header, strict=True) if name})

    problems = [f'the column "{name}" appears twice' for name in table.headings if names.count(name) > 1]
    absent = [column for column in dict.fromkeys(known.values()) if column not in names and column not in minor]
    others = [name for name in table.headings if name not in known.values()]
    slips = {} if keep_others else {name: difflib.get_close_matches(name, absent, 1, 0.75) for name in others}
    problems += [f'unknown column "{name}"; did you mean "{near[0]}"?' for name, near in slips.items() if near]
    problems += [
        f'the column "{column}" is missing' + (f"; the table has {listing(table.headings, 12)}" if others else "")
        for column in required
        if column in absent and [column] not in slips.values()
    ]
    faults = [Fault(problem, table.file, header_line) for problem in problems]
    if others and not keep_others:
        table.notes.append(f"{path.name}: skipped the column {listing(others)}")
        for name in others:
            for near in difflib.get_close_matches(name, [column for column in minor if column not in names], 1, 0.75):
                table.notes[-1] += f'; if "{name}" means "{near}", rename it'

    for line, cells in rows[start + 1 :]:
        if cells == header:
            continue
        if (
            line == rows[-1][0]
            and not keep_others
            and _TOTAL.fullmatch(str(next(cell for cell in cells if cell != "")))
        ):
            table.notes.append(f"{path.name}: skipped line {line}, which is a total")
            continue
        if any(cell != "" for cell in cells[len(names) :]):
            message = f"the row has {len(cells)} values for {len(names)} columns; is a delimiter inside a value?"
            faults.append(Fault(message, table.file, line))
        values = {name: cell for name, cell in zip(names, cells, strict=False) if name and cell != ""}
        table.rows.append(Row(table, line, values))
    if faults:
        raise InputError(*faults)
    marks = {_decimal_mark(cell) for row in table.rows for cell in row.cells.values() if isinstance(cell, str)}
    table.decimal_marks = frozenset(marks - {""})
    # A program that held a column of whole numbers as floats writes bus 7 as 7.0.
    for name in () if keep_others else table.headings:
        holders = [row for row in table.rows if name in row]
        if all(re.fullmatch(r"\d+\.0", str(row.cells[name])) and isinstance(row.cells[name], str) for row in holders):
            for row in holders:
                row.cells = {**row.cells, name: str(row.cells[name]).removesuffix(".0")}
    return table


def _decimal_mark(text: str) -> str:
    """The decimal mark that a number proves, or nothing."""
    match = re.fullmatch(r"[+-]?([\d.,]*)([.,])\d+(e[+-]?\d+)?", text, re.IGNORECASE)
    return match[2] if match and match[2] not in match[1] and not _EITHER.fullmatch(text) else ""


def _clean(text: str) -> str:
    return unguarded(unicodedata.normalize("NFC", text).replace("\u200b", "").strip())


def _delimited_rows(path: Path) -> Iterator[list[tuple[int, list[Cell]]]]:
    """The file's non-empty rows under each delimiter that it may use."""
    text = read_text(path)
    failure = None
    for delimiter in [mark for mark in _DELIMITERS if mark in text] or ",":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows: list[tuple[int, list[Cell]]] = [(reader.line_num, list(map(_clean, cells))) for cells in reader]
        except csv.Error as error:
            failure = Fault(f"cannot be read as a table: {error}", str(path), reader.line_num)
            break
        yield [(line, cells) for line, cells in rows if any(cells)]
    if failure:
        raise InputError(failure)


def _workbook_rows(path: Path) -> list[tuple[int, list[Cell]]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            books = [openpyxl.load_workbook(content, read_only=True, data_only=flag) for flag in (True, False)]
            sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in books[0].worksheets}
            filled = [title for title, rows in sheets.items() if any(cell is not None for row in rows for cell in row)]
            named = [title for title in filled if column_name(title) == column_name(path.stem)] or filled
            if len(named) > 1:
                raise ValueError(f'it has the sheets {listing(named)}; name the one to read "{path.stem}"')
            formulas = list(books[1][named[0]].iter_rows(values_only=True)) if named else []
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(Fault(f"cannot be read as a workbook: {error}", str(path))) from None
    rows = []
    for line, (values, written) in enumerate(zip(sheets[named[0]] if named else [], formulas, strict=True), 1):
        cells: list[Cell] = []
        for value, formula in zip(values, written, strict=True):
            if value is None and formula is not None:
                raise InputError(Fault("a formula has no stored value; open the workbook and save it", str(path), line))
            if hasattr(value, "isoformat"):
                message = f"a cell holds the date {value}; if it was a name such as 1-2, format the column as text"
                raise InputError(Fault(message, str(path), line))
            number = isinstance(value, int | float) and not isinstance(value, bool)
            cells.append(float(value) if number else _clean("" if value is None else str(value)))
        if any(cell != "" for cell in cells):
            rows.append((line, cells))
    return rows
