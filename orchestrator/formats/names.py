"""Names that a simulator can spell, for names that users chose."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_MOST_CHARACTERS = 54  # GridLAB-D cuts names at 63
# No file or folder on Windows can have these names.
WINDOWS_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{digit}" for port in ("com", "lpt") for digit in range(10)))
_UNSPELLABLE = re.compile(r"[^A-Za-z0-9_-]")


class Names:
    """Gives each thing a name of letters, digits, `_` and `-` that is unique whatever its letter case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._given: dict[tuple[str, str], str] = {}
        self._copies = dict.fromkeys(taken, 1)

    def __call__(self, name: str, prefix: str = "") -> str:
        if not (given := self._given.get((prefix, name))):
            given = self._given[prefix, name] = self.fresh(name, prefix)
        return given

    def fresh(self, name: str, prefix: str = "") -> str:
        """A name that has not been given before."""
        plain = name if name.isascii() else unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = spelled = (prefix + (_UNSPELLABLE.sub("_", plain) or "_"))[:_MOST_CHARACTERS]
        while spelled.lower() in self._copies:
            self._copies[stem.lower()] += 1
            spelled = f"{stem}_{self._copies[stem.lower()]}"
        self._copies[spelled.lower()] = 1
        return spelled
