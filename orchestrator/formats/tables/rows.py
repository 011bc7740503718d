"""A table that has been read, and the values in its rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from orchestrator.formats.tables.grid import Cell, Unreadable, shown
from orchestrator.formats.tables.headings import Fit, Heading, Layout
from orchestrator.formats.tables.numbers import parse_number, without_unit
from orchestrator.formats.tables.units import key_of
from orchestrator.model.errors import Fault, InputError, did_you_mean, listing

T = TypeVar("T", bound=str)
FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1"), True) | dict.fromkeys(("false", "no", "n", "f", "0"), False)
_ROUNDED_NAME = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass
class Table:
    file: str
    header_line: int
    layout: Layout
    headings: dict[str, str] = field(default_factory=dict)  # column name: as the user wrote it
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal_marks: frozenset[str] = frozenset()  # those that some cell proves to be in use
    point_is_usual: bool = True
    _words: dict[str, frozenset[str]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if (note := f"{Path(self.file).name}: {text}") not in self.notes:
            self.notes.append(note)

    def words_in(self, column: str) -> frozenset[str]:
        if column not in self._words:
            self._words[column] = frozenset(key_of(shown(row.cells[column])) for row in self.rows if column in row)
        return self._words[column]

    def not_understood(self, wanted: str, column: str, skipped: Collection[str]) -> InputError:
        """The refusal for a missing value beside columns that were skipped."""
        message = f"no column gives {wanted}"
        if skipped:
            were = "was" if len(skipped) == 1 else "were"
            message += f"; {listing(map(quoted, skipped), 12)} {were} not understood"
            message += f". If {'it' if len(skipped) == 1 else 'one'} does, {self.layout.how_to_name(column)}"
            message += "; if not, remove it" + (
                ". A scenario's `columns` can do either" if self.layout.mappable else ""
            )
        else:
            message += f"; add one and {self.layout.how_to_name(column)}"
        return InputError(Fault(message, self.file, self.header_line))


@dataclass
class Row:
    """One row. Its getters raise an `InputError` that names the file, line and column."""

    table: Table
    line: int
    cells: dict[str, Cell] = field(default_factory=dict)  # without the empty ones
    headings: dict[str, Heading] = field(default_factory=dict)  # that each of those stands under
    skipped: dict[str, Cell] = field(default_factory=dict)  # the cells that were not understood, by their heading

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, message: str) -> InputError:
        return InputError(Fault(message, self.table.file, self.line))

    def label(self, column: str) -> str:
        """The column as the user knows it."""
        heading = self.headings.get(column)
        return column if not heading or key_of(heading.text) == key_of(column) else quoted(heading.text)

    def text(self, column: str, default: str | None = None) -> str:
        cell = self.cells.get(column, default)
        if cell is None:
            raise self.error(f"{column} is missing")
        if isinstance(cell, Unreadable):
            raise self.error(f"{self.label(column)} {cell.why}")
        if not isinstance(cell, str | float):
            advice = "if it was a name such as 1-2 or a number such as 1.2, format the column as text"
            raise self.error(f"{self.label(column)} holds the date {cell}; {advice}")
        if isinstance(cell, str) and self.table.layout.words_for(column).is_name and _ROUNDED_NAME.fullmatch(cell):
            raise self.error(f'{self.label(column)} "{cell}" has lost digits in a spreadsheet; format it as text')
        return shown(cell)

    def number(
        self, column: str, default: float | None = None, *, above: float | None = None, least: float | None = None
    ) -> float:
        if column not in self and default is not None:
            return default
        text = self.text(column)
        value = self.measure(column, self.cells[column])
        if above is not None and value <= above:
            raise self.error(f"{self.label(column)} must be above {above:g}, not {text}")
        if least is not None and value < least:
            raise self.error(f"{self.label(column)} must be at least {least:g}, not {text}")
        return value

    def measure(self, column: str, cell: Cell, heading: Heading | None = None) -> float:
        """A cell in the column's own unit, from the unit that it or its heading states."""
        table, heading = self.table, heading or self.headings[column]
        digits, spelling = without_unit(shown(cell))
        unit = table.layout.words_for(column).units.get(key_of(spelling)) if spelling else heading.unit
        if not spelling and heading.fit == Fit.NO_UNIT:
            message = f"{quoted(heading.text)} has no unit; {table.layout.how_to_name(column)}"
            raise InputError(Fault(message, table.file, table.header_line))
        try:
            if not isinstance(cell, float):
                cell = parse_number(digits if unit else shown(cell), table.decimal_marks, table.point_is_usual)
        except ValueError as error:
            raise self.error(f"{self.label(column)}: {error}") from None
        return cell * unit.size + unit.zero if unit else cell

    def optional_number(self, column: str, *, above: float | None = None) -> float | None:
        return self.number(column, above=above) if column in self else None

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value):
            raise self.error(f"{self.label(column)} must be a whole number, not {self.text(column)}")
        return int(value)

    def choice(
        self, column: str, options: Collection[T], default: T | None = None, also: Mapping[T, str] | None = None
    ) -> T:
        """`also` has other words for an option, separated by commas."""
        text = self.text(column, default)
        key = key_of(text)
        for option in options:
            if key == key_of(option) or (also and option in also and key in map(key_of, also[option].split(","))):
                return option
        known = ", ".join(options)
        raise self.error(f'{self.label(column)} is "{text}", not one of {known}{did_you_mean(text, options)}')

    def flag(self, column: str, default: bool = False, also: Mapping[str, bool] | None = None) -> bool:
        text = self.text(column, str(default))
        value = FLAGS.get(text.casefold().removesuffix(".0"), (also or {}).get(key_of(text)))
        if value is None:
            raise self.error(f'{self.label(column)} is "{text}", not true or false')
        return value


def quoted(heading: str) -> str:
    return f'"{" ".join(heading.split())}"'
