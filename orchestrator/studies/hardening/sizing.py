"""The cheapest PV and battery that serve a given share of an island's energy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from orchestrator.hazards.tree import Floats
from orchestrator.scenario.profiles import Profiles

_MOST_STARTS = 48
_LEAST_BATTERY_H = 1.0  # of peak load; the battery forms the island, so PV cannot do without it

ASSUMPTION = (
    "PV and batteries are sized for an outage of {hours} h that may start at any hour with the battery full, and are "
    "credited with the share of its energy that they serve, without network losses. The battery holds at least an hour "
    "of the peak load and its inverter carries all of it. Both stand at the zone's first bus."
)


@dataclass(frozen=True)
class Mix:
    """For each kW of rated load."""

    pv_kw: float
    battery_kwh: float
    unserved: float  # as a share of the outage's energy


@dataclass(frozen=True, eq=False)
class Outages:
    """Load and sun, with a row for each hour at which an outage may start."""

    load: Floats
    sun: Floats
    efficiency: float

    @classmethod
    def of(cls, profiles: Profiles, hours: int, efficiency: float) -> Outages:
        count = len(profiles.load)
        stride = math.ceil(count / _MOST_STARTS)
        while math.gcd(stride, 24) > 1:  # so that the starts of a long profile fall on every hour of the day
            stride += 1
        index = (np.arange(0, count, stride)[:, None] + np.arange(hours)) % count
        return cls(np.array(profiles.load)[index], np.array(profiles.pv)[index], efficiency)

    def unserved(self, pv_kw: float, battery_kwh: float) -> float:
        stored_kwh, short_kwh = np.full(len(self.load), battery_kwh), 0.0
        for spare_kw in (pv_kw * self.sun - self.load).T:
            stored_kwh += np.where(spare_kw > 0, self.efficiency * spare_kw, spare_kw)
            short_kwh -= np.minimum(stored_kwh, 0).sum()
            stored_kwh = np.clip(stored_kwh, 0, battery_kwh)
        return round(float(short_kwh / (self.load.sum() or 1)), 7)

    def cheapest(self, share: float, pv_cost: float | None, battery_cost: float) -> Mix:
        """A linear programme in PV, the battery, and each hour's charge, discharge, stored energy and shortfall."""
        size = self.load.size
        one = sparse.identity(size)
        before = sparse.kron(sparse.identity(len(self.load)), sparse.eye(self.load.shape[1], k=-1))
        starts = (np.arange(size) % self.load.shape[1] == 0).astype(float)[:, None]
        rows = [
            [-self.sun.reshape(-1, 1), None, one, -one, None, -one],  # supply meets the load
            [None, -starts, -self.efficiency * one, one, one - before, None],  # the battery gives what it was given
            [None, -np.ones((size, 1)), None, None, one, None],  # and holds no more than its size
            [None, None, None, None, None, np.ones((1, size))],
        ]
        load = self.load.ravel()
        lowest, highest = np.zeros(2 + 4 * size), np.full(2 + 4 * size, np.inf)
        lowest[1], highest[-size:] = _LEAST_BATTERY_H * load.max(), load
        if pv_cost is None:
            highest[0] = 0
        answer = linprog(
            np.concatenate(([(pv_cost or 0) + 1e-6, battery_cost + 1e-6], np.zeros(4 * size))),  # free is not endless
            A_ub=sparse.bmat([[cell if cell is None else sparse.coo_matrix(cell) for cell in row] for row in rows]),
            b_ub=np.concatenate((-load, np.zeros(2 * size), [(1 - share) * load.sum()])),
            bounds=np.column_stack((lowest, highest)),
        )
        if not answer.success:
            raise ArithmeticError(f"sizing PV and batteries failed: {answer.message}")
        pv_kw, battery_kwh = (max(float(value), 0.0) for value in answer.x[:2])
        return Mix(pv_kw, battery_kwh, self.unserved(pv_kw, battery_kwh))
