"""The front of switches and undergrounding, by dynamic programming.

Without islands, a line loses its expected repair time multiplied by all the load below the head of its zone. So the
best choices under a node depend on those above it through that one load.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.studies.planning.fronts import Front, undominated
from orchestrator.studies.planning.hardening.problem import BURY, SWITCH, Plan, Problem

# Counts, not times, so that every machine gives the same answer. They allow about 400 MB and 20 s.
_MOST_STATES = 20_000
_MOST_POINTS_HELD = 15_000_000
_MOST_MERGE_STEPS = 2_000_000_000
_MOST_POINTS_LISTED = 20_000
_PRICES_AT_ONCE = 128
_COST_STEP = 0.05  # the thinned front also resolves this share of each plan's own cost, to keep its cheap end


@dataclass(frozen=True, eq=False)
class Found:
    plans: Plan  # one after another along the first axis
    error: float  # no plan beats all of these by more than this share of both axes


def without_islands(problem: Problem, error: float) -> Found:
    """The whole front if it is small enough, and otherwise points of it that are as close as `error` asks."""
    programme = Programme(problem)
    return programme.whole() or programme.thinned(error)


class Programme:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._tree = problem, problem.tree
        self._switch_cost, self._bury_cost = problem.prices[0], problem.prices[1] * problem.overhead_km
        self._repair_h = problem.overhead.repair_h
        self._buried_h = np.where(problem.overhead_km > 0, problem.buried.repair_h, self._repair_h)
        below_kw = problem.mean_load * self._tree.sum_below(problem.rated_kw)
        # The loads that may be below the head of each node's zone. A node's own is last, if it may be that head.
        self._loads_kw: list[Floats] = [below_kw[:1]]
        for node in range(1, len(self._tree)):
            above_kw = self._loads_kw[self._tree.parent[node]]
            if self._tree.switched[node]:
                self._loads_kw.append(below_kw[node : node + 1])
            elif problem.switchable[node] and below_kw[node] < above_kw[-1]:
                self._loads_kw.append(np.append(above_kw, below_kw[node]))
            else:
                self._loads_kw.append(above_kw)

    def whole(self) -> Found | None:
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
            elif self._problem.switchable[node]:
                switch = Front(
                    np.array([self._switch_cost]), np.zeros(1), (), (np.ones(1, np.int32),), 2 * node + SWITCH
                )
                cut = fronts[-1].plus(switch)
                fronts = [front.or_else(cut) for front in fronts[:count]]
            if (fronts := joined(fronts, under[parent]) if parent in under else fronts) is None:
                return None
            under[parent] = fronts
        if len(front := under[0][0]) > _MOST_POINTS_LISTED:
            return None
        return Found(_plans(front.options(2 * len(tree)).reshape(-1, len(tree), 2) > 0), 0.0)

    def thinned(self, error: float) -> Found:
        """Plans that are each the best at some price of money, and so on the front.

        Each price also bounds all plans from below, by a line. Prices are added until those lines show that nothing
        much better hides between two neighbours, or until no price finds a new plan.
        """
        most_cost = self._switch_cost * self._problem.switchable.sum() + self._bury_cost.sum()
        most_kwh = sum(hours * loads_kw[0] for hours, loads_kw in zip(self._repair_h, self._loads_kw, strict=True))
        asked = (most_kwh / most_cost if most_kwh and most_cost else 1.0) * np.geomspace(1e-9, 1e9, _PRICES_AT_ONCE)
        choices, (prices, cost, ens_kwh) = np.empty((0, len(self._tree), 2), bool), np.empty((3, 0))
        while len(asked):
            for batch in np.array_split(asked, -(-len(asked) // _PRICES_AT_ONCE)):
                found, found_cost, found_kwh = self._best_at(batch)
                choices, prices = np.concatenate((choices, found)), np.append(prices, batch)
                cost, ens_kwh = np.append(cost, found_cost), np.append(ens_kwh, found_kwh)
            kept = undominated(cost, ens_kwh)
            costs, losses = cost[kept], ens_kwh[kept]
            least, scale = ens_kwh + prices * cost, np.ptp(losses) + prices * np.ptp(costs)
            corners = zip(costs[1:], losses[:-1], strict=True)
            gaps = np.array([((kwh + prices * spent - least) / scale).min() for spent, kwh in corners])
            slopes = -np.diff(losses) / np.diff(costs)
            wanted = ((gaps > error) | (np.diff(costs) > _COST_STEP * costs[1:])) & ~np.isin(slopes, prices)
            asked = slopes[wanted]
        return Found(_plans(choices[kept]), float(gaps.max(initial=0.0)))

    def _best_at(self, prices: Floats) -> tuple[Flags, Floats, Floats]:
        """For each price in kWh, the choices with the least loss plus priced cost; and their costs and losses."""
        tree = self._tree
        under: dict[int, Floats] = {}
        cuts: dict[int, Flags] = {}
        for node in range(len(tree) - 1, 0, -1):
            loads_kw, parent = self._loads_kw[node][:, None], int(tree.parent[node])
            total = np.minimum(
                loads_kw * self._repair_h[node], loads_kw * self._buried_h[node] + prices * self._bury_cost[node]
            )
            total += under.pop(node, 0.0)
            if self._problem.switchable[node]:
                cut, total = total[-1] + prices * self._switch_cost, total[: len(self._loads_kw[parent])]
                cuts[node] = cut < total
                total = np.minimum(total, cut)
            under[parent] = total + under.get(parent, 0.0)

        each = np.arange(len(prices))
        choices = np.zeros((len(prices), len(tree), 2), bool)
        level, ens_kwh = np.zeros((len(tree), len(prices)), np.intp), np.zeros(len(prices))
        for node in range(1, len(tree)):
            level[node] = 0 if tree.switched[node] else level[tree.parent[node]]
            if node in cuts:
                choices[:, node, SWITCH] = cuts[node][level[node], each]
                level[node, choices[:, node, SWITCH]] = len(self._loads_kw[node]) - 1
            load_kw = self._loads_kw[node][level[node]]
            buried = load_kw * (self._repair_h[node] - self._buried_h[node]) > prices * self._bury_cost[node]
            choices[:, node, BURY] = buried
            ens_kwh += load_kw * np.where(buried, self._buried_h[node], self._repair_h[node])
        cost = self._switch_cost * choices[:, :, SWITCH].sum(axis=1) + (choices[:, :, BURY] * self._bury_cost).sum(
            axis=1
        )
        return choices, cost, ens_kwh


def _plans(choices: Flags) -> Plan:
    return np.concatenate((choices, np.zeros_like(choices)), axis=2).astype(np.int8)
