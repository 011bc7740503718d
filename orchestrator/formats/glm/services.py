"""Which split-phase buses GridLAB-D's triplex objects can hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from orchestrator.model.elements import SPLIT, Element, Line, Regulator, Transformer
from orchestrator.model.feeder import Feeder
from orchestrator.topology.groups import joined_groups


def is_centre_tapped(transformer: Transformer) -> bool:
    halves = transformer.windings[1:]
    alike = len({(half.bus, half.leg_kv * half.tap_pu) for half in halves}) == 1
    return alike and {half.phases for half in halves} == {("s1",), ("s2",)}


def beyond_triplex(feeder: Feeder) -> Iterator[tuple[Element, str, str]]:
    """Each element that a triplex cannot have, with its split-phase bus and what it is."""
    for unit in feeder.regulators:
        if unit.phases[0] in SPLIT:
            yield unit, unit.to_bus, "a regulator on a split-phase service"
    for transformer in feeder.transformers:
        for winding in transformer.windings:
            if winding.phases[0] not in SPLIT:
                continue
            if transformer.windings[0].phases[0] in SPLIT or not is_centre_tapped(transformer):
                yield transformer, winding.bus, "wound on a split-phase bus without a centre tap"
            elif abs(transformer.x_pct[0] - transformer.x_pct[1]) > transformer.x_pct[2]:
                yield transformer, winding.bus, "centre-tapped with a negative reactance in one half"


def wired_groups(feeder: Feeder, buses: set[str], branches: Iterable[Line | Regulator]) -> list[list[str]]:
    """These buses, each with all that the branches join it to."""
    if not buses:
        return []
    beside: dict[str, list[str]] = defaultdict(list)
    for branch in branches:
        beside[branch.from_bus].append(branch.to_bus)
        beside[branch.to_bus].append(branch.from_bus)
    return [group for group in joined_groups(feeder.bus, beside.__getitem__) if not buses.isdisjoint(group)]
