"""The files that a script names: other scripts, coordinates, and data that the engine gets a copy of."""

from __future__ import annotations

import contextlib
import math
import re
from pathlib import Path

from orchestrator.formats.dss.syntax import Parameter, engine_spelling, number_in, parameters, statements, unquoted
from orchestrator.formats.includes import Includes
from orchestrator.model.errors import InputError

_FROM_FILE = re.compile(r"""["'(\[{]\s*(file|sngfile|dblfile)\s*=""", re.IGNORECASE)


class Files:
    def __init__(self, root: Path) -> None:
        self.includes = Includes()
        self.folder = self._root = root
        self.copies: dict[str, bytes] = {}
        self._copy_names: dict[tuple[Path, bool], str] = {}

    def find(self, words: list[str], suffix: str = "") -> Path:
        try:
            return self.includes.find("".join(words[:1]), self.folder, self._root, suffix=suffix)
        except InputError:
            if len(words) < 2:
                raise
            return self.includes.find(" ".join(words), self.folder, self._root, suffix=suffix)  # unquoted spaces

    def change_folder(self, written: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            if (folder := self.folder / written.replace("\\", "/")).is_dir():
                self.folder = folder

    def copy_of(self, written: str, form: str) -> str:
        """The name of the engine's copy. `form` is the word that names the file, such as `csvfile`."""
        path, binary = self.find([written]), form in ("sngfile", "dblfile")
        if (key := (path.resolve(), binary)) not in self._copy_names:
            name = self._copy_names[key] = f"copy_{len(self._copy_names)}_"
            if binary:
                self.copies[name] = self.includes.content(path)
            else:
                with self.includes.reading(path) as text:
                    self.copies[name] = engine_spelling(text).encode()
            if not self.copies[name].strip():
                raise InputError(f'the data file "{written}" is empty')
        return self._copy_names[key]

    def names_of_copies(self) -> dict[str, str]:
        return {copy: path.name for (path, _), copy in self._copy_names.items()}

    def array(self, value: str, subject: str) -> str:
        """A value with an equals sign in it, which can only be an array that is read from a file."""
        if not _FROM_FILE.match(value):
            raise InputError(f"{subject} holds an equals sign; is a quote or bracket left open?")
        (form, written), *rest = [(name.lower(), unquoted(text)) for name, text in parameters(unquoted(value))] or [
            ("", "")
        ]
        if odd := next((name or text for name, text in rest if not f"{name}{text}".replace("-", "").isalnum()), None):
            raise InputError(f'{subject} has "{odd[:40]}" after its file; put a name that has spaces in quotes')
        options = "".join(f" {name}={text}" if name else f" {text}" for name, text in rest)
        return f"({form}={self.copy_of(written, form)}{options})"

    def coordinates(self, command: str, found: list[Parameter]) -> dict[str, tuple[float, float]]:
        """By the engine's name for each bus."""
        if command == "setbusxy":
            given = {name.lower()[:1] or "bxy"[index]: value for index, (name, value) in enumerate(found[:3])}
            rows = [[given.get(part, "") for part in "bxy"]]
        else:
            with self.includes.reading(self.find([unquoted(value) for _, value in found])) as text:
                rows = [[value for _, value in row if value] for _, row in statements(text)]
        places = {}
        for bus, first, second, *_ in (row for row in rows if len(row) >= 3):
            x, y = map(number_in, (second, first) if command == "latlongcoords" else (first, second))
            if math.isfinite(x + y):
                places[engine_spelling(unquoted(bus)).lower()] = (x, y)
        return places
