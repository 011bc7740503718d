"""Keeps what is derived from a feeder with that feeder."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from orchestrator.model.feeder import Feeder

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
