"""What plans are ranked by: money where outages have a price and a frequency, and otherwise energy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.tree import Floats
from orchestrator.studies.common.value.worth import Exposure


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    is_money: bool
    is_yearly: bool  # if not, the kWh are those of a mean storm
    weights: Floats  # of a year's faults, and of each storm
    storm_shares: Floats  # of each storm in the mean one
    missing: list[str]  # the keys that a net benefit lacks

    @classmethod
    def of(cls, base: Exposure, named_storms: set[str]) -> Measure:
        per_year = np.array([storm.per_year or 0.0 for storm in base.storms])
        shares = per_year / per_year.sum() if per_year.any() else np.full(len(per_year), 1 / max(len(per_year), 1))
        is_yearly, is_priced = bool(base.faults.rates.rates or per_year.any()), not base.faults.customers.unpriced
        missing = ["costs.lost_load_kwh"] * (not is_priced)
        missing += [
            f"storms.{each.name}.per_year" if each.name in named_storms else "storm.per_year"
            for each in base.storms
            if not each.per_year
        ]
        return cls(
            is_money=is_yearly and is_priced,
            is_yearly=is_yearly,
            weights=np.append(1.0, per_year if is_yearly else shares),
            storm_shares=shares,
            missing=missing,
        )

    def loss(self, exposure: Exposure) -> float:
        tolls = (exposure.faults.toll, *(storm.mean for storm in exposure.storms))
        return float(self.weights @ [toll.cost if self.is_money else toll.ens_kwh for toll in tolls])

    def kwh(self, exposure: Exposure) -> float:
        return float(self.weights @ [exposure.faults.toll.ens_kwh, *(storm.mean.ens_kwh for storm in exposure.storms)])

    def storm_kwh(self, exposure: Exposure) -> float:
        """In a mean storm."""
        return float(self.storm_shares @ [each.mean.ens_kwh for each in exposure.storms]) if exposure.storms else np.nan
