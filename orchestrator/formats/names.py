"""Names that a simulator can spell, for names that users chose."""

from __future__ import annotations

import re
import unicodedata

_MOST_CHARACTERS = 48  # GridLAB-D cuts names at 63


class Names:
    """Gives each thing a name of letters, digits, `_` and `-` that is unique whatever its letter case."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, str], str] = {}
        self._taken: set[str] = set()

    def __call__(self, name: str, prefix: str = "") -> str:
        if (prefix, name) not in self._given:
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            stem = prefix + (re.sub(r"[^A-Za-z0-9_-]", "_", plain)[:_MOST_CHARACTERS] or "_")
            spelled, copy = stem, 1
            while spelled.lower() in self._taken:
                copy += 1
                spelled = f"{stem}_{copy}"
            self._taken.add(spelled.lower())
            self._given[prefix, name] = spelled
        return self._given[prefix, name]
