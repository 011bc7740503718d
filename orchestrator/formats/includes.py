"""Finds and reads the files that a model includes, within limits."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orchestrator.formats.text import read_bytes, read_text
from orchestrator.model.errors import InputError, did_you_mean, listing

MAX_DEPTH = 32
MAX_INCLUDES = 20_000
MAX_CHARACTERS = 100_000_000  # 80 times the 9500-node feeder
MAX_REPEATED_CHARACTERS = 10_000_000  # in files that are read more than once


class Includes:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self._open: list[Path] = []
        self._texts: dict[Path, str] = {}
        self._count = self._characters = self._repeated = 0

    def find(self, written: str, *folders: Path, suffix: str = "") -> Path:
        """The file that a path means on Windows too: with backslashes, and in any letter case."""
        text = written.strip().replace("\\", "/")
        for folder in folders:
            for candidate in dict.fromkeys((text, text + suffix)):
                if found := _in_any_case(folder, candidate):
                    return found
        if re.match(r"[A-Za-z]:|/", text):  # a path on its author's machine
            parts = text.split("/")
            for start in range(1, len(parts)):
                if found := _in_any_case(folders[0], "/".join(parts[start:])):
                    self.notes.append(f"there is no {written}, so {found.name} was read from the model's folder")
                    return found
        hint = did_you_mean(text.rpartition("/")[2], _names_in(folders[0] / text.rpartition("/")[0]))
        raise InputError(f'there is no file "{written}"{hint}')

    @contextmanager
    def reading(self, path: Path) -> Iterator[str]:
        real = path.resolve()
        if real in self._open:
            loop = [each.name for each in self._open[self._open.index(real) :]]
            raise InputError(f"the files include each other in a loop: {' > '.join([*loop, real.name])}")
        if len(self._open) >= MAX_DEPTH:
            raise InputError(f"files are included more than {MAX_DEPTH} deep")
        if real in self._texts:
            self._repeated += len(self._texts[real])
        else:
            self._texts[real] = read_text(path, any_code_page=True)
            self._characters += len(self._texts[real])
        self._count_one()
        self.repeat(0)
        self._open.append(real)
        try:
            yield self._texts[real]
        finally:
            self._open.pop()

    def content(self, path: Path) -> bytes:
        """A file that is not text, within the same limits."""
        content = read_bytes(path)
        self._characters += len(content)
        self._count_one()
        return content

    def _count_one(self) -> None:
        self._count += 1
        if self._count > MAX_INCLUDES:
            raise InputError(f"the model includes files more than {MAX_INCLUDES:,} times")
        if self._characters > MAX_CHARACTERS:
            raise InputError(f"the model is larger than the limit of {MAX_CHARACTERS // 10**6} MB")

    def repeat(self, characters: int) -> None:
        """Count text that a macro or a second include adds."""
        self._repeated += characters
        if self._repeated > MAX_REPEATED_CHARACTERS:
            raise InputError(f"macros and repeated includes add more than {MAX_REPEATED_CHARACTERS // 10**6} MB")


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _in_any_case(folder: Path, relative: str) -> Path | None:
    path = folder
    for part in Path(relative).parts:
        if not os.path.exists(path / part):
            matches = [name for name in _names_in(path) if _folded(name) == _folded(part)]
            if len(matches) > 1:
                raise InputError(f'"{relative}" may mean {listing(matches)}; write the name in its own letter case')
            if not matches:
                return None
            part = matches[0]
        path /= part
    return path if os.path.isfile(path) else None
