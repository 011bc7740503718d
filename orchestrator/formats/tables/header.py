"""Finds a table's header among its sheets, delimiters and title rows, and says what each heading is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.formats.tables.delimited import SPACES
from orchestrator.formats.tables.grid import Cell, Grid, Line, Unreadable, shown
from orchestrator.formats.tables.headings import SKIP, Heading, Layout
from orchestrator.formats.tables.units import EVERY_SPELLING, key_of, words_of
from orchestrator.model.errors import Fault, InputError, listing

Renames = Mapping[str, str]  # a heading as it is written: a heading that we know, or `skip`
_MOST_TITLE_ROWS = 40


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: int
    texts: list[str]
    headings: list[Heading | None]
    waived: set[int]  # the positions that the user said to skip
    body: list[Line]

    @property
    def columns(self) -> set[str]:
        return {heading.column for heading in self.headings if heading}

    def lacks(self, layout: Layout) -> list[str]:
        return [each for each in layout.required if self.columns.isdisjoint(each.split("|"))]


def find_header(grids: Sequence[Grid], layout: Layout, renames: Renames, file: str) -> Header:
    meant = {key_of(text) or text: meaning for text, meaning in renames.items()}
    headers = [_best_header(grid, layout, meant) for grid in grids if grid.lines]
    if not headers:
        raise InputError(Fault("the table is empty", file))
    if len(headers) > 1 and headers[0].grid.sheet:
        names = {key_of(name).removesuffix("s") for name in (layout.name, Path(file).stem)}
        fitting = [header for header in headers if not header.lacks(layout)] or headers
        headers = [header for header in fitting if key_of(header.grid.sheet).removesuffix("s") in names] or fitting
        if len(headers) > 1:
            sheets = listing(header.grid.sheet for header in headers)
            raise InputError(Fault(f'it has the sheets {sheets}; name the one to read "{Path(file).stem}"', file))
    return max(headers, key=lambda each: (each.grid.delimiter != SPACES and not each.lacks(layout), len(each.columns)))


def _best_header(grid: Grid, layout: Layout, meant: Renames) -> Header:
    def read(texts: Sequence[str]) -> list[Heading | None]:
        return [layout.heading(text, meant.get(key_of(text) or text)) for text in texts]

    def at(start: int) -> tuple[list[str], int]:
        texts = list(map(shown, grid.lines[start][1]))
        below = grid.lines[start + 1][1] if start + 1 < len(grid.lines) else []
        with_units = _with_units(texts, below, read(texts), layout)
        return (with_units, 2) if with_units else (texts, 1)

    def merit(start: int) -> tuple[int, bool]:
        texts = at(start)[0]
        if start and all(key_of(text) in EVERY_SPELLING for text in texts if text):
            return 0, False
        return len({heading.column for heading in read(texts) if heading}), sum(map(bool, texts)) > 1

    start = max(range(min(len(grid.lines), _MOST_TITLE_ROWS)), key=merit)
    texts, depth = at(start)
    repeated = [cells for _, cells in grid.lines[start : start + depth]]
    return Header(
        grid,
        grid.lines[start][0],
        texts,
        read(texts),
        {index for index, text in enumerate(texts) if meant.get(key_of(text) or text) == SKIP},
        [line for line in grid.lines[start + depth :] if line[1] not in repeated and not _is_rule(line[1])],
    )


def _is_rule(cells: Sequence[Cell]) -> bool:
    """A row of dashes, under the header or in place of units."""
    return all(isinstance(cell, str) and not cell.strip("-=_ []()\u2013\u2014") for cell in cells)


def _with_units(
    texts: list[str], below: Sequence[Cell], headings: Sequence[Heading | None], layout: Layout
) -> list[str] | None:
    """The headings with their units, if those are in the row below."""
    joined, found = list(texts), False
    for index, (text, cell, heading) in enumerate(zip(texts, below, headings, strict=False)):
        if isinstance(cell, Unreadable) or cell == text or not (key := key_of(shown(cell))):
            continue
        if key not in EVERY_SPELLING or (heading and layout.words_for(heading.column).is_name):
            return None
        found = True
        repeated = heading and heading.unit and heading.unit == layout.words_for(heading.column).units.get(key)
        if not repeated and key not in words_of(text):
            joined[index] = f"{text} ({shown(cell).strip('()[]')})"
    return joined if found else None
