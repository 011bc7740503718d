"""Turns legs that draw alike into the fewest shunt elements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from orchestrator.model.elements import ABC, SQRT3, Leg, ordered


def grouped_legs(
    name: str, bus: str, legs: Sequence[Leg], leg_kv: float, alone: bool = True
) -> Iterator[tuple[dict[str, Any], int]]:
    """The fields that place each element, and how many of the legs it has.

    Unless one element holds all the legs and is `alone` under this name, each name ends in its phases.
    """
    ends = [(first, second) if second else (first,) for first, second in legs]
    distinct = len({frozenset(pair) for pair in ends}) == len(ends)
    groups: list[tuple[tuple[str, ...], str, int]]
    if ends and distinct and all(len(pair) == 1 for pair in ends):
        groups = [(ordered({pair[0] for pair in ends}), "wye", len(ends))]
    elif distinct and len(ends) == 3 and all(len(pair) == 2 for pair in ends):
        groups = [(ABC, "delta", 3)]
    else:
        groups = [(pair, "delta" if len(pair) == 2 else "wye", ends.count(pair)) for pair in dict.fromkeys(ends)]
    for phases, connection, count in groups:
        suffix = "".join(phases) + ("_delta" if connection == "delta" and not alone else "")
        place = {
            "name": name if alone and len(groups) == 1 else f"{name}_{suffix}",
            "bus": bus,
            "phases": phases,
            "connection": connection,
            "kv": round(leg_kv * (SQRT3 if len(phases) == 3 and connection == "wye" else 1), 12),
        }
        yield place, count
