"""Connected components, without the cost of building a graph."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def joined_groups(members: Iterable[T], beside: Callable[[T], Iterable[T]]) -> Iterator[list[T]]:
    """Each group starts with its earliest member, and goes on breadth first. What is not a member joins nothing."""
    waiting = dict.fromkeys(members)
    for first in list(waiting):
        if first in waiting:
            del waiting[first]
            group = [first]
            for member in group:
                for other in beside(member):
                    if other in waiting:
                        del waiting[other]
                        group.append(other)
            yield group
