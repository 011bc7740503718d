"""A front too large to list, thinned to an error that is proven.

The plan with the least loss plus priced cost is quick to find, and bounds all plans from below by a line. Prices are
added until those lines show that nothing much better hides between two listed plans. Where one large choice dents the
front no price can show that, so the plans with and without it are bounded apart.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.studies.common.planning.fronts import undominated
from orchestrator.studies.hardening.exact import Fixings, Programme

_MOST_PRICES = 15_000
_MOST_ROUNDS = 150
_PRICES_AT_ONCE = 192
_COST_STEP = 0.05  # the error in cost is also under this share of each plan's own, to keep the front's cheap end
_NEIGHBOURS_INHERITED = 8
_OUTWARDS = np.array([1.5, 6, 1e12])  # multiples of a price, to find the plans beyond a point


@dataclass(eq=False)
class _Family:
    """The plans that have some choices fixed, and a cost within a range."""

    fixings: Fixings
    costs: tuple[float, float]
    asked: Floats  # prices to solve next
    lines: Floats = field(default_factory=lambda: np.empty((0, 2)))  # a price, and the least loss plus priced cost
    known: list[int] = field(default_factory=list)  # plans that are its best at some price

    def least_loss(self, cost: Floats) -> Floats:
        return np.asarray((self.lines[:, 1] - np.outer(cost, self.lines[:, 0])).max(axis=1, initial=0.0))


class Thinning:
    def __init__(self, programme: Programme, error: float) -> None:
        self._programme, self._error = programme, error
        self._choices: list[Flags] = []
        self._points = np.empty((0, 2))
        self._listed = np.empty(0, np.intp)  # cheapest first
        self._ranges = np.zeros(2)

    def front(self) -> tuple[Flags, float]:
        """The listed plans' choices; and the share of both axes by which no plan beats them all."""
        families = [_Family((), (0.0, np.inf), self._programme.typical_price * np.geomspace(1e-9, 1e9, 64))]
        for _ in range(_MOST_ROUNDS):
            self._solve(families)
            families = [each for family in families for each in self._next(family)]
            if not families or len(self._choices) + sum(len(each.asked) for each in families) > _MOST_PRICES:
                break
        error = self._error
        while any(len(self._in_doubt(family, error, cost_step=1)) for family in families):
            error *= 1.05
        return np.array([self._choices[plan] for plan in self._listed]), error

    def _solve(self, families: list[_Family]) -> None:
        owners = [family for family in families for _ in family.asked]
        prices, first = np.concatenate([family.asked for family in families]), len(self._choices)
        for start in range(0, len(prices), _PRICES_AT_ONCE):
            batch = slice(start, start + _PRICES_AT_ONCE)
            choices, points = self._programme.best_at(prices[batch], [family.fixings for family in owners[batch]])
            self._choices += list(choices)
            self._points = np.vstack((self._points, points))
        if not first:
            self._listed = undominated(*self._points.T)
            self._ranges = np.ptp(self._points[self._listed], axis=0)
        for plan, (family, price) in enumerate(zip(owners, prices, strict=True), first):
            cost, loss = self._points[plan]
            family.lines = np.vstack((family.lines, (price, loss + price * cost)))
            family.known.append(plan)
            # A plan is listed only if no listed one comes within half the error of it.
            if not (self._eased(self._error / 2, _COST_STEP / 2) <= (cost, loss)).all(axis=1).any():
                listed = np.append(self._listed, plan)
                self._listed = listed[undominated(*self._points[listed].T)]

    def _eased(self, error: float, cost_step: float) -> Floats:
        """The listed points, each moved to the best that it may stand for."""
        cost, loss = self._points[self._listed].T
        return np.column_stack(
            (cost - np.minimum(error * self._ranges[0], cost_step * cost), loss - error * self._ranges[1])
        )

    def _in_doubt(self, family: _Family, error: float, cost_step: float = _COST_STEP) -> Floats:
        """The costs at which the family may hold a plan that no listed one stands for."""
        cost, loss = self._eased(error, cost_step).T
        steps = (cost[1:] > family.costs[0]) & (cost[:-1] <= family.costs[1])
        corners = np.minimum(cost[1:][steps], family.costs[1])
        return np.asarray(corners[family.least_loss(corners) < loss[:-1][steps]])

    def _next(self, family: _Family) -> list[_Family]:
        """The families that carry on from this one, each with its prices to solve."""
        known = np.array(family.known)[undominated(*self._points[family.known].T)]
        cost, loss = self._points[known].T
        doubtful = self._in_doubt(family, self._error)
        edges = (
            np.unique(np.clip(np.searchsorted(cost, doubtful[doubtful > cost[0]]), 1, len(known) - 1))
            if len(known) > 1
            else ()
        )
        found = []
        for edge in edges:
            price = (loss[edge - 1] - loss[edge]) / (cost[edge] - cost[edge - 1])
            costs = (max(cost[edge - 1], family.costs[0]), min(cost[edge], family.costs[1]))
            near = known[max(edge - _NEIGHBOURS_INHERITED, 0) : edge + _NEIGHBOURS_INHERITED].tolist()
            lines = family.lines[np.argsort(family.lines @ (np.mean(costs), -1))[: 2 * _NEIGHBOURS_INHERITED]]
            middle = slice(edge - 1, edge + 1)
            if family.least_loss(cost[middle].mean(keepdims=True))[0] < loss[middle].mean() - 1e-9 * self._ranges[1]:
                found.append(_Family(family.fixings, costs, np.array([price]), lines, near))
                continue
            cheaper, dearer = (self._choices[plan] for plan in known[middle])
            node, kind = np.argwhere(cheaper != dearer)[np.argmax(self._programme.costs[cheaper != dearer])].tolist()
            for value, asked in ((cheaper[node, kind], price / _OUTWARDS), (dearer[node, kind], price * _OUTWARDS)):
                alike = [plan for plan in near if self._choices[plan][node, kind] == value]
                found.append(_Family((*family.fixings, (node, kind, bool(value))), costs, asked, lines, alike))
        return found
