"""Damage as users write it, and as results show it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from orchestrator.formats.tables.cells import name_list
from orchestrator.model.elements import Element
from orchestrator.model.errors import Faults, InputError
from orchestrator.model.feeder import Feeder


def damage_of(feeder: Feeder, references: Iterable[str]) -> frozenset[str]:
    """Each reference is one element, or several separated by spaces."""
    faults, keys = Faults(), set()
    for reference in map(str, references):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s,;+]+)', reference)]
        try:
            keys.add(_own_key(feeder.find_element(reference)))
        except InputError:
            if not words or words[0].casefold() in (
                "bus",
                "line",
                "switch",
                "transformer",
                "regulator",
                "der",
                "source",
            ):
                raise
            for word in words:
                with faults.at():
                    keys.add(_own_key(feeder.find_element(word)))
    faults.raise_any()
    return frozenset(keys)


def _own_key(element: Element) -> str:
    return element.part_of or element.key


class DamageNames:
    """An element's own name where that finds it again, and otherwise `kind.name`."""

    def __init__(self, feeder: Feeder) -> None:
        uses = Counter(element.name for element in (*feeder.buses, *feeder.branches))
        self._order = {element.key: index for index, element in enumerate(feeder.elements())}
        self._names = {element.key: self._name(element, uses) for element in feeder.elements()}

    def __call__(self, damaged: Iterable[str]) -> str:
        return name_list(self._names[key] for key in sorted(damaged, key=self._order.__getitem__))

    @staticmethod
    def _name(element: Element, uses: Counter[str]) -> str:
        in_network = element.kind in ("bus", "line", "transformer", "regulator")
        return element.name if in_network and uses[element.name] == 1 else f"{element.kind}.{element.name}"
