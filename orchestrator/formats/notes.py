"""What a reader or writer skipped or approximated, said once for each kind of thing."""

from __future__ import annotations

from orchestrator.model.errors import listing


class Notes:
    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}
        self._sizes: dict[str, tuple[float, str]] = {}

    def add(self, what: str, name: str = "", size: float | None = None, unit: str = "") -> None:
        """Of the sizes of an approximation, the note gives the largest."""
        if size is not None:
            self._sizes[what] = max(self._sizes.get(what, (0.0, unit)), (size, unit))
        self._names.setdefault(what, {}).update({name: None} if name else {})

    def sentences(self) -> tuple[str, ...]:
        return tuple(map(self._sentence, self._names))

    def _sentence(self, what: str) -> str:
        text = f"{what}: {listing(self._names[what], 12)}" if self._names[what] else what
        if what not in self._sizes:
            return text
        size, unit = self._sizes[what]
        return f"{text} (up to {size:{',.0f' if size >= 100 else '.2g'}} {unit})"
