"""The front of switches and undergrounding, by dynamic programming.

Without islands, a line loses its expected repair time multiplied by all the load below the head of its zone. So the
best choices under a node depend on those above it through that one load.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.studies.common.planning.fronts import Front
from orchestrator.studies.hardening.options import BURY, SWITCH
from orchestrator.studies.hardening.problem import Problem

# Counts, not times, so that every machine gives the same answer. They allow about 400 MB and 20 s.
_MOST_STATES = 20_000
_MOST_POINTS_HELD = 15_000_000
_MOST_MERGE_STEPS = 2_000_000_000
_MOST_POINTS_LISTED = 20_000

Fixings = tuple[tuple[int, int, bool], ...]  # a node, `SWITCH` or `BURY`, and whether it is chosen


class Programme:
    """Its answers are choices: for each plan and node, whether `SWITCH` and `BURY` are chosen."""

    def __init__(self, problem: Problem) -> None:
        options = problem.options
        self._switchable, self._tree = options.switchable & ~options.tree.switched, options.tree
        self._switch_cost = options.prices[options.remote_asset]
        self._bury_cost = options.prices[options.buried_asset] * options.overhead_km
        self._repair_h = problem.overhead.repair_h
        self._buried_h = np.where(options.overhead_km > 0, problem.buried.repair_h, self._repair_h)
        below_kw = options.mean_load * self._tree.sum_below(options.rated_kw)
        # The loads that may be below the head of each node's zone. A node's own is last, if it may be that head.
        self._loads_kw: list[Floats] = [below_kw[:1]]
        for node in range(1, len(self._tree)):
            above_kw = self._loads_kw[self._tree.parent[node]]
            if self._tree.switched[node]:
                self._loads_kw.append(below_kw[node : node + 1])
            elif self._switchable[node] and below_kw[node] < above_kw[-1]:
                self._loads_kw.append(np.append(above_kw, below_kw[node]))
            else:
                self._loads_kw.append(above_kw)

    @cached_property
    def costs(self) -> Floats:
        """Of each choice."""
        return np.column_stack((self._switch_cost * self._switchable, self._bury_cost))

    @property
    def typical_price(self) -> float:
        """In kWh for a unit of cost."""
        most_kwh = sum(hours * loads_kw[0] for hours, loads_kw in zip(self._repair_h, self._loads_kw, strict=True))
        return float(most_kwh / self.costs.sum()) if most_kwh and self.costs.any() else 1.0

    def whole(self) -> Flags | None:
        """Every point of the front, unless they are too many."""
        if sum(map(len, self._loads_kw)) > _MOST_STATES:
            return None
        tree, held, steps = self._tree, 0, 0
        under: dict[int, list[Front]] = {}  # the children of a node so far, for each of its loads

        def joined(first: list[Front], second: list[Front]) -> list[Front] | None:
            nonlocal held, steps
            steps += sum(2 * len(a) * len(b) for a, b in zip(first, second, strict=True))
            if steps > _MOST_MERGE_STEPS or held > _MOST_POINTS_HELD:
                return None
            fronts = [a.plus(b) for a, b in zip(first, second, strict=True)]
            held += 2 * sum(map(len, fronts))
            return fronts

        for node in range(len(tree) - 1, 0, -1):
            hours = np.array([self._repair_h[node], self._buried_h[node]])
            own = [Front.of(2 * node + BURY, [0, self._bury_cost[node]], kw * hours) for kw in self._loads_kw[node]]
            if (fronts := joined(own, under.pop(node)) if node in under else own) is None:
                return None
            parent = int(tree.parent[node])
            count = len(self._loads_kw[parent])
            if tree.switched[node]:
                fronts = fronts * count
            elif self._switchable[node]:
                switch = Front(self._switch_cost[[node]], np.zeros(1), (), (np.ones(1, np.int32),), 2 * node + SWITCH)
                cut = fronts[-1].plus(switch)
                fronts = [front.or_else(cut) for front in fronts[:count]]
            if (fronts := joined(fronts, under[parent]) if parent in under else fronts) is None:
                return None
            under[parent] = fronts
        if len(front := under[0][0]) > _MOST_POINTS_LISTED:
            return None
        return front.options(2 * len(tree)).reshape(-1, len(tree), 2) > 0

    def best_at(self, prices: Floats, fixings: Sequence[Fixings]) -> tuple[Flags, Floats]:
        """For each price and its fixings, the choices with the least loss plus priced cost; and their cost and loss."""
        tree = self._tree
        barred: dict[int, Floats] = defaultdict(lambda: np.zeros((2, 2, len(prices))))  # by kind and by value
        for column, own in enumerate(fixings):
            for node, kind, chosen in own:
                barred[node][kind, int(not chosen), column] = np.inf

        def line_totals(node: int, loads_kw: Floats) -> tuple[Floats, Floats]:
            left = loads_kw * self._repair_h[node]
            buried = loads_kw * self._buried_h[node] + prices * self._bury_cost[node]
            return (left + barred[node][BURY, 0], buried + barred[node][BURY, 1]) if node in barred else (left, buried)

        under: dict[int, Floats] = {}
        cuts: dict[int, Flags] = {}
        for node in range(len(tree) - 1, 0, -1):
            total, parent = np.minimum(*line_totals(node, self._loads_kw[node][:, None])), int(tree.parent[node])
            total += under.pop(node, 0.0)
            if self._switchable[node]:
                cut, total = total[-1] + prices * self._switch_cost[node], total[: len(self._loads_kw[parent])]
                if node in barred:
                    total, cut = total + barred[node][SWITCH, 0], cut + barred[node][SWITCH, 1]
                cuts[node] = cut < total
                total = np.minimum(total, cut)
            under[parent] = total + under[parent] if parent in under else total

        each = np.arange(len(prices))
        choices = np.zeros((len(prices), len(tree), 2), bool)
        level, ens_kwh = np.zeros((len(tree), len(prices)), np.intp), np.zeros(len(prices))
        for node in range(1, len(tree)):
            level[node] = 0 if tree.switched[node] else level[tree.parent[node]]
            if node in cuts:
                choices[:, node, SWITCH] = cuts[node][level[node], each]
                level[node, choices[:, node, SWITCH]] = len(self._loads_kw[node]) - 1
            load_kw = self._loads_kw[node][level[node]]
            choices[:, node, BURY] = buried = np.greater(*line_totals(node, load_kw))
            ens_kwh += load_kw * np.where(buried, self._buried_h[node], self._repair_h[node])
        return choices, np.column_stack(((choices * self.costs).sum(axis=(1, 2)), ens_kwh))
