"""Finds the customers whom a model draws as several loads, so that each is counted once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import replace

from orchestrator.formats.notes import Notes
from orchestrator.model.elements import SPLIT, Load


def counted_once(loads: Sequence[Load], counted: Container[str], notes: Notes) -> tuple[Load, ...]:
    """Loads whose keys are in `counted` have a stated number of customers, and stay as they are."""
    on_bus: dict[str, list[Load]] = defaultdict(list)
    for load in loads:
        if load.customers == 1 and load.key not in counted:
            on_bus[load.bus].append(load)
    further: set[str] = set()
    for group in (group for group in on_bus.values() if len(group) > 1):
        for rule, what in _RULES:
            for load in rule([load for load in group if load.key not in further]):
                further.add(load.key)
                notes.add(f"{what}, so no customer is counted at", load.name)
    return tuple(replace(load, customers=0) if load.key in further else load for load in loads)


def _generation(loads: Sequence[Load]) -> Iterator[Load]:
    for group in _grouped(loads, lambda load: load.phases):
        yield from [load for load in group if load.kw < 0][: sum(load.kw > 0 for load in group)]


def _other_models(loads: Sequence[Load]) -> Iterator[Load]:
    """Only if they are named alike but for the last character, since neighbours are often given equal loads."""
    for group in _grouped(loads, lambda load: (load.name[:-1], load.phases, load.connection, load.kw, load.kvar)):
        if group[0].name[:-1] and len({load.model for load in group}) == len(group):
            yield from group[1:]


def _second_legs(loads: Sequence[Load]) -> Iterator[Load]:
    """A 120/240 V customer has both legs."""
    first, second = ([load for load in loads if load.phases == (leg,)] for leg in SPLIT)
    yield from second[: len(first)]


def _grouped(loads: Sequence[Load], key: Callable[[Load], Hashable]) -> list[list[Load]]:
    groups: dict[Hashable, list[Load]] = defaultdict(list)
    for load in loads:
        groups[key(load)].append(load)
    return list(groups.values())


_RULES = (
    (_generation, "a negative load beside another on the same bus and phases is that customer's generation"),
    (_other_models, "equal loads on one bus that differ only in their model are one customer"),
    (_second_legs, "a load on each 120 V leg of one bus is one customer"),
)
