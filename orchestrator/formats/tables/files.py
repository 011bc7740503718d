"""Which file, or which sheet of a workbook, is which of a feeder's tables."""

from __future__ import annotations

import contextlib
import difflib
import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from orchestrator.formats.tables.columns import LAYOUTS
from orchestrator.formats.tables.grid import Grid, shown
from orchestrator.formats.tables.sheet import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, grids_of
from orchestrator.formats.tables.units import words_of
from orchestrator.formats.text import recording_inputs
from orchestrator.model.errors import Fault, Faults, InputError, listing

_OTHER_NAMES = {
    "buses": "bus busses node nodes",
    "sources": "source substation substations slack",
    "codes": "code linecode linecodes conductors",
    "lines": "line branch branches sections segments",
    "ties": "tie tielines",
    "switches": "switch",
    "transformers": "transformer xfmr xfmrs",
    "regulators": "regulator",
    "capacitors": "capacitor cap caps shunts",
    "loads": "load demand demands",
    "ders": "der dg dgs generator generators",
}
_TABLE_OF = {word: table for table, words in _OTHER_NAMES.items() for word in (table, *words.split())}
_TECHNOLOGIES = {"pv", "pvs", "solar", "battery", "batteries", "storage", "bess"}
_FILLERS = re.compile(r"data|table|list|sheet|export|final|new|copy|banks?|csv|txt|v?\d+")
_NO_TABLES = {".dss", ".glm", ".yaml", ".yml", ".md", ".py", ".html", ".png", ".jpg", ".svg", ".pdf", ".sqlite", ".bak"}
_TIMES = {"hour", "time", "timestamp", "datetime", "hr"}
_RECORD = "run.json"


@dataclass(eq=False)
class Place:
    """A file, or one sheet of a workbook that has several of the tables."""

    path: Path
    sheet: Grid | None = None

    @property
    def file(self) -> str:
        return self.sheet.file if self.sheet else str(self.path)

    @property
    def label(self) -> str:
        return Path(self.file).name

    def grids(self) -> list[Grid]:
        return [self.sheet] if self.sheet else grids_of(self.path)

    @property
    def is_readable(self) -> bool:
        return bool(self.sheet) or self.path.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)

    @cached_property
    def words(self) -> list[str]:
        name = self.sheet.sheet if self.sheet else self.path.stem
        return [word for word in words_of(re.sub(r"(?<=[a-z]{3})(?=\d)", " ", name)) if not _FILLERS.fullmatch(word)]

    @property
    def table(self) -> str | None:
        """`lines.csv`, `Line data.xlsx` and `north_lines_2024.csv` are all `lines`."""
        if self.words[-2:] in (["tie", "lines"], ["tie", "switches"], ["open", "points"]):
            return "ties"
        last = "".join(self.words[-1:])
        return _TABLE_OF.get(last) or _TABLE_OF.get(last.removesuffix("data"))

    @property
    def rank(self) -> tuple[bool, bool, bool]:
        """Of two for one table, the one with our own name is read, and an export rather than what it came from."""
        last_word = re.split(r"[_ -]", (self.sheet.sheet if self.sheet else self.path.stem).lower())[-1]
        return last_word != self.table, bool(self.sheet), self.path.suffix.lower() not in (".csv", ".xlsx")


@dataclass
class Places:
    tables: dict[str, Place] = field(default_factory=dict)
    unread: list[Place] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def missing(self, table: str, model: Path, advice: str) -> InputError:
        message = f"there is no {table} table, or it is empty; {advice}"
        if unread := [place.label for place in self.unread]:
            were = "was not read; if it" if len(unread) == 1 else "were not read; if one"
            message = f'no table gives the {table}, and {listing(unread, 12)} {were} does, name it "{table}"'
        return InputError(Fault(message, str(model)))


def find_tables(model: Path) -> Places:
    """`model` is a folder, or one workbook."""
    found, faults = Places(), Faults()
    for place in sorted(_places(model), key=lambda place: place.rank):
        table = place.table
        if table and place.is_readable and not (place.rank[0] and _is_other(place, table)):
            first = found.tables.setdefault(table, place)
            if first is not place and first.rank == place.rank:
                faults.add(f"this and {first.label} are both the {table} table; keep one", place.file)
            elif first is not place:
                found.notes.append(f"skipped {place.label}, as {first.label} is the {table} table")
        else:
            found.unread.append(place)
    for place in found.unread:
        if doubt := _doubt(place, [table for table in LAYOUTS if table not in found.tables]):
            faults.add(doubt, place.file)
        elif place.is_readable or place.table:
            found.notes.append(f"skipped {place.label}, which is none of a feeder's tables")
    faults.raise_any()
    return found


def holds_tables(folder: Path) -> bool:
    with contextlib.suppress(InputError), recording_inputs(keep=False):
        return folder.is_dir() and any(place.table == "sources" and place.is_readable for place in _places(folder))
    return False


def _places(model: Path) -> Iterator[Place]:
    if not model.is_dir():
        yield from (Place(model, grid) for grid in grids_of(model) if grid.sheet)
        return
    results = _result_tables(model)
    for path in sorted(model.iterdir()):
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$")) or path.name in (_RECORD, "map.json", "Thumbs.db", "desktop.ini"):
            continue
        if not path.is_file() or suffix in _NO_TABLES or path.name in results:
            continue
        place, sheets = Place(path), []
        if suffix in WORKBOOK_SUFFIXES:
            with contextlib.suppress(InputError), recording_inputs(keep=False):
                sheets = [Place(path, grid) for grid in grids_of(path) if grid.sheet]
        if len({sheet.table for sheet in sheets} - {None}) > bool(place.table):
            yield from (Place(path, grid) for grid in grids_of(path))
        else:
            yield place


def _result_tables(folder: Path) -> set[str]:
    """Results that a run left beside the feeder, some of which have a table's name."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((folder / _RECORD).read_bytes())
        paths = (folder / f"{Path(name).name}.csv" for name in record["tables"])
        return {
            path.name
            for path in paths
            if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == record["sha256"][path.name]
        }
    return set()


def _is_other(place: Place, table: str) -> bool:
    """`load.csv` may be a profile, and `pv_generators.csv` says more than the table's default would."""
    return (table == "ders" and not _TECHNOLOGIES.isdisjoint(place.words)) or _is_profile(place)


def _is_profile(place: Place) -> bool:
    with contextlib.suppress(InputError), recording_inputs(keep=False):
        rows = [cells for grid in place.grids()[:1] for _, cells in grid.lines[:5]]
        words = {word for cells in rows for cell in cells for word in words_of(shown(cell))}
        return not _TIMES.isdisjoint(words) and words.isdisjoint({"bus", "node", "from"})
    return False


def _doubt(place: Place, absent: list[str]) -> str:
    """Why an unread file may be a table that the feeder lacks; or nothing."""
    if not place.is_readable:
        advice = "it cannot be read as it is; save it as .csv or .xlsx"
        return f"no other file gives the {place.table}, and {advice}" if place.table in absent else ""
    last = "".join(place.words[-1:])
    if "ders" in absent and (not _TECHNOLOGIES.isdisjoint(place.words) or place.table == "ders"):
        doubt = "no table gives the ders; if this does, name it ders and give it the column technology"
    elif near := difflib.get_close_matches(last, absent, 1, 0.8):
        doubt = f'there is no table "{last}"; did you mean "{near[0]}"?'
    else:
        return ""
    return "" if _is_profile(place) else doubt
