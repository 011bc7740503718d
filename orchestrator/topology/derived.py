"""Keeps what is derived from a feeder with that feeder."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from orchestrator.model.elements import ABC, Node
from orchestrator.model.feeder import Feeder
from orchestrator.topology.energisation import trace

T = TypeVar("T")


def per_feeder(derive: Callable[[Feeder], T]) -> Callable[[Feeder], T]:
    """Like `functools.cache`, which would spend its time hashing a large feeder, and never let one go."""

    @wraps(derive)
    def cached(feeder: Feeder) -> T:
        kept, key = vars(feeder), f"{derive.__module__}.{derive.__name__}"
        if key not in kept:
            kept[key] = derive(feeder)
        answer: T = kept[key]
        return answer

    return cached


@per_feeder
def primary_phases(feeder: Feeder) -> dict[Node, str]:
    """For each node that is live in the normal state, nearest first: its phase, or the one that feeds its service."""
    traced = trace(feeder.branches, feeder.sources)
    phases: dict[Node, str] = {}
    for node in traced.source:
        phases[node] = node[1] if node[1] in ABC or node not in traced.feed else phases[traced.feed[node][1]]
    return phases


@per_feeder
def order_from_source(feeder: Feeder) -> dict[str, int]:
    reached = dict.fromkeys(bus for bus, _ in primary_phases(feeder))
    return {bus: number for number, bus in enumerate(reached)}
