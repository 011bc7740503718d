"""Who is behind each block of load, and what interrupting them costs."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.errors import count_of, did_you_mean, listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.load_blocks import Indices, LoadBlocks
from orchestrator.operations.outages.course import Interruptions
from orchestrator.scenario.costs import OutageCost
from orchestrator.scenario.resolved import ResolvedScenario

Floats = NDArray[np.float64]


class Toll(NamedTuple):
    """Of some interruptions. The counts are of customers."""

    sustained: float
    momentary: float
    customer_hours: float
    ens_kwh: float
    critical_ens_kwh: float
    cost: float  # NaN unless every load has a price


class Customers:
    """Each array is by block, and is 0 for load that the normal state does not feed."""

    def __init__(self, scenario: ResolvedScenario, feeder: Feeder, blocks: LoadBlocks, fed: Indices) -> None:
        self.blocks, self._costs = blocks, scenario.spec.costs
        self.fed = np.zeros(len(blocks), bool)
        self.fed[fed] = True
        self.count = blocks.customers * self.fed
        self.mean_kw = scenario.mean_load * np.maximum(blocks.kva.real, 0) * self.fed
        tables = {name.casefold(): table for name, table in self._costs.interruptions.items()}
        self._flat_kw = np.zeros(len(blocks))  # priced by the kWh
        weights: dict[str, Floats] = defaultdict(lambda: np.zeros(len(blocks)))
        self.unpriced: dict[str, int] = defaultdict(int)  # how many loads, by class
        for load, block in zip(feeder.loads, blocks.of_load.tolist(), strict=True):
            kw, name = scenario.mean_load * max(load.kw, 0), (load.customer_class or "").casefold()
            if name in tables:
                weights[name][block] += load.customers if tables[name].per == "customer" else kw
            elif kw and self.fed[block]:
                self._flat_kw[block] += kw
                if self._costs.lost_load_kwh is None:
                    self.unpriced[load.customer_class or ""] += 1
        self._tables = [(tables[name], weight) for name, weight in weights.items()]
        self._classes = {load.customer_class for load in feeder.loads if load.customer_class}

    def toll(self, interruptions: Interruptions) -> Toll:
        blocks, hours = interruptions.sustained
        kwh = self.mean_kw[blocks] * hours
        cost = (self._costs.lost_load_kwh or 0.0) * (self._flat_kw[blocks] @ hours)
        cost += sum(weight[interruptions.blocks] @ _cost(table, interruptions.hours) for table, weight in self._tables)
        return Toll(
            sustained=float(self.count[blocks].sum()),
            momentary=float(self.count[interruptions.blocks].sum() - self.count[blocks].sum()),
            customer_hours=float(self.count[blocks] @ hours),
            ens_kwh=float(kwh.sum()),
            critical_ens_kwh=float(kwh @ self.blocks.critical[blocks]),
            cost=math.nan if self.unpriced else float(cost),
        )

    def warnings(self) -> list[str]:
        found = []
        if unfed := [bus for bus, fed in zip(self.blocks.bus, self.fed, strict=True) if not fed]:
            found.append(
                f"the grid does not feed the load at bus {listing(unfed)} in the normal state, so it is left out"
            )
        return found

    def price_warnings(self) -> list[str]:
        known = {name.casefold() for name in self._classes}
        found = [
            f'no load is of the class "{name}" in costs.interruptions{did_you_mean(name, self._classes)}'
            for name in self._costs.interruptions
            if name.casefold() not in known
        ]
        if self.unpriced and self._costs.interruptions:
            loads = (
                count_of(count, "load") + (f' of the class "{name}"' if name else " without a customer class")
                for name, count in self.unpriced.items()
            )
            found.append(
                f"an outage has no price for {listing(loads)}; give costs.lost_load_kwh, or add to costs.interruptions"
            )
        elif self.unpriced:
            found.append("an outage has no price; give costs.lost_load_kwh, or costs.interruptions")
        return found


def _cost(table: OutageCost, hours: Floats) -> Floats:
    points = [(0.0, 0.0)] * (table.points[0].hours > 0) + [(each.hours, each.cost) for each in table.points]
    (before_h, before), (last_h, last) = points[-2:]
    beyond = np.maximum(hours - last_h, 0) * (last - before) / (last_h - before_h)
    known_h, known = zip(*points, strict=True)
    return np.asarray(np.interp(hours, known_h, known) + beyond)
