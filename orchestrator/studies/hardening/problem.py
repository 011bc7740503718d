"""The paper's problem: what a choice of options saves in one storm, under the zone model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.energy import Exposure, Zones
from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Floats
from orchestrator.studies.hardening.options import BURY, DER, MIX_ASSETS, SWITCH, TIE, Options, Plan


@dataclass(frozen=True, eq=False)
class Outcome:
    zones: Zones
    der_load_kw: Floats  # by zone, the rated load for which its PV and battery are sized
    annual_cost: float
    ens_kwh: float


@dataclass(frozen=True, eq=False)
class Problem:
    options: Options
    overhead: Exposure
    buried: Exposure

    @classmethod
    def of(cls, options: Options, storm: Storm) -> Problem:
        return cls(options, Exposure.of(options.tree, storm), Exposure.of(options.tree, storm, buried=True))

    @property
    def has_islands(self) -> bool:
        """If not, each line's loss is its own, and dynamic programming is exact."""
        return bool(self.options.generator_kw.any() or self.options.highest[:, [TIE, DER]].any())

    def outcome(self, plan: Plan) -> Outcome:
        options = self.options
        zones = Zones.of(options.tree, plan[:, SWITCH] > 0, self.overhead.where(plan[:, BURY] > 0, self.buried))
        rated_kw, left = options.islands(plan, zones.head)
        outage_h = zones.outage_h(left * options.mix_unserved[plan[:, DER]])
        annual_cost = float(options.amounts(plan, left * rated_kw) @ options.prices)
        return Outcome(zones, left * rated_kw, annual_cost, options.mean_load * float((rated_kw * outage_h).sum()))

    def with_ders_worth(self, plan: Plan, kwh_per_cost: float) -> Plan:
        """The plan with the mix in each zone that is best if a unit of cost must save this much energy."""
        options, zones = self.options, self.outcome(plan).zones
        lost_kwh = options.mean_load * (zones.sound * zones.wait_h)[:, None] * options.mix_unserved
        better = plan.copy()
        best = np.argmin(lost_kwh + kwh_per_cost * (options.mix_amounts @ options.prices[MIX_ASSETS]), axis=1)
        better[:, DER] = np.minimum(best, options.highest[:, DER])
        return better

    def longest_island_h(self, plan: Plan) -> float:
        """Of the zones with a battery, the longest mean wait for the grid when it is lost."""
        outcome = self.outcome(plan)
        zones, served = outcome.zones, np.flatnonzero(plan[:, DER] * outcome.der_load_kw)
        return max((zones.wait_h[zone] / max(1 - zones.fed[zone], 1e-12) for zone in served), default=0.0)
