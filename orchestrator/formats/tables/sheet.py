"""The one reader of tables, as people and spreadsheets save them. What is not understood never becomes a default."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from orchestrator.formats.tables.delimited import SPACES, delimited_grids, swallows_rows
from orchestrator.formats.tables.grid import Cell, Grid, shown
from orchestrator.formats.tables.header import Header, Renames, find_header
from orchestrator.formats.tables.headings import SKIP, Fit, Heading, Layout, column_name, is_remark
from orchestrator.formats.tables.numbers import decimal_mark, without_unit
from orchestrator.formats.tables.rows import FLAGS, Row, Table, quoted
from orchestrator.formats.tables.totals import without_totals
from orchestrator.formats.tables.units import key_of
from orchestrator.formats.tables.workbook import XLS_MARK, ZIP_MARK, workbook_grids
from orchestrator.formats.text import read_bytes
from orchestrator.model.errors import Fault, InputError, did_you_mean, listing

TEXT_SUFFIXES, WORKBOOK_SUFFIXES = (".csv", ".tsv", ".tab", ".txt"), (".xlsx", ".xlsm", ".xls")
_PLAIN = re.compile(r"[\w ]*", re.ASCII)
_DASHES = {"-", "--", "\u2013", "\u2014"}
_NO_VALUE = {"n/a", "na", "n.a.", "none", "null", "nan"}


def grids_of(path: Path) -> list[Grid]:
    """By its content, since many programs export text as `.xls`."""
    content = read_bytes(path)
    return workbook_grids(path, content) if content.startswith((ZIP_MARK, XLS_MARK)) else delimited_grids(path)


def read_table(path: Path, layout: Layout, *, keep_others: bool = False, renames: Renames | None = None) -> Table:
    """Other columns are noted; or refused, if one may hold a value that would otherwise be defaulted."""
    return table_of(grids_of(path), str(path), layout, keep_others=keep_others, renames=renames)


def table_of(
    grids: Sequence[Grid], file: str, layout: Layout, *, keep_others: bool = False, renames: Renames | None = None
) -> Table:
    header = find_header(grids, layout, renames or {}, file)
    table = Table(header.grid.file, header.line, layout, point_is_usual=header.grid.delimiter != ";")
    if header.grid.sheet and len(grids) > 1:
        table.note(f"read this sheet, and not {listing(grid.sheet for grid in grids if grid is not header.grid)}")
    read = _headings_to_read(header, layout)
    skipped = {
        index: text or f"column {index + 1}"
        for index, text in enumerate(header.texts)
        if index not in read and index not in header.waived and (text or (index and _cells_at(header, index)))
    }
    if keep_others:
        read = dict(sorted((read | _as_they_are(header, read)).items()))
    table.headings = {heading.column: heading.text for heading in read.values()}
    problems = [*_rename_problems(header, layout, renames or {}), *_repeats(header)]
    faults = [Fault(problem, table.file, header.line) for problem in problems]
    faults += _missing_values(table, header, skipped, slips=not keep_others)
    if faults := faults or list(_misshapen(header)):
        raise InputError(*faults)

    numeric = [x for x, each in read.items() if each.column in layout.columns and not _is_name(layout, each.column)]
    texts = {cell for index in numeric for cell in _cells_at(header, index) if isinstance(cell, str)}
    table.decimal_marks = frozenset({decimal_mark(without_unit(text)[0]) for text in texts} - {""})
    table.rows = [_row(table, line, cells, read, {} if keep_others else skipped) for line, cells in header.body]
    table.rows = without_totals(table, [[cell for cell in cells if cell != ""] for _, cells in header.body])
    if not keep_others:
        _mend_whole_numbers(table)
    _note_headings(table, read.values(), () if keep_others else skipped.values(), renames or {})
    return table


def _is_name(layout: Layout, column: str) -> bool:
    return layout.words_for(column).is_name


def _cells_at(header: Header, index: int) -> list[Cell]:
    return [cells[index] for _, cells in header.body if index < len(cells) and cells[index] != ""]


def _headings_to_read(header: Header, layout: Layout) -> dict[int, Heading]:
    """By position. Of several for one column, a looser one is read only if it fills the gaps of the closer."""
    read: dict[int, Heading] = {}
    found = [(index, heading) for index, heading in enumerate(header.headings) if heading]
    for index, heading in sorted(found, key=lambda each: each[1].fit):
        rivals = [x for x, other in read.items() if other.column == heading.column]
        closer = [x for x in rivals if read[x].fit < heading.fit]
        if heading.column == "name" and heading.fit != Fit.EXACT:
            # Row numbers as names would be taken for buses, and a label that repeats is no name.
            names = list(map(shown, _cells_at(header, index)))
            if rivals or len(set(names)) < len(names) or any(x.isdecimal() or x.casefold() in FLAGS for x in names):
                continue
        if closer and (
            heading.fit == Fit.NO_UNIT
            or _is_name(layout, heading.column)
            or any(
                len(cells) > max(index, x) and "" not in (cells[x], cells[index])
                for _, cells in header.body
                for x in closer
            )
        ):
            continue
        read[index] = heading
    return dict(sorted(read.items()))


def _as_they_are(header: Header, read: Collection[int]) -> dict[int, Heading]:
    others = {}
    for index, text in enumerate(header.texts):
        if index not in read and (text or _cells_at(header, index)):
            text = text or f"column {index + 1}"
            others[index] = Heading(text, f"{index} {text}", Fit.EXACT)
    return others


def _rename_problems(header: Header, layout: Layout, renames: Renames) -> Iterator[str]:
    written = {key_of(text) or text for text in header.texts}
    for text, meaning in renames.items():
        if (key_of(text) or text) not in written:
            yield f'the scenario maps "{text}", which is no heading here{did_you_mean(text, header.texts)}'
        elif meaning != SKIP and not layout.heading(meaning):
            yield f'the scenario maps "{text}" to "{meaning}", which is neither a column of this table nor {SKIP}'


def _repeats(header: Header) -> Iterator[str]:
    keys = [key_of(heading.text) for heading in header.headings if heading]
    for heading in filter(None, header.headings):
        if keys.count(key_of(heading.text)) > 1:
            yield f'the column "{column_name(heading.text)}" appears twice'


def _missing_values(table: Table, header: Header, skipped: dict[int, str], slips: bool) -> Iterator[Fault]:
    layout, lacking = table.layout, [each.split("|")[0] for each in header.lacks(table.layout)]
    absent = [column for column in (*lacking, *layout.optional) if column not in table.headings]
    given = {
        x.column for index, x in enumerate(header.headings) if x and index not in skipped and _cells_at(header, index)
    }
    suspects: dict[str, list[str]] = {}
    for index, text in skipped.items():
        cells = {shown(cell) for cell in _cells_at(header, index)} - _DASHES
        clues = (clue for clue in layout.clues if given.isdisjoint(clue.columns.split()) and clue.fits(text, cells))
        column = next((clue.columns.split()[0] for clue in clues), None)
        slip = layout.slip_for(text, absent) if slips else None
        if slip and not layout.words_for(slip).units:
            lacking = [each for each in lacking if each != slip]
            yield Fault(f'unknown column {quoted(text)}; did you mean "{slip}"?', table.file, header.line)
        elif column := column or slip:
            suspects.setdefault(column, []).append(text)
    for column, texts in ({column: list(skipped.values()) for column in lacking} | suspects).items():
        yield from table.not_understood(column, column, texts).faults


def _misshapen(header: Header) -> Iterator[Fault]:
    grid, width = header.grid, len(header.texts)
    for line, cells in header.body:
        counts = f"the row has {len(cells)} values for {width} columns"
        if grid.delimiter and any(
            swallows_rows(str(cell), grid.delimiter, width) for cell in cells if "\n" in str(cell)
        ):
            yield Fault("a quotation mark is not closed, so the rows after it are lost in one cell", grid.file, line)
        elif grid.delimiter == SPACES and len(cells) != width:
            yield Fault(f"{counts}; spaces cannot show which is empty, so write - there", grid.file, line)
        elif any(cell != "" for cell in cells[width:]):
            yield Fault(f"{counts}; is a delimiter inside a value?", grid.file, line)


def _row(table: Table, line: int, cells: list[Cell], read: dict[int, Heading], skipped: dict[int, str]) -> Row:
    row = Row(table, line)
    for index, cell in enumerate(cells):
        if cell == "":
            continue
        if index in skipped:
            row.skipped[skipped[index]] = cell
        elif (heading := read.get(index)) and not _says_empty(table, heading, cell):
            if heading.column not in row:
                row.cells[heading.column], row.headings[heading.column] = cell, heading
            elif not _agree(row, heading, cell):
                both = f"{quoted(row.headings[heading.column].text)} and {quoted(heading.text)}"
                raise row.error(f"{both} both give {heading.column}, and differ; keep one")
    return row


def _says_empty(table: Table, heading: Heading, cell: Cell) -> bool:
    if not isinstance(cell, str) or heading.column not in table.layout.columns:
        return False
    if _is_name(table.layout, heading.column):
        return cell in _DASHES and heading.column not in table.layout.required
    if cell.casefold() in _NO_VALUE and "_ohm" not in heading.column:  # an impedance that is not known is not zero
        table.note(f"read {quoted(cell)} under {quoted(heading.text)} as empty")
        return True
    return cell in _DASHES


def _agree(row: Row, heading: Heading, cell: Cell) -> bool:
    with contextlib.suppress(InputError):
        if row.table.layout.words_for(heading.column).units:
            return math.isclose(row.number(heading.column), row.measure(heading.column, cell, heading), rel_tol=0.01)
    return cell == row.cells[heading.column]


def _mend_whole_numbers(table: Table) -> None:
    """A program that held a column of whole numbers as floats writes bus 7 as 7.0."""
    for column in table.headings:
        holders = [row for row in table.rows if column in row]
        if all(isinstance(cell := row.cells[column], str) and re.fullmatch(r"\d+\.0", cell) for row in holders):
            for row in holders:
                row.cells[column] = str(row.cells[column]).removesuffix(".0")


def _note_headings(table: Table, read: Collection[Heading], skipped: Collection[str], renames: Renames) -> None:
    mapped = {key_of(text) for text in renames}
    readings = [
        f"{quoted(each.text)} as {each.column}"
        + (f" (from {each.unit.name})" if each.unit and each.unit.size != 1 else "")
        for each in read
        if each.column in table.layout.columns
        if each.fit != Fit.EXACT or key_of(each.text) in mapped or not _PLAIN.fullmatch(each.text)
    ]
    if readings:
        table.note(f"read {listing(readings, len(readings))}")
    if skipped:
        absent = [column for column in table.layout.minor if column not in table.headings]
        slips = ((text, table.layout.slip_for(text, absent)) for text in skipped)
        hints = "".join(
            f'; if {quoted(text)} means "{near}", '
            + (table.layout.how_to_name(near) if table.layout.words_for(near).units else "rename it")
            for text, near in slips
            if near
        )
        if "rating_a" in table.layout.optional and table.headings.keys().isdisjoint(("rating_a", "rating_kva", "code")):
            hints += "" if all(map(is_remark, skipped)) else "; no column gives rating_a, so loading is not checked"
        table.note(f"skipped the column {listing(map(quoted, skipped), 12)}{hints}")
