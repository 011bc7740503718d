"""The one rule by which projects are ranked, whether their figures are estimated or valued in full."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.operations.outages.course import MOMENTARY_H
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Tie
from orchestrator.studies.common.planning.costs import yearly_cost
from orchestrator.studies.common.value.worth import Exposure
from orchestrator.studies.ties.candidates import length_km
from orchestrator.studies.ties.yearly.stakes import CRITICAL_KWH, KWH, MONEY, loss_of

LIKE_CRITICAL_SHARE = 0.05  # of the critical energy that is lost as the feeder stands
SWITCH_AS_KM = 0.1  # where nothing has a price
_TINY = 1e-6


def built_km(tie: Tie) -> float:
    """As the model takes it: nothing for a bare switch, and 1 km for an impedance without a length."""
    return km if (km := length_km(tie)) > 0 else float(tie.r_ohm is not None)


@dataclass(frozen=True, kw_only=True)
class Rule:
    """Critical load first; then net benefit where all prices are known, or else energy for the money."""

    per_km: float  # a year, like the next; or in km of line if a tie has no price
    per_switch: float
    has_costs: bool
    builds_switches: bool
    by_money: bool
    like_critical_kwh: float  # two projects that differ by no more do as well for critical load
    has_critical_loss: bool  # whether more than that is lost at all

    @classmethod
    def of(cls, scenario: ResolvedScenario, base: Exposure, is_yearly: bool) -> Rule:
        costs, loss, customers = scenario.spec.costs, loss_of(base), base.faults.customers
        moment_kwh = MOMENTARY_H * float(customers.mean_kw @ customers.blocks.critical)
        per_km, per_switch = 1.0, SWITCH_AS_KM
        if costs.tie_km:
            per_km = yearly_cost(scenario, costs.tie_km, "costs", "tie_km")
            per_switch = yearly_cost(scenario, costs.switch, "costs", "switch") if costs.switch else 0.0
        return cls(
            per_km=per_km,
            per_switch=per_switch,
            has_costs=bool(costs.tie_km),
            builds_switches=bool(costs.switch or not costs.tie_km),
            by_money=bool(costs.tie_km) and is_yearly and not math.isnan(loss[MONEY]),
            like_critical_kwh=max(LIKE_CRITICAL_SHARE * loss[CRITICAL_KWH], moment_kwh, _TINY),
            has_critical_loss=bool(loss[CRITICAL_KWH] > max(moment_kwh, _TINY)),
        )

    def cost(self, km: Floats | float, switches: Floats | float) -> Floats:
        """`switches` counts each tie's own."""
        return np.asarray(self.per_km * km + self.per_switch * switches)

    def merit(self, spared: Floats, cost: Floats | float) -> Floats:
        """Building nothing has 0."""
        return np.asarray(spared[..., MONEY] - cost if self.by_money else spared[..., KWH] / np.maximum(cost, _TINY))

    def promise(self, spared: Floats, cost: Floats | float) -> Floats:
        """The same, but of those that do not pay the best is the nearest to it, and not merely the cheapest."""
        merit = self.merit(spared, cost)
        return np.where(merit < 0, merit / np.maximum(cost, _TINY), merit)

    def earns(self, by_tie: Floats, by_switches: Floats, tie_cost: Floats | float) -> Flags:
        """Whether a tie is worth adding to its new switches, which would do some good alone."""
        pays = by_tie[..., MONEY] > tie_cost if self.by_money else by_tie[..., KWH] >= by_switches[..., KWH]
        return np.asarray(pays | (by_tie[..., CRITICAL_KWH] > self.like_critical_kwh))

    def best(self, critical_kwh: Floats, merit: Floats) -> int:
        """Of equals, the first."""
        return int(
            np.argmax(np.where(critical_kwh >= critical_kwh.max() - self.like_critical_kwh, merit.round(6), -np.inf))
        )
