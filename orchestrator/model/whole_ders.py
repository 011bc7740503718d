"""DERs as the units that an operator sees. An import may hold what one leg gives beyond the others as a part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from orchestrator.model.elements import Der
from orchestrator.model.feeder import Feeder

_ADDITIVE = ("rated_kw", "rated_kva", "kw", "kvar", "energy_kwh")


def with_whole_ders(feeder: Feeder, keys: Collection[str] | None = None) -> Feeder:
    """These DERs, or all, with their parts added in, and so even on their legs."""
    parts: dict[str, list[Der]] = defaultdict(list)
    for der in feeder.ders:
        if der.part_of and isinstance(feeder.by_key[der.part_of], Der) and (keys is None or der.part_of in keys):
            parts[der.part_of].append(der)
    if not parts:
        return feeder

    def whole(der: Der) -> Der:
        pieces, names = [der, *parts.get(der.key, ())], [name for name in _ADDITIVE if getattr(der, name) is not None]
        totals: dict[str, Any] = {name: sum(getattr(piece, name) or 0 for piece in pieces) for name in names}
        return replace(der, **totals)

    return replace(feeder, ders=tuple(whole(der) for der in feeder.ders if der.part_of not in parts))
