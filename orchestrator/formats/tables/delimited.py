"""A text table, split at each delimiter that it may use."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from orchestrator.formats.tables.grid import Grid, Line, cleaned
from orchestrator.formats.text import read_text
from orchestrator.model.errors import Fault, InputError

SPACES = " "
_DELIMITERS = ",;\t|"
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]*[)\]])?)')  # a unit in brackets stays with its word


def delimited_grids(path: Path) -> list[Grid]:
    text = read_text(path)
    grids = [_split(path, text, mark) for mark in [mark for mark in _DELIMITERS if mark in text] or ","]
    if SPACES in text:
        lines = list(enumerate(text.split("\n"), 1))
        for split in (lambda line: re.split(r"\s{2,}", line.strip()), lambda line: map("".join, _WORD.findall(line))):
            spaced: list[Line] = [(number, list(map(cleaned, split(line)))) for number, line in lines if line.strip()]
            grids.append(Grid(str(path), [line for line in spaced if any(line[1])], delimiter=SPACES))
    return grids


def _split(path: Path, text: str, delimiter: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines: list[Line] = []
    start = 1
    try:
        for cells in reader:
            lines.append((start, list(map(cleaned, cells))))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Fault(f"cannot be read as a table: {error}", str(path), start)) from None
    return Grid(str(path), [line for line in lines if any(line[1])], delimiter=delimiter)


def swallows_rows(cell: str, delimiter: str, columns: int) -> bool:
    """Whether a quotation mark that was never closed has made rows a part of this cell."""
    later = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(parts) >= max(columns - 1, 2) and any(re.fullmatch(r"[\d.,]+", x) for x in parts) for parts in later)
