"""The ties that are worth screening, of every pair of buses that could be joined."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from orchestrator.hazards.tree import Floats, Indices
from orchestrator.scenario.sections import Tie
from orchestrator.studies.ties.candidates import Candidates, least_of_each
from orchestrator.studies.ties.routes import mask_of
from orchestrator.studies.ties.yearly.choice import Rule
from orchestrator.studies.ties.yearly.stakes import CRITICAL_KWH, KWH, Stakes

_MOST_TIES = 2_000
_STRETCHES = 120  # into about so many the primary lines are cut; of the ties between two, only the best go on
_BESIDE_KM = 0.5  # along the lines
_TINY = 1e-9


def promising(
    candidates: Candidates, stakes: Stakes, rule: Rule, starts: Indices, ends: Indices, longest_km: float | None
) -> tuple[list[Tie], int]:
    """Those that could spare anything, or the best of too many; and how many pairs could be joined.

    A tie has every phase of one of its ends, since it could not feed all of either otherwise.
    """
    routes, bound, count, rows = stakes.routes, _Bound(stakes), 0, [np.zeros((0, 7))]
    stretch, twins = np.arange(len(routes)), list(_around_existing_ties(stakes))
    is_start, is_end = np.isin(stretch, starts), np.isin(stretch, ends)
    if len(starts) * len(ends) > 2 * _MOST_TIES:
        stretch = routes.stretches(routes.primary_km / _STRETCHES, stakes.parted)
    for node in starts.tolist():
        others = ends[~(is_start[ends] & is_end[node] & (ends < node))]
        shared = routes.phases[others] & routes.phases[node]
        others = others[(shared == routes.phases[node]) | (shared == routes.phases[others])]
        pairs = candidates.pairs(node, others, longest_km)
        count += len(pairs.others)
        pairs = pairs.only(~np.isin(pairs.others, [each for near, far in twins if node in near for each in far]))
        most = bound.of(np.full(len(pairs.others), node), pairs.others, pairs.forks)
        pairs, most = pairs.only(most[:, KWH] > _TINY), most[most[:, KWH] > _TINY]
        merits = _merits(rule, most, rule.cost(pairs.length_km, 1) + _TINY)
        best = np.unique([least_of_each(stretch[pairs.others], -merit) for merit in merits.T])
        rows.append(np.column_stack([np.full(len(most), node), pairs.others, pairs.length_km, merits])[best])
    table = np.concatenate(rows)
    nodes = table[:, :2].astype(int)
    groups, ranks = np.sort(stretch[nodes], axis=1) @ [len(routes), 1], []
    for merit in table[:, 3:].T:
        best = least_of_each(groups, -merit)
        ranks.append(best[np.argsort(-merit[best], kind="stable")].tolist())
    kept = list(dict.fromkeys(itertools.chain(*zip(*ranks, strict=True))))[:_MOST_TIES]
    phases = routes.phases[nodes[:, 0]] & routes.phases[nodes[:, 1]]
    kept.sort()
    ties = map(candidates.tie, *nodes[kept].T.tolist(), phases[kept].tolist(), table[kept, 2].tolist())
    return list(ties), count


def _around_existing_ties(stakes: Stakes) -> Iterator[tuple[set[int], set[int]]]:
    """The nodes beside each end of one, both ways round. A second tie there would add nothing, unless it is weak."""
    routes, head = stakes.routes, np.array(stakes.head)

    def beside(end: int) -> set[int]:
        nodes = np.flatnonzero(head == head[end])
        along_km = routes.route_km[nodes] + routes.route_km[end] - 2 * routes.route_km[routes.forks(end, nodes)]
        return set(nodes[along_km <= _BESIDE_KM].tolist())

    for tie in stakes.existing_ties:
        first, second = (routes.node_of[bus] for bus in tie.buses)
        feeding = (*routes.branches[first], *routes.branches[second])
        weakest_a = min((getattr(each, "rating_a", None) or math.inf for each in feeding), default=math.inf)
        phases = routes.phases[first] & routes.phases[second]
        if mask_of(tie.phases) == phases and (tie.rating_a or math.inf) >= weakest_a:
            yield beside(first), beside(second)
            yield beside(second), beside(first)


def _merits(rule: Rule, spared: Floats, cost: Floats) -> Floats:
    """The bound is loose, so ties are taken by turns in four orders. Without critical load, two of them repeat."""
    merit, for_the_money = rule.promise(spared, cost), spared[:, KWH] / cost
    if not rule.has_critical_loss:
        return np.column_stack([merit, for_the_money] * 2)
    critical_kwh = spared[:, CRITICAL_KWH]
    return np.column_stack([merit, for_the_money, critical_kwh / cost, critical_kwh.round(6) - _TINY * np.log(cost)])


class _Bound:
    """What a tie would spare if every line had a switch, and nothing a limit."""

    def __init__(self, stakes: Stakes) -> None:
        routes = self._routes = stakes.routes
        parent = np.array(routes.parent)
        hours = stakes.zone_hours[parent, :1] - stakes.zone_hours[:, :1] * ~stakes.parted[:, None]
        self._left = np.maximum(stakes.left, stakes.cut_left * (stakes.cut_hours[:, :1] > 0))
        self._hours = routes.along(hours + stakes.cut_hours[:, :1])
        self._spared = routes.along(
            hours * stakes.left * ~stakes.backed[:, None] + stakes.cut_hours[:, :1] * stakes.cut_left
        )
        self._top = routes.stretches(math.inf)  # of the run that has a node's phases

    def of(self, firsts: Indices, seconds: Indices, forks: Indices) -> Floats:
        phases = self._routes.phases[firsts] & self._routes.phases[seconds]
        total = np.zeros((len(forks), 3))
        for ends in (firsts, seconds):
            top = np.maximum(self._top[ends], forks)
            spared = self._spared[ends] - self._spared[top] + (self._hours[top] - self._hours[forks]) * self._left[top]
            total += spared * (self._routes.phases[ends] == phases)[:, None]
        return total
