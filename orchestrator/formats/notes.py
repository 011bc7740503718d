"""What a reader or writer skipped or approximated, said once for each kind of thing."""

from __future__ import annotations

from orchestrator.model.errors import listing


class Notes:
    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: str = "") -> None:
        self._names.setdefault(what, {}).update({name: None} if name else {})

    def sentences(self) -> tuple[str, ...]:
        return tuple(f"{what}: {listing(names, 12)}" if names else what for what, names in self._names.items())
