"""The order in which crews take a storm's repairs, and when they finish each."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from orchestrator.hazards.tree import Tree
from orchestrator.model.elements import Line


class Dispatch:
    """Crews go where an hour of work brings back the most critical load, and then the most load by priority.

    A zone comes back with the last of its own repairs and of those above it. For one crew, Horn's rule for jobs in a
    tree then gives the order that loses least. It takes no account of ties and islands, so to build one changes nothing
    here, and can only serve more. What carries no supply, such as an open tie, comes last.
    """

    def __init__(self, tree: Tree, critical_kw: Mapping[str, float], weighted_kw: Mapping[str, float]) -> None:
        """The loads are by bus."""
        self._tree, head = tree, tree.heads(tree.switched)
        self._zone_of = {line.name: int(head[node]) for node, lines in enumerate(tree.lines) for line in lines}
        below_kw = [tree.sum_below(tree.gathered(each)) for each in (critical_kw, weighted_kw)]
        self._below_w = np.round(1000 * np.column_stack(below_kw))  # whole, so that equal loads are equal

    def repaired_h(self, jobs: Sequence[tuple[Line, float]], crews: int | None) -> dict[str, float]:
        """By the key of each line, when its last job is done. Without `crews`, each job has one at once."""
        in_zone: dict[int, list[tuple[Line, float]]] = defaultdict(list)
        for job in sorted(jobs, key=lambda job: (-job[1], job[0].name)):
            in_zone[self._zone_of.get(job[0].name, 0)].append(job)
        last = in_zone.pop(0, [])
        work_h = {zone: sum(hours for _, hours in own) for zone, own in in_zone.items()}
        ordered = [job for zone in (self._order(work_h) if crews else work_h) for job in in_zone[zone]] + last
        done_h = finishing_hours((hours for _, hours in ordered), min(crews or len(jobs), len(jobs)))
        repaired_h: dict[str, float] = {}
        for (line, _), hours in zip(ordered, done_h, strict=True):
            repaired_h[line.key] = max(repaired_h.get(line.key, 0.0), hours)
        return repaired_h

    def _order(self, work_h: Mapping[int, float]) -> list[int]:
        """The most rewarding group of zones is best repaired straight after the one that it waits for, and joins it."""
        waits_for, way = {}, [0]
        gain_w = {zone: self._below_w[zone].copy() for zone in (0, *work_h)}
        for zone in sorted(work_h):
            while self._tree.end[way[-1]] <= zone:
                way.pop()
            waits_for[zone] = way[-1]
            gain_w[way[-1]] -= self._below_w[zone]
            way.append(zone)
        groups, hours = {zone: [zone] for zone in gain_w}, {0: 0.0, **work_h}

        def entry(zone: int) -> tuple[float, float, str, int, int]:
            critical, weighted = (-gain_w[zone] / max(hours[zone], 1e-9)).round(6).tolist()
            return critical, weighted, self._tree.bus[zone], zone, len(groups[zone])

        waiting = sorted(map(entry, work_h))
        while waiting:
            *_, zone, size = heapq.heappop(waiting)
            if size == len(groups.get(zone, ())):
                above = waits_for[zone]
                while above not in groups:
                    above = waits_for[above]
                groups[above] += groups.pop(zone)
                gain_w[above] += gain_w[zone]
                hours[above] += hours[zone]
                if above:
                    heapq.heappush(waiting, entry(above))
        return groups[0][1:]


def finishing_hours(repairs_h: Iterable[float], crews: int) -> list[float]:
    """Each crew that is free takes the next repair, alone and without travel."""
    free_h, finished_h = [0.0] * crews, []
    for hours in repairs_h:
        finished_h.append(free_h[0] + hours)
        heapq.heapreplace(free_h, finished_h[-1])
    return finished_h
