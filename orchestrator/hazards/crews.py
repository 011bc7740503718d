"""When a limited number of crews finish each repair."""

from __future__ import annotations

import heapq
from collections.abc import Iterable


def finishing_hours(repairs_h: Iterable[float], crews: int) -> list[float]:
    """Each crew that is free takes the next repair, alone and without travel."""
    free_h, finished_h = [0.0] * crews, []
    for hours in repairs_h:
        finished_h.append(free_h[0] + hours)
        heapq.heapreplace(free_h, finished_h[-1])
    return finished_h
