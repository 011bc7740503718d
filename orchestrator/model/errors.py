"""The two ways in which a request can fail: bad input, and an engine that does not work."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

_MOST_FAULTS_SHOWN = 50


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, and where it is."""

    message: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """Bad input. `faults` holds everything that was found wrong."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(dict.fromkeys(Fault(fault) if isinstance(fault, str) else fault for fault in faults))

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_MOST_FAULTS_SHOWN]]
        if len(self.faults) > _MOST_FAULTS_SHOWN:
            lines.append(f"and {len(self.faults) - _MOST_FAULTS_SHOWN} more faults")
        return "\n".join(lines)

    def placed(self, file: str | None, line: int | None) -> list[Fault]:
        """The faults, with this place given to those that have none."""
        return [fault if fault.file else replace(fault, file=file, line=line) for fault in self.faults]


class EngineError(RuntimeError):
    """An engine is missing, or gave no usable answer."""


class Faults:
    """Collects faults, so that a file's are all reported at once."""

    def __init__(self) -> None:
        self._found: list[Fault] = []

    def __len__(self) -> int:
        return len(self._found)

    def add(self, message: str, file: str | None = None, line: int | None = None) -> None:
        self._found.append(Fault(message, file, line))

    @contextmanager
    def at(self, file: str | None = None, line: int | None = None) -> Iterator[None]:
        """Record an `InputError` from the block, placing here the faults that have no place."""
        try:
            yield
        except InputError as error:
            self._found += error.placed(file, line)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*sorted(self._found, key=lambda fault: (fault.file or "", fault.line or 0)))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suffix that suggests the nearest known name, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    whole = name.casefold()[:200]
    ranked = [
        (difflib.SequenceMatcher(None, near, word).ratio(), len(os.path.commonprefix([near, word])), near)  # noqa: RUF071
        for word in dict.fromkeys([whole, *whole.split()[-1:]])  # "bus 480" may mean "48"
        for near in difflib.get_close_matches(word, by_folded, n=20, cutoff=0.5)
    ]
    return f'; did you mean "{by_folded[max(ranked)[2]]}"?' if ranked else ""


def count_of(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names as a sentence lists them: "a, b and c"."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
