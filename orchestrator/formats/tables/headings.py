"""What a column's heading says: which of our columns it is, and in what unit."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from orchestrator.formats.tables.units import Unit, Units, key_of, words_of
from orchestrator.model.errors import listing

SKIP = "skip"
_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|descriptions?|desc|owner|address|street|index|unnamed \d+|no|id|\w+ by)"
    r"|.*\b(notes?|comments?|remarks?|date|year|installed|updated|modified)( \w+)?"
)


class Fit(IntEnum):
    """Of two headings for one column, the closer is read."""

    EXACT = 0
    WORDED = 1
    NO_UNIT = 2


@dataclass(frozen=True)
class Words:
    """The other headings of one column. Each list is separated by commas."""

    named: str = ""  # as they stand, which is in our unit
    measured: str = ""  # before or after a unit. An empty one lets the unit stand alone
    units: Units = field(default_factory=dict)
    unitless: str = ""  # of use only if each cell has a unit
    exact: str = ""  # spellings of our own, which need no note
    is_name: bool = False


@dataclass(frozen=True)
class Heading:
    text: str
    column: str
    fit: Fit
    unit: Unit | None = None


@dataclass(frozen=True)
class Clue:
    """How to tell that a skipped column may give a value that would otherwise be defaulted. Each is a pattern."""

    columns: str  # any of these, separated by spaces, gives the value
    heading: str = ""  # is found in its words
    values: str = ".*"  # fits the `key_of` all its cells
    unless: str = ""  # fits them all, and so the default is what they say

    def fits(self, heading: str, cells: Collection[str]) -> bool:
        words = " ".join(words_of(heading))
        if not re.search(self.heading, words) or (self.values == ".*" and is_remark(heading)):
            return False
        keys = {key_of(cell) for cell in cells}
        agrees = self.unless and all(re.fullmatch(self.unless, key) for key in keys)
        return bool(keys) and not agrees and all(re.fullmatch(self.values, key) for key in keys)


@dataclass(frozen=True, eq=False)
class Layout:
    """One kind of table."""

    required: Sequence[str]  # each is a column, or several that will do as `a|b`
    optional: Sequence[str] = ()
    minor: Sequence[str] = ()  # optional too, and what looks like a slip for one is only noted
    words: Mapping[str, Words] = field(default_factory=dict)
    clues: Sequence[Clue] = ()
    name: str = ""  # of its sheet in a workbook
    mappable: bool = False  # by a scenario's `columns`

    @cached_property
    def columns(self) -> list[str]:
        required = (column for each in self.required for column in each.split("|"))
        return list(dict.fromkeys((*required, *self.optional, *self.minor)))

    def words_for(self, column: str) -> Words:
        return self.words.get(column) or Words()

    def heading(self, text: str, meant: str | None = None) -> Heading | None:
        """How `text` is read, or how it is if a scenario says that it means another heading."""
        said = meant or text
        found = self._known.get(key_of(said))
        if not found and "in" in said.casefold():  # as in `Length in ft`
            found = self._known.get("".join(word for word in words_of(said) if word != "in"))
        if not found:
            return None
        column, fit, unit = found
        return Heading(text, column, fit if meant is None or fit == Fit.NO_UNIT else Fit.EXACT, unit)

    def slip_for(self, text: str, columns: Sequence[str]) -> str | None:
        near = [] if is_remark(text) else difflib.get_close_matches(column_name(text), columns, 1, 0.75)
        return next(iter(near), None)

    def how_to_name(self, column: str) -> str:
        """Never one unit alone, since the user's numbers may be in another."""
        words = self.words_for(column)
        names = list(dict.fromkeys(unit.name for unit in words.units.values()))[:6]
        if f"{column}_per_km" in self.columns:
            names = [names[0], *(f"{names[0]}/{length}" for length in ("km", "mile", "kft"))]
        stem = next(filter(None, _each(words.measured)), "")
        if len(names) < 2 or not stem:
            return f"name it {column}"
        return f'name it "{stem}" with its unit ({listing(names).replace(" and ", " or ")})'

    @cached_property
    def _known(self) -> dict[str, tuple[str, Fit, Unit | None]]:
        readings: dict[str, list[tuple[str, Fit, Unit | None]]] = {}
        for column in self.columns:
            for key, fit, unit in _spellings(column, self.words_for(column)):
                readings.setdefault(key, []).append((column, fit, unit))
        known = {}
        for key, found in readings.items():
            best = min(found, key=lambda each: each[1])
            if all(column == best[0] for column, fit, _ in found if fit == best[1]):  # or else it is ambiguous
                known[key] = best
        return known


def column_name(heading: str) -> str:
    """`Length (ft)` and `length_ft` are one column."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", heading).replace("%", " pct")
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def is_remark(heading: str) -> bool:
    return bool(_REMARKS.fullmatch(" ".join(words_of(heading))))


def _each(phrases: str) -> list[str]:
    return [phrase.strip() for phrase in phrases.split(",")] if phrases else []


def _spellings(column: str, words: Words) -> Iterator[tuple[str, Fit, Unit | None]]:
    exact = {key_of(each) for each in (column, *_each(words.exact))}
    measured = {
        key: unit
        for stem in map(key_of, _each(words.measured))
        for spelling, unit in words.units.items()
        for key in (stem + spelling, spelling + stem)
        if len(key) > 1
    }
    for key, unit in (dict.fromkeys([*exact, *map(key_of, _each(words.named))]) | measured).items():
        yield key, Fit.EXACT if key in exact else Fit.WORDED, unit
    for phrase in _each(words.unitless):
        yield key_of(phrase), Fit.NO_UNIT, None
