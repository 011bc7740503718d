"""Damage as users write it, and as results show it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from orchestrator.formats.tables.cells import name_list
from orchestrator.model.elements import Element
from orchestrator.model.errors import Faults, InputError, did_you_mean
from orchestrator.model.feeder import Feeder
from orchestrator.studies.scenario.scenario import Scenario


def outage_of(
    scenario: Scenario, damage: str | Iterable[str], case: str | None, contingency: str | None
) -> tuple[str, Feeder, frozenset[str]]:
    """The case, its feeder with the switches as they stand, and the damage."""
    outages = {outage.name: outage for outage in scenario._outages}
    if contingency is not None and contingency not in outages:
        raise InputError(f'{scenario.name} has no contingency "{contingency}"{did_you_mean(contingency, outages)}')
    outage = outages.get(contingency or "")
    case = scenario._case(case or (outage.case if outage else None))
    feeder = scenario.feeder(case)
    references = [damage] if isinstance(damage, str) else list(damage)
    if outage:
        references += sorted(outage.damaged)
        if case == outage.case:
            lines = (
                replace(line, closed=line.name not in outage.start) if line.switch else line for line in feeder.lines
            )
            feeder = replace(feeder, lines=tuple(lines))
    return case, feeder, damage_of(feeder, references)


def damage_of(feeder: Feeder, references: Iterable[str]) -> frozenset[str]:
    """Each reference is one element, or several separated by spaces."""
    faults, keys = Faults(), set()
    for reference in map(str, references):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s,;+]+)', reference)]
        try:
            keys.add(feeder.find_element(reference).key)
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
                    keys.add(feeder.find_element(word).key)
    faults.raise_any()
    return frozenset(keys)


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
