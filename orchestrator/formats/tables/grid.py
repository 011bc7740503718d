"""A table's cells, before anything is made of them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, time

from orchestrator.formats.tables.cells import unguarded

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060]")
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")


@dataclass(frozen=True)
class Unreadable:
    """A cell that is a fault only if its value is needed."""

    why: str

    def __str__(self) -> str:
        return ""


Cell = str | float | datetime | time | Unreadable
Line = tuple[int, list[Cell]]  # a row's number in its file, and its cells


@dataclass(frozen=True)
class Grid:
    """A sheet of a workbook, or a text split in one of the ways that it may be. It has no empty rows."""

    file: str
    lines: list[Line]
    sheet: str = ""
    delimiter: str = ""


def cleaned(text: str) -> str:
    if not text.isascii():
        text = _SPACES.sub(" ", _INVISIBLE.sub("", unicodedata.normalize("NFC", text)))
    return unguarded(text.strip())


def shown(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
